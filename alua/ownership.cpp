#include "alua/ownership.hpp"

#include <cassert>
#include <utility>

namespace alua {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

// After this a move shows as "transitioning", which costs a Linux host a second or two.
constexpr milliseconds move_hold = 3s;
// A dead process's lock comes free a moment after its socket closes, or is broken within a second or two.
constexpr milliseconds crash_hold = 3s;
constexpr milliseconds drain_limit = 5s;
constexpr milliseconds goal_limit = 8s;
constexpr milliseconds grant_limit = 10s;
constexpr milliseconds idle_look_delay = 1s;
constexpr milliseconds retry_delay = 3s;

constexpr const char* is_moving = "it is moving between the nodes; try again when `stmfadm status` shows an owner";
constexpr const char* is_stopping = "that node is shutting down";
constexpr const char* link_is_down = "the peer is not connected; see `stmfadm status`";
constexpr const char* files_differ =
    "the nodes have different files at its path; put it on storage that both reach under one name";
constexpr const char* lock_is_held =
    "another process, most likely the peer's stmfd, still holds its lock and could write; if the peer is well, "
    "mend the link, and if not, stop it or fence its machine";
constexpr const char* was_released =
    "it was released with standby-lu; run import-lu or takeover on the node that is to serve it";
constexpr const char* is_unreachable = "the standby cannot use its backing store; `stmfadm status` says why";
constexpr const char* has_lost_writes =
    "a flush failed while its cache held acknowledged writes; mend the storage, check the hosts' file systems, and "
    "run takeover";
constexpr const char* is_manual = "automatic takeover is off; run takeover on the node that is to serve it";
constexpr const char* is_in_maintenance =
    "the node that would take it is in maintenance; to end that, run `stmfadm maintenance off` there";
constexpr const char* has_stranger = "a node outside this pair served it last; if that node is done, run takeover";

std::string lacks_proof(bool metadata_is_private) {
    return std::string("the peer is silent and ") +
           (metadata_is_private ? "may have newer metadata" : "its lock was never seen from here") +
           ", so nothing shows that it has stopped writing; once you know that it has, run takeover --force";
}

LastChange change_by(Cause cause) { return cause == Cause::host_command ? LastChange::by_host : LastChange::implicit; }

}  // namespace

Ownership::Ownership(const Start& start)
    : node_(start.node),
      paired_(start.paired),
      automatic_(start.automatic),
      in_maintenance_(start.in_maintenance),
      sharing_(start.sharing),
      state_(start.active_in_epoch ? RoleState(role::Active{*start.active_in_epoch}) : RoleState(role::Standby{})) {}

// A move is over when both nodes show it.
void Ownership::finish_reached_goals() {
    if (role() == Role::active && peer_.role != AnnouncedRole::yielded) finish(Goal::take);
    if (role() == Role::standby && peer_.is_active()) finish(Goal::give);
}

Actions Ownership::on(const Event& event) {
    const AnnouncedRole before = announced_role();
    std::visit([this](const auto& one) { handle(one); }, event);

    finish_reached_goals();
    // The announcement goes first, so that the peer knows the role before it gets a step, or anyone hears of success.
    Actions actions;
    if (announced_role() != before) actions.emplace_back(action::Announce{});
    for (Action& action : std::exchange(actions_, {})) actions.push_back(std::move(action));
    return actions;
}

void Ownership::become(const RoleState& next) {
    assert(is_legal_transition(role(), role_of(next)));
    state_ = next;
}

// An operation sets a goal.

void Ownership::handle(const event::Wanted& event) {
    const PendingGoal wanted{event.goal, event.cause, event.force, false, event.unattended};
    if (event.goal == Goal::stop) {
        stopping_ = true;
        if (pending_ && !pursues(Goal::stop)) finish(pending_->goal, is_stopping);
    }
    if (const auto why = objection_to(wanted)) {
        actions_.emplace_back(action::Finish{wanted.goal, why});
    } else {
        pursue(wanted);
    }
}

std::optional<std::string> Ownership::objection_to(const PendingGoal& wanted) const {
    if (pursues(wanted.goal) || wanted.goal == Goal::stop) return std::nullopt;
    if (pending_) return is_moving;
    const bool is_settled = role() == Role::active || is_idle();
    const bool stays_released = wanted.cause != Cause::operator_command && is_released();
    switch (wanted.goal) {
        case Goal::take:
            if (role() == Role::active) return std::nullopt;
            if (stopping_) return is_stopping;
            if (in_maintenance_) return is_in_maintenance;
            if (waits_to_be_asked() && (wanted.cause == Cause::shutdown || is_owners_fault(wanted.cause))) {
                return is_manual;
            }
            if (sharing_ == Sharing::different) return files_differ;
            if (stays_released) return was_released;
            if (store_is_open() || role() == Role::yielded) return is_moving;
            return std::nullopt;
        case Goal::give:
            if (role() == Role::standby && peer_.is_active()) return std::nullopt;
            if (!peer_.linked) return link_is_down;
            if (stays_released) return was_released;
            if (!is_settled) return is_moving;
            return std::nullopt;
        default:
            if (!is_settled) return is_moving;
            // Even a peer that seems stuck may go on serving the LU.
            if (wanted.goal == Goal::remove && role() == Role::standby && peer_.is_involved()) {
                return "it belongs to the other node; delete it there, or run takeover first";
            }
            return std::nullopt;
    }
}

void Ownership::pursue(const PendingGoal& wanted) {
    if (pursues(wanted.goal)) {
        pending_->force |= wanted.force;
        pending_->offered |= wanted.offered;
        last_take_was_unattended_ |= wanted.unattended;
        return;
    }
    assert(!pending_);
    pending_ = wanted;
    actions_.emplace_back(action::StartTimer{Timer::goal, goal_limit});
    switch (wanted.goal) {
        case Goal::take:
            if (role() == Role::released) become(role::Standby{});
            last_take_was_unattended_ = wanted.unattended;
            obstacle_.clear();
            return decide_next_step();
        case Goal::give:
            if (!peer_.is_active()) actions_.emplace_back(action::Send{Step::offer, wanted.cause});
            return;
        case Goal::release:
            if (role() == Role::active) return drain(CloseReason::release, wanted.cause);
            return finish(wanted.goal);
        case Goal::remove:
            if (role() == Role::active) return drain(CloseReason::remove, wanted.cause);
            finish(wanted.goal);
            actions_.emplace_back(action::Forget{});
            return;
        case Goal::stop:
            if (role() == Role::active) return drain(CloseReason::stop, wanted.cause);
            if (!store_is_open() && role() != Role::activating) finish(wanted.goal);
            return;
    }
}

// It does nothing unless that goal is the pending one.
void Ownership::finish(Goal goal, std::optional<std::string> failure) {
    if (!pursues(goal)) return;
    if (failure && pending_->offered) actions_.emplace_back(action::Send{Step::decline, pending_->cause, *failure});
    pending_.reset();
    actions_.emplace_back(action::Finish{goal, std::move(failure)});
}

// This node takes the LU.

// Call this on any news, which a look that is under way may have missed.
void Ownership::decide_next_step() {
    observations_.outdate_look();
    take_next_step();
}

// A standby asks a peer that answers for the LU. If the peer does not have it, the standby looks at the store.
void Ownership::take_next_step() {
    if (stopping_) {
        if (role() == Role::standby) holds_commands_ = false;
        return;
    }
    // Without the link, only the metadata can tell that the peer has imported a released LU.
    if (role() == Role::released && paired_ && !peer_.linked) return look();
    if (role() != Role::standby) return;
    if (in_maintenance_) finish(Goal::take, is_in_maintenance);
    if (peer_.answers() && pursues(Goal::take)) {
        if (!peer_.is_active()) return request(pending_->cause);
        // The owner is not disturbed before this node has found that it reaches the same store.
        if (sharing_ == Sharing::different) return finish(Goal::take, files_differ);
        if (sharing_ == Sharing::unreachable) return finish(Goal::take, is_unreachable);
        // While that is unknown, this waits for the event SharingFound.
        if (sharing_ != Sharing::unknown) request(pending_->cause);
        return;
    }
    if (peer_.has_lu()) {
        obstacle_ = peer_.role == AnnouncedRole::released ? was_released : "";
        if (peer_.is_active() || peer_.role == AnnouncedRole::released) holds_commands_ = false;
        return;
    }
    if (!waits_after_failed_open_ || pursues(Goal::take)) look();
}

void Ownership::request(Cause cause) {
    become(role::Requesting{});
    hold_commands(move_hold);
    actions_.emplace_back(action::Send{Step::request, cause});
}

// A grant is used even if it comes after this node has stopped waiting, since the LU now has no owner.
void Ownership::on_grant(Cause cause) {
    if (in_maintenance_ && role() == Role::standby) {
        actions_.emplace_back(action::Send{Step::decline, cause, is_in_maintenance});
        return;
    }
    if (!stopping_ && (role() == Role::requesting || role() == Role::standby)) {
        return open(Proof::peer_released, {.cause = cause, .owes_answer = true});
    }
    actions_.emplace_back(action::Send{Step::decline, cause, stopping_ ? is_stopping : is_moving});
    if (role() != Role::requesting) return;
    become(role::Standby{});
    give_up(is_stopping);
}

void Ownership::on_refusal(const std::string& why) {
    if (role() != Role::requesting) return;
    become(role::Standby{});
    give_up("the peer will not let go: " + why);
}

void Ownership::on_offer(Cause cause) {
    const PendingGoal wanted{.goal = Goal::take, .cause = cause, .offered = true};
    if (const auto why = objection_to(wanted)) {
        actions_.emplace_back(action::Send{Step::decline, cause, *why});
    } else {
        pursue(wanted);
    }
}

// This is the only way to a store that the node knows, and it needs a proof.
void Ownership::open(Proof proof, const role::Activating& activating) {
    become(activating);
    hold_commands(move_hold);
    actions_.emplace_back(action::OpenStore{proof, activating.cause, skips_checks(), last_take_was_unattended_});
}

void Ownership::handle(const event::Opened& event) {
    if (paired_) last_change_ = change_by(std::get<role::Activating>(state_).cause);
    become(role::Active{event.epoch});
    holds_commands_ = false;
    has_let_peer_go_first_ = false;
    peer_.is_stuck_serving = false;
    unconfirmed_close_.reset();
    obstacle_.clear();
    observations_.forget_all();
    observations_.forget_fence();
    if (pursues(Goal::stop)) return drain(CloseReason::stop, Cause::shutdown);
    yield_to_higher_epoch();
}

void Ownership::handle(const event::OpenFailed& event) {
    const auto activating = std::get<role::Activating>(state_);
    become(role::Standby{});
    holds_commands_ = false;
    waits_after_failed_open_ = true;
    peer_.is_stuck_serving = false;
    obstacle_ = event.why;
    if (activating.owes_answer) {
        actions_.emplace_back(action::Send{Step::decline, activating.cause, event.why});
        // That decline answers the peer's offer too.
        if (pending_) pending_->offered = false;
    }
    finish(Goal::take, event.why);
    finish(Goal::stop);
    const bool looks_soon = event.locked || event.was_deleted;
    actions_.emplace_back(action::StartTimer{Timer::look, looks_soon ? StoreObservations::longest_delay : retry_delay});
}

// This node lets go of the LU.

void Ownership::on_request(Cause cause) {
    const auto refuse = [&](const char* why) { actions_.emplace_back(action::Send{Step::refuse, cause, why}); };
    if (cause == Cause::no_owner && announced_role() != AnnouncedRole::idle) return refuse("it has an owner");
    if (cause != Cause::operator_command && role() == Role::released) return refuse(was_released);
    // When both nodes ask at once, node 0 gets the LU.
    const bool loses_race = role() == Role::requesting && node_ == 1;
    if (role() != Role::active && !is_idle() && !loses_race) return refuse(is_moving);
    // The peer may write from here on, before its metadata says so, and no lock is known to show that.
    if (sharing_ == Sharing::unknown || sharing_ == Sharing::unreachable) sharing_ = Sharing::no_locks;
    if (role() == Role::active) return drain(CloseReason::hand_over, cause, /*owes_grant=*/true);
    finish(Goal::take, "the other node asked for it at the same moment, and got it");
    hold_commands(move_hold);
    grant(cause);
}

void Ownership::drain(CloseReason reason, Cause cause, bool owes_grant) {
    become(role::Draining{{std::get<role::Active>(state_).epoch, reason, cause, owes_grant}});
    finish(Goal::take);
    hold_commands(move_hold);
    actions_.emplace_back(action::StartTimer{Timer::drain, drain_limit});
    actions_.emplace_back(action::Drain{});
}

void Ownership::handle(const event::Drained&) {
    const role::Closing closing{std::get<role::Draining>(state_)};
    become(closing);
    actions_.emplace_back(action::CloseStore{closing.reason, closing.cause});
}

void Ownership::handle(const event::Closed&) {
    const auto closed = std::get<role::Closing>(state_);
    unconfirmed_close_ = closed.reason;
    observations_.look_quickly();
    finish(Goal::stop);
    if (closed.owes_grant) return grant(closed.cause);

    become(closed.reason == CloseReason::release ? RoleState(role::Released{}) : RoleState(role::Standby{}));
    switch (closed.reason) {
        // The link went while the store was closing, so the peer will get no grant.
        case CloseReason::hand_over: return decide_next_step();
        case CloseReason::release:
            holds_commands_ = false;
            finish(Goal::release);
            return decide_next_step();
        case CloseReason::remove:
            finish(Goal::remove);
            actions_.emplace_back(action::Forget{});
            return;
        case CloseReason::stop: holds_commands_ = false; return;
        case CloseReason::deposed:
            if (waits_for_peer_to_open()) actions_.emplace_back(action::StartTimer{Timer::grant, grant_limit});
            return decide_next_step();
    }
}

void Ownership::grant(Cause cause) {
    become(role::Yielded{cause});
    actions_.emplace_back(action::StartTimer{Timer::grant, grant_limit});
    actions_.emplace_back(action::Send{Step::grant, cause});
}

void Ownership::on_decline(const std::string& why) {
    finish(Goal::give, "the peer cannot take it: " + why);
    if (role() != Role::yielded) return;
    become(role::Standby{});
    decide_next_step();
}

void Ownership::handle(const event::CloseFailed& event) { resume(event.why); }

// The node gives up letting go, and serves the LU again.
void Ownership::resume(const std::string& why) {
    assert(letting_go() != nullptr);
    const role::LettingGo failed = *letting_go();
    become(role::Active{failed.epoch});
    holds_commands_ = false;
    actions_.emplace_back(action::Resume{});
    if (failed.owes_grant) actions_.emplace_back(action::Send{Step::refuse, failed.cause, why});
    if (pending_) finish(pending_->goal, why);
    yield_to_higher_epoch();
}

void Ownership::handle(const event::Superseded&) {
    if (role() == Role::active) drain(CloseReason::deposed, Cause::no_owner);
}

// Both nodes are active only if one was cut off by the storage, or passed over by `--force`. The later owner stays.
void Ownership::yield_to_higher_epoch() {
    const auto* active = std::get_if<role::Active>(&state_);
    if (active == nullptr || !peer_.is_active()) return;
    if (peer_.epoch > active->epoch || (peer_.epoch == active->epoch && node_ == 1)) {
        drain(CloseReason::deposed, Cause::no_owner);
    }
}

// The LU may have no owner.

void Ownership::look() {
    if (observations_.begin_look())
        actions_.emplace_back(action::Look{skips_checks(), observations_.take_closed_link()});
}

void Ownership::handle(const event::Looked& event) {
    if (!observations_.end_look() || !is_idle() || stopping_) return decide_next_step();
    if (role() == Role::released) {
        const bool is_unchanged = event.left_by == LeftBy::my_release || event.left_by == LeftBy::unreadable;
        if (is_unchanged) return look_again("", idle_look_delay);
        become(role::Standby{});
    }
    observations_.record(event);
    // The peer answers the storage after all, or it is this node that cannot reach the storage.
    if (peer_.is_stuck_serving && (!observations_.holder_is_silent() || event.left_by == LeftBy::unreadable)) {
        peer_.is_stuck_serving = false;
        return decide_next_step();
    }
    act_on(event);
}

void Ownership::act_on(const event::Looked& seen) {
    if (seen.left_by == LeftBy::unreadable) return give_up(seen.problem);
    if (seen.locked && !observations_.may_cut_off_holder()) {
        // Hosts go on waiting only if the link has just closed, when the holder may be a process on its way out.
        const bool may_come_free = seen.holder_is_leaving || !observations_.looks_slowly();
        if (peer_.linked || !may_come_free || sharing_ != Sharing::locks_reach) holds_commands_ = false;
        return look_again(seen.problem.empty() ? lock_is_held : seen.problem, observations_.next_delay());
    }
    const bool was_asked = pursues(Goal::take);
    if (!was_asked) {
        switch (seen.left_by) {
            case LeftBy::deletion: actions_.emplace_back(action::Forget{}); return;
            case LeftBy::stranger: return give_up(has_stranger);
            case LeftBy::lost_writes: return give_up(has_lost_writes);
            case LeftBy::peer_release: return give_up(was_released);
            case LeftBy::my_release:
                become(role::Released{});
                holds_commands_ = false;
                return look_again("", idle_look_delay);
            default: break;
        }
        // A hand-over that has failed is undone even in maintenance, or if automatic takeover is off.
        const bool hand_over_failed = unconfirmed_close_ == CloseReason::hand_over && seen.left_by == LeftBy::me;
        if (in_maintenance_ && !hand_over_failed) return give_up(is_in_maintenance);
        if (waits_to_be_asked() && !hand_over_failed) return give_up(is_manual);
    }
    if (peer_.answers()) {
        // The last owner gets the first chance to take the LU back, unless commands are waiting here.
        if (seen.left_by != LeftBy::me && !holds_commands_ && !std::exchange(has_let_peer_go_first_, true)) {
            return look_again("", idle_look_delay);
        }
        return request(Cause::no_owner);
    }
    const std::optional<Proof> proof = seen.exclusion->proof_without_peer(evidence_from(seen));
    if (!proof) return give_up(lacks_proof(seen.metadata_is_private));
    open(*proof, {.cause = was_asked ? pending_->cause : Cause::no_owner});
}

void Ownership::look_again(std::string obstacle, milliseconds delay) {
    obstacle_ = std::move(obstacle);
    actions_.emplace_back(action::StartTimer{Timer::look, delay});
}

void Ownership::give_up(const std::string& obstacle) {
    holds_commands_ = false;
    finish(Goal::take, obstacle);
    look_again(peer_.is_active() ? "" : obstacle, idle_look_delay);
}

Evidence Ownership::evidence_from(const event::Looked& seen) const {
    return {.paired = paired_,
            .sharing = sharing_,
            .locked = seen.locked,
            .left_by = seen.left_by,
            .metadata_is_private = seen.metadata_is_private,
            .stopped_cleanly = seen.stopped_cleanly,
            .peer_was_fenced = observations_.peer_was_fenced(),
            .forced = is_forced()};
}

// News comes of the peer or of this node.

void Ownership::handle(const event::PeerStep& event) {
    switch (event.step) {
        case Step::request: return on_request(event.cause);
        case Step::grant: return on_grant(event.cause);
        case Step::refuse: return on_refusal(event.why);
        case Step::offer: return on_offer(event.cause);
        case Step::decline: return on_decline(event.why);
    }
}

void Ownership::handle(const event::PeerAnnounced& event) {
    peer_.role = event.role;
    peer_.epoch = event.epoch;
    peer_.is_stuck_serving = false;
    if (event.role != AnnouncedRole::taking) peer_.is_stuck_opening = false;
    observations_.forget_holders_answer();
    if (unconfirmed_close_ == CloseReason::deposed ? role() == Role::standby : peer_.is_active()) {
        unconfirmed_close_.reset();
    }
    if (waits_for_peer_to_open()) actions_.emplace_back(action::StartTimer{Timer::grant, grant_limit});
    if (peer_.is_active()) {
        observations_.forget_last();
        if (const auto* yielded = std::get_if<role::Yielded>(&state_)) last_change_ = change_by(yielded->cause);
        if (role() == Role::yielded || role() == Role::released) become(role::Standby{});
        yield_to_higher_epoch();
    }
    // A peer that announces `yielded` sends its grant next, so it must not be asked again.
    if (!pursues(Goal::take) || event.role != AnnouncedRole::yielded) decide_next_step();
}

void Ownership::handle(const event::PeerStuck&) {
    if (role() != Role::standby || !peer_.is_active() || std::exchange(peer_.is_stuck_serving, true)) return;
    observations_.forget_holders_answer();
    decide_next_step();
}

void Ownership::handle(const event::LinkUp&) {
    peer_.linked = true;
    observations_.forget_fence();
    has_let_peer_go_first_ = false;
    decide_next_step();
}

void Ownership::handle(const event::LinkDown& event) {
    const bool peer_had_it = peer_.is_involved() && peer_.role != AnnouncedRole::released;
    peer_ = {};
    waits_after_failed_open_ = false;
    observations_.forget_all();
    observations_.look_quickly();
    // Nothing that was owed over the old link may be sent over the next one.
    if (auto* activating = std::get_if<role::Activating>(&state_)) activating->owes_answer = false;
    if (auto* draining = std::get_if<role::Draining>(&state_)) draining->owes_grant = false;
    if (auto* closing = std::get_if<role::Closing>(&state_)) closing->owes_grant = false;
    if (pending_) pending_->offered = false;
    finish(Goal::give, link_is_down);

    if (role() == Role::draining && letting_go()->reason == CloseReason::hand_over) return resume(link_is_down);
    const bool was_negotiating = role() == Role::requesting || role() == Role::yielded;
    if (was_negotiating) become(role::Standby{});
    if (was_negotiating || (role() == Role::standby && peer_had_it)) {
        // A host that finds its last path in standby gives up, so it must not hear that if a takeover is to follow.
        holds_commands_ = false;
        if (event.closed && sharing_ == Sharing::locks_reach) hold_commands(crash_hold);
        if (event.closed) observations_.note_closed_link();
    }
    decide_next_step();
}

void Ownership::handle(const event::Fenced&) {
    if (!wants_fence()) return;
    observations_.note_fence();
    decide_next_step();
}

void Ownership::handle(const event::SharingFound& event) {
    sharing_ = event.sharing;
    if (pursues(Goal::take)) decide_next_step();
}

void Ownership::handle(const event::Started&) {
    // A lock that is held now belongs to a live peer, and is not worth holding commands for.
    observations_.look_slowly();
    hold_commands(move_hold);
    decide_next_step();
}

void Ownership::handle(const event::Stopping&) { stopping_ = true; }

void Ownership::handle(const event::PairingChanged& event) {
    // The peer may not have heard of the unpairing, and may go on counting on `no_locks`.
    if (!event.paired && sharing_ != Sharing::no_locks) sharing_ = Sharing::unknown;
    paired_ = event.paired;
    if (!paired_) in_maintenance_ = false;
    node_ = event.node;
    decide_next_step();
}

void Ownership::handle(const event::TakeoverChanged& event) {
    automatic_ = event.automatic;
    decide_next_step();
}

// A move that has got past the standby role goes on, and whoever began the maintenance hands that LU back.
void Ownership::handle(const event::MaintenanceChanged& event) {
    in_maintenance_ = event.in_maintenance;
    decide_next_step();
}

void Ownership::handle(const event::VolumeChanged&) {
    waits_after_failed_open_ = false;
    decide_next_step();
}

// Timers are never cancelled, so each case first asks whether its timer still matters.
void Ownership::handle(const event::Expired& event) {
    switch (event.timer) {
        case Timer::hold: holds_commands_ = false; return;
        // A timer brings no news, so a look that is under way still counts. On Ceph another would take a second.
        case Timer::look: waits_after_failed_open_ = false; return take_next_step();
        case Timer::grant: return on_grant_overdue();
        case Timer::goal: return on_goal_overdue();
        case Timer::drain:
            if (role() != Role::draining || letting_go()->reason == CloseReason::deposed) return;
            return resume("commands are stuck in its backing store; check the owner's storage");
    }
}

void Ownership::on_grant_overdue() {
    if (role() != Role::yielded && !waits_for_peer_to_open()) return;
    if (role() == Role::yielded) become(role::Standby{});
    peer_.is_stuck_opening = true;
    decide_next_step();
}

void Ownership::on_goal_overdue() {
    if (!pending_ || pursues(Goal::stop)) return;
    if (pursues(Goal::take) && role() == Role::active) return finish(Goal::take);
    if (role() == Role::requesting) become(role::Standby{});
    const bool knows_why = role() == Role::standby && !obstacle_.empty();
    finish(pending_->goal,
           knows_why ? obstacle_ : "it is taking too long, but may still happen; watch `stmfadm status`");
    decide_next_step();
}

void Ownership::hold_commands(milliseconds limit) {
    holds_commands_ = true;
    actions_.emplace_back(action::StartTimer{Timer::hold, limit});
}

// The remaining functions only read the state.

const role::LettingGo* Ownership::letting_go() const {
    if (const auto* draining = std::get_if<role::Draining>(&state_)) return draining;
    return std::get_if<role::Closing>(&state_);
}

bool Ownership::is_outranked() const {
    if (!store_is_open() || !peer_.is_active()) return false;
    return peer_.epoch > (role() == Role::active ? std::get<role::Active>(state_).epoch : letting_go()->epoch);
}

bool Ownership::is_released() const {
    if (role() == Role::released || peer_.role == AnnouncedRole::released) return true;
    return !peer_.has_lu() && observations_.last() && observations_.last()->left_by == LeftBy::peer_release;
}

// The peer is opening the store without a grant. If it gets stuck, only the lock can show that it is safe to pass it.
bool Ownership::waits_for_peer_to_open() const {
    return role() == Role::standby && peer_.role == AnnouncedRole::taking && sharing_ == Sharing::locks_reach;
}

bool Ownership::wants_fence() const {
    if (!automatic_ || in_maintenance_ || !paired_ || stopping_) return false;
    if (role() != Role::standby || peer_.linked) return false;
    const std::optional<event::Looked>& seen = observations_.last();
    return seen && !observations_.peer_was_fenced() && seen->exclusion->fence_would_help(evidence_from(*seen));
}

std::string Ownership::obstacle() const { return role() == Role::released ? was_released : obstacle_; }

Access Ownership::access(scsi::PeerAccess peer_access) const {
    if (is_outranked()) return {State::standby, State::optimized, last_change_, holds_commands_};
    const bool forwards = peer_.linked && peer_access == scsi::PeerAccess::non_optimized;
    const State when_not_serving = forwards ? State::non_optimized : State::standby;
    State here = State::transitioning;
    if (role() == Role::active) here = State::optimized;
    if (role() == Role::standby) here = peer_.is_active() ? when_not_serving : State::standby;
    return {here, state_of_peers_ports(when_not_serving), last_change_, holds_commands_};
}

// One reply overwrites what Linux knows of both port groups, so a peer that may be serving is never called standby.
State Ownership::state_of_peers_ports(State when_not_serving) const {
    const std::optional<event::Looked>& seen = observations_.last();
    if (letting_go() != nullptr && letting_go()->reason == CloseReason::deposed) return State::optimized;
    if (store_is_open()) return when_not_serving;
    if (peer_.is_active()) return State::optimized;
    // A node that wakes to find itself replaced has yet to hear that from the peer, or to notice that the link is gone.
    const bool was_just_deposed = role() == Role::standby && unconfirmed_close_ == CloseReason::deposed;
    if (was_just_deposed && peer_.role == AnnouncedRole::idle && (!seen || seen->locked)) return State::optimized;
    if (peer_.is_involved()) return State::transitioning;
    if (peer_.linked || !paired_ || !is_idle()) return State::standby;
    if (is_released()) return State::transitioning;
    const bool is_surely_gone =
        seen && !seen->locked && seen->left_by != LeftBy::unreadable && sharing_ == Sharing::locks_reach;
    return is_surely_gone ? State::standby : State::optimized;
}

}  // namespace alua
