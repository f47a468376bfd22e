#include "stmf/volumes/volume_controller.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>

#include "base/log.hpp"
#include "stmf/history/move_words.hpp"
#include "stmf/node/node.hpp"
#include "stmf/volumes/fence_arbiter.hpp"
#include "stmf/volumes/mirror_arbiter.hpp"
#include "stmf/volumes/reservation_arbiter.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;
using alua::Cause;
using alua::Goal;
using alua::event::Wanted;
using base::Errc;
using base::Error;
using base::Result;
using base::Task;

constexpr base::Duration calm_interval = 3s;
constexpr base::Duration alert_interval = 500ms;
constexpr base::Duration failover_interval = 250ms;
constexpr base::Duration failover_time = 10s;
// If nobody has the volume and both nodes could take it, node 0 goes first.
constexpr base::Duration node_0_head_start = 2s;
constexpr base::Duration pause_after_failed_claim = 1s;
// This lets the peer try before this node does again.
constexpr base::Duration pause_after_failure = 5s;
constexpr base::Duration pause_between_offers = 10s;
constexpr base::Duration stores_close_limit = 2s;
constexpr base::Duration lus_move_limit = 8s;
constexpr base::Duration volume_move_limit = 30s;

Error volume_is_moving() { return {Errc::busy, "it is moving between the nodes; see `stmfadm list-volume`"}; }

std::unique_ptr<Arbiter> make_arbiter(VolumeController& volume) {
    switch (volume.definition().kind) {
        case volume::Kind::mirror: return std::make_unique<MirrorArbiter>(volume);
        case volume::Kind::shared: return std::make_unique<ReservationArbiter>(volume);
        case volume::Kind::fenced: break;
    }
    return std::make_unique<FenceArbiter>(volume);
}

// An LU that needs the operator, as after lost writes, is not served merely because its volume has moved.
Wanted for_lus_of_volume(Wanted wanted) {
    wanted.unattended |= !wanted.force;
    return wanted;
}

}  // namespace

VolumeController::VolumeController(Node& node, const volume::Definition& definition)
    : device(node, definition),
      peer(node),
      node_(node),
      arbiter_(make_arbiter(*this)),
      last_owned_(node.loop().now()) {}

// This node acts by itself.

Task<> VolumeController::run() {
    const VolumePtr keep_alive = shared_from_this();
    while (true) {
        is_due_for_inspection_ = false;
        if (!is_leaving_ && device.is_due_for_start()) start_device().detach();
        const std::uint64_t role_changes = role_changes_;
        co_await device.refresh();
        if (role_changes != role_changes_) continue;
        if (device.state()) act_on(*device.state());
        send_report();
        if (is_leaving_ && role_ == volume::Role::standby) co_return;
        co_await node_.waits.until([this] { return is_due_for_inspection_; }, inspection_interval());
    }
}

void VolumeController::reconsider() {
    is_due_for_inspection_ = true;
    node_.waits.recheck();
}

void VolumeController::leave() {
    is_leaving_ = true;
    reconsider();
}

base::Duration VolumeController::inspection_interval() const {
    if (!node_.peer.is_connected() && !is_active() && peer.outage() < failover_time) return failover_interval;
    const bool has_one_owner = is_active() ? peer.stands_by() : role_ == volume::Role::standby && peer.is_active();
    const bool is_frozen = device.state() && device.state()->mirror.is_frozen;
    return has_one_owner && !is_frozen ? calm_interval : alert_interval;
}

void VolumeController::act_on(const volume::State& state) {
    if (role_ != volume::Role::standby || peer.has_volume()) last_owned_ = node_.loop().now();
    maintain(state).detach();
    if (is_deposed_ && state.mirror.is_frozen) abandon().detach();
    if (is_active()) return act_as_owner(state);
    if (role_ != volume::Role::standby) return;
    // An earlier stmfd, a failed claim or an operation that was late has left this behind.
    if (state.is_in_use() || state.shared.is_registered) return let_go().detach();
    if (should_take(state)) take({Goal::take, Cause::no_owner}).detach();
}

void VolumeController::act_as_owner(const volume::State& state) {
    if (!state.is_mounted) return depose("it is no longer mounted");
    if (state.is_broken) return depose("its file system has shut down, or one of its agents has failed");
    if (is_leaving_ && mount_->close_if_unused()) return let_go().detach();
    if (!state.mirror.is_frozen) obstacle_.clear();
    confirmer.update();
    confirmer.renew().detach();

    // A mirror whose disk has failed goes on through the peer's, but would not survive the loss of the link.
    const bool peer_has_better_copy =
        state.mirror.disk != volume::Disk::up_to_date && state.mirror.peer_disk == volume::Disk::up_to_date;
    if (peer_has_better_copy && peer.stands_by() && node_.loop().now() >= next_offer_) {
        next_offer_ = node_.loop().now() + pause_between_offers;
        give(Cause::store_fault).detach();
    }
}

Task<> VolumeController::start_device() {
    const VolumePtr keep_alive = shared_from_this();
    const std::string problem = device.problem();
    co_await device.start();
    // The helper tells of any change in DRBD by itself.
    if (problem != device.problem()) reconsider();
}

Task<> VolumeController::maintain(volume::State state) {
    has_skipped_maintenance_ = is_maintaining_;
    if (std::exchange(is_maintaining_, true)) co_return;
    const VolumePtr keep_alive = shared_from_this();
    co_await arbiter_->maintain(state);
    is_maintaining_ = false;
    confirmer.update();
    send_report();
    if (has_skipped_maintenance_) reconsider();
}

// The commands were dropped first, since DRBD reports the frozen writes as done.
Task<> VolumeController::abandon() {
    assert(!mount_ || mount_->is_revoked());
    if (std::exchange(is_abandoning_, true)) co_return;
    const VolumePtr keep_alive = shared_from_this();
    const Result<volume::State> thawed = co_await device.run(volume::Operation::abandon);
    is_abandoning_ = false;
    if (!thawed) set_obstacle(thawed.error().message);
}

bool VolumeController::is_candidate() const {
    return role_ == volume::Role::standby && device.state() && node_.loop().now() >= next_claim_ &&
           objection_to({Goal::take, Cause::no_owner}).empty() && arbiter_->obstacle_to_claim(*device.state()).empty();
}

bool VolumeController::should_take(const volume::State& state) const {
    // A peer that rejects this node is alive, and may have taken another node in this one's place.
    const bool peer_may_object = node_.peer.is_connected() ? !node_.peer.is_listed() : node_.peer.is_rejected();
    if (peer.has_volume() || peer_may_object || !is_candidate() || !arbiter_->is_time_to_claim(state)) return false;
    const bool peer_goes_first = node_.pairing().node == 1 && peer.report() && peer.report()->is_candidate;
    return !peer_goes_first || node_.loop().now() - last_owned_ >= node_0_head_start;
}

// This node takes the volume.

Task<Result<void>> VolumeController::move(Wanted wanted) {
    assert(wanted.goal == Goal::take || wanted.goal == Goal::give);
    const VolumePtr keep_alive = shared_from_this();
    if (wanted.force && !wanted.unattended) {
        const Result<void> kept = co_await arbiter_->keep_by_force();
        if (!kept) co_return kept;
    }
    if (!is_settled()) co_await node_.waits.until([this] { return is_settled(); }, volume_move_limit);
    if (!is_settled()) co_return volume_is_moving();
    if (wanted.goal == Goal::give) co_return co_await give(wanted.cause);
    if (is_active()) co_return {};
    co_return co_await take(wanted);
}

std::string VolumeController::objection_to(const Wanted& wanted) const {
    if (is_leaving_ || node_.is_stopping) return "that node is shutting down, or the volume has been deleted";
    if (would_take_back_ && wanted.cause == Cause::no_owner) return "";
    if (node_.pairing().in_maintenance) {
        return "the node that would take it is in maintenance; to end that, run `stmfadm maintenance off` there";
    }
    const bool is_fault = alua::is_owners_fault(wanted.cause);
    const bool nobody_asked = is_fault || wanted.cause == Cause::no_owner || wanted.cause == Cause::shutdown;
    if (nobody_asked && !node_.pairing().automatic_takeover) {
        return "automatic takeover is off; run takeover on the node that is to serve it";
    }
    // The fault may be in the volume itself, and would send it back and forth.
    const auto failed_lately = [](const LuPtr& lu) { return lu->store_watch.failed_lately(); };
    if (is_fault && std::ranges::any_of(lus(), failed_lately)) return "a store in it has just failed there too";
    return "";
}

Task<Result<void>> VolumeController::take(Wanted wanted) {
    assert(role_ == volume::Role::standby);
    const VolumePtr keep_alive = shared_from_this();
    if (std::string why = objection_to(wanted); !why.empty()) co_return Error{Errc::failed, std::move(why)};
    become(volume::Role::claiming);
    const Result<Arbiter::Permission> permission = co_await claim(wanted);
    if (permission) co_return co_await activate(*permission, wanted);
    arbiter_->give_up_claim();
    set_obstacle(permission.error().message);
    next_claim_ = node_.loop().now() + pause_after_failed_claim;
    become(volume::Role::standby);
    co_return permission.error();
}

Task<Result<Arbiter::Permission>> VolumeController::claim(Wanted wanted) {
    const Result<volume::State> state = co_await device.run(volume::Operation::inspect);
    if (!state) co_return state.error();
    if (state->is_in_use()) co_return volume_is_moving();
    // A cluster manager cannot vouch that this node's copy is the newest.
    if (!peer.has_volume()) co_return co_await arbiter_->claim(*state, wanted.force && !wanted.unattended);

    if (!peer.is_active() || wanted.cause == Cause::no_owner) co_return volume_is_moving();
    // The owner is not disturbed unless this node could use the volume.
    if (std::string why = arbiter_->obstacle_to_hand_over(*state); !why.empty()) co_return Error{Errc::failed, why};
    Result<void> released = co_await take_lus_from_peer(wanted);
    if (released) released = co_await ask_peer(proxy::VolumeStep::release, wanted.cause);
    if (!released) co_return released.error();
    co_return Arbiter::Permission{};
}

// Ends when the peer has closed every store. Here they then wait in await_mount().
Task<Result<void>> VolumeController::take_lus_from_peer(Wanted wanted) {
    std::vector<LuPtr> awaited = lus();
    std::erase_if(awaited, [](const LuPtr& lu) { return !lu->ownership().peer().is_active(); });
    const auto failure = std::make_shared<std::optional<Error>>();
    for (const LuPtr& lu : awaited) {
        lu->pursue(for_lus_of_volume(wanted))
            .then([&node = node_, failure, guid = lu->guid()](const Result<void>& moved) {
                if (!moved && !*failure)
                    *failure = Error{moved.error().code, guid.text() + ": " + moved.error().message};
                node.waits.recheck();
            });
    }
    const auto has_ended = [&] {
        while (!awaited.empty() && awaited.back()->ownership().role() == alua::Role::activating) awaited.pop_back();
        return awaited.empty() || failure->has_value();
    };
    co_await node_.waits.until(has_ended, lus_move_limit);
    if (*failure) co_return **failure;
    if (!awaited.empty()) co_return Error{Errc::busy, "the peer is slow to let go of its logical units; try again"};
    co_return {};
}

Task<Result<void>> VolumeController::activate(Arbiter::Permission permission, Wanted wanted) {
    become(volume::Role::activating);
    for (const LuPtr& lu : lus()) {
        if (wanted.cause != Cause::no_owner && !lu->was_released()) lu->pursue(for_lus_of_volume(wanted)).detach();
        lu->handle_event(alua::event::VolumeChanged{});
    }
    Result<volume::State> state = Error{Errc::failed, "the other node may have taken it meanwhile"};
    if (!is_deposed_) state = co_await device.activate(permission.permit, permission.resyncs);
    if (state && is_deposed_) state = Error{Errc::failed, "the other node has taken it meanwhile"};
    if (!state) {
        set_obstacle(state.error().message);
        next_claim_ = node_.loop().now() + pause_after_failure;
        let_go().detach();
        co_return state.error();
    }
    begin_serving();
    const char* how = permission.permit == volume::Permit::none      ? "nobody else had it"
                      : permission.permit == volume::Permit::granted ? "the other node can no longer write"
                                                                     : "the operator forced it";
    record_event(EventKind::store, fmt::format("is active here: {}, and {}", words_for(wanted.cause), how));

    std::vector<LuPtr> opening = lus();
    const auto have_opened = [&] {
        while (!opening.empty() && opening.back()->ownership().role() != alua::Role::activating) opening.pop_back();
        return opening.empty();
    };
    co_await node_.waits.until(have_opened, lus_move_limit);
    co_return {};
}

void VolumeController::begin_serving() {
    const Environment& environment = node_.environment();
    const auto ask_peer = [weak = weak_from_this()](std::function<void(bool)> answer) {
        const VolumePtr volume = weak.lock();
        volume ? volume->confirmer.ask_peer(std::move(answer)) : answer(false);
    };
    const auto marker_write = definition().is_added() ? lu::MarkerWrite::synchronous : lu::MarkerWrite::direct;
    mount_ = std::make_shared<lu::Mount>(
        lu::Mount::Setup{environment.storage, environment.workers, environment.control,
                         fmt::format("{}/{}", definition().folder, volume::marker_file),
                         definition().kind == volume::Kind::mirror, ask_peer, marker_write});
    confirmer.update();
    node_.storage().set_volume(definition().folder, mount_);
    obstacle_.clear();
    would_take_back_ = false;
    become(volume::Role::active);
    for (const LuPtr& lu : lus()) lu->handle_event(alua::event::VolumeChanged{});
}

Task<Result<void>> VolumeController::await_mount() {
    const VolumePtr keep_alive = shared_from_this();
    const auto has_arrived_or_failed = [this] {
        return role_ != volume::Role::claiming && role_ != volume::Role::activating;
    };
    while (!has_arrived_or_failed()) co_await node_.waits.until(has_arrived_or_failed, volume_move_limit);
    if (!is_active()) co_return Error{Errc::busy, why_not_here()};
    co_return {};
}

// The store counts as locked until this node has proof for the volume.
alua::event::Looked VolumeController::stand_in_for_look(alua::LeftBy left_by) const {
    const bool is_coming = role_ == volume::Role::activating;
    return {.locked = !is_coming,
            .left_by = left_by,
            .problem = is_coming ? "" : why_not_here(),
            .exclusion = &alua::volume_exclusion(),
            .holder_is_leaving = peer.has_hung_up() && !node_.peer.is_connected()};
}

// This node lets go of the volume.

Task<Result<void>> VolumeController::give(Cause cause) {
    const VolumePtr keep_alive = shared_from_this();
    if (!is_active() && peer.is_active()) co_return {};
    const Result<void> taken = co_await ask_peer(proxy::VolumeStep::take, cause);
    if (!taken) co_return Error{taken.error().code, "the peer cannot take it: " + taken.error().message};
    co_return {};
}

// An inspection would not do, since it does not wait for an activation that an earlier daemon has begun.
Task<Result<void>> VolumeController::confirm_standing_by() {
    if (role_ != volume::Role::standby) co_return volume_is_moving();
    const Result<volume::State> state = co_await device.run(volume::Operation::deactivate);
    if (!state) co_return Error{Errc::failed, "the other node may be using it: " + state.error().message};
    if (role_ != volume::Role::standby) co_return volume_is_moving();
    co_return {};
}

Task<Result<void>> VolumeController::release_for_peer() {
    // The peer may have seen an earlier stmfd as the owner, and that one may have left the volume mounted.
    if (!is_active()) co_return co_await confirm_standing_by();
    become(volume::Role::releasing);
    co_await node_.waits.until([this] { return mount_->close_if_unused(); }, stores_close_limit);
    Error failure{Errc::busy, "one of its logical units is still in use on the other node; try again"};
    if (mount_->close_if_unused()) {
        const Result<volume::State> state = co_await deactivate();
        if (state) {
            would_take_back_ = true;
            become(volume::Role::standby);
            record_event(EventKind::store, "has been released for the peer");
            co_return {};
        }
        failure = state.error();
        if (definition().is_added() && !is_deposed_) std::ignore = co_await device.run(volume::Operation::restore);
    }
    // If the volume has been left half deactivated, the next inspection finds that the volume is no longer mounted.
    if (is_deposed_) {
        let_go().detach();
    } else if (!mount_) {
        begin_serving();
    } else {
        become(volume::Role::active);
    }
    co_return failure;
}

void VolumeController::depose(const std::string& why) {
    if (std::exchange(is_deposed_, true)) return;
    if (mount_) mount_->revoke();
    base::log::error("volume {} is given up: {}", name(), why);
    node_.history.record(EventKind::fence, fmt::format("volume {} is given up: {}", name(), why));
    next_claim_ = node_.loop().now() + pause_after_failure;
    if (is_settled()) let_go().detach();
    for (const LuPtr& lu : lus()) lu->handle_event(alua::event::Superseded{});
    reconsider();
}

// It goes on trying, since this node can do nothing else with the volume until it has succeeded.
Task<> VolumeController::let_go() {
    const VolumePtr keep_alive = shared_from_this();
    if (role_ != volume::Role::releasing) become(volume::Role::releasing);
    const auto stores_are_closed = [this] { return !mount_ || mount_->close_if_unused(); };
    while (!stores_are_closed()) co_await node_.waits.until(stores_are_closed, alert_interval);
    while (true) {
        const Result<volume::State> state = co_await deactivate();
        if (state || state.error().code == Errc::not_found) break;
        set_obstacle(state.error().message);
        co_await node_.waits.until([] { return false; }, pause_after_failed_claim);
    }
    become(volume::Role::standby);
}

Task<Result<volume::State>> VolumeController::deactivate() {
    node_.storage().set_volume(definition().folder, nullptr);
    if (mount_) std::exchange(mount_, nullptr)->revoke();
    confirmer.update();
    arbiter_->give_up_claim();
    return device.run(volume::Operation::deactivate);
}

// The peer speaks.

void VolumeController::on_report(const proxy::VolumeReport& report) {
    const std::optional<proxy::VolumeReport> before = peer.report();
    peer.on_report(report);
    arbiter_->on_report(report);
    confirmer.update();
    if (peer.is_active()) would_take_back_ = false;
    if (peer.has_volume()) last_owned_ = node_.loop().now();
    // Figures such as the free space change all the time, and call for no inspection here.
    const auto essence = [](const proxy::VolumeReport& one) {
        return std::tie(one.role, one.is_candidate, one.witness_id, one.witness_epoch, one.why_no_failover);
    };
    if (!before || essence(*before) != essence(report)) reconsider();
}

Task<Result<void>> VolumeController::on_request(proxy::VolumeRequest request) {
    const VolumePtr keep_alive = shared_from_this();
    if (request.step == proxy::VolumeStep::release) co_return co_await release_for_peer();
    if (request.step != proxy::VolumeStep::take) co_return co_await arbiter_->answer(request);
    const Wanted wanted{Goal::take, request.cause};
    co_return co_await move(wanted);
}

void VolumeController::on_link_up() {
    sent_report_.reset();
    send_report();
}

void VolumeController::on_link_down(bool closed) {
    peer.on_link_down(closed);
    confirmer.update();
    reconsider();
}

Task<Result<void>> VolumeController::ask_peer(proxy::VolumeStep step, Cause cause) {
    send_report();
    return node_.volumes.ask_peer(
        {.volume_id = definition().id, .step = step, .cause = cause, .witness_id = report().witness_id});
}

// The state is shown.

// The peer hears of the role before anything is done in it. OwnershipConfirmer depends on that.
void VolumeController::become(volume::Role role) {
    assert(volume::is_legal_transition(role_, role));
    role_ = role;
    ++role_changes_;
    if (role == volume::Role::standby) is_deposed_ = false;
    send_report();
    reconsider();
}

std::vector<LuPtr> VolumeController::lus() const {
    std::vector<LuPtr> members;
    for (const std::string& folder : definition().all_folders()) {
        for (const base::Guid& guid : node_.lus.index().in_folder(folder)) {
            if (LuPtr lu = node_.lus.find(guid)) members.push_back(std::move(lu));
        }
    }
    return members;
}

std::string VolumeController::why_not_here() const {
    std::string why = report().problem;
    if (why.empty()) why = peer.has_volume() ? "the other node has it" : "this node does not have it yet";
    return fmt::format("volume {}: {}", name(), why);
}

proxy::VolumeReport VolumeController::report() const {
    const std::optional<volume::State>& state = device.state();
    proxy::VolumeReport report{definition().id, role_, state, is_candidate()};
    arbiter_->add_to(report);
    report.why_no_failover = report.problem = device.problem();
    if (!state || !report.problem.empty()) return report;
    report.why_no_failover = arbiter_->why_no_failover(*state);
    if (state->mirror.is_frozen) {
        report.problem = "it has lost the other copy, and is frozen until this node may go on alone";
        if (!obstacle_.empty()) report.problem += ": " + obstacle_;
    } else if (role_ == volume::Role::releasing) {
        report.problem = obstacle_;
    } else if (role_ <= volume::Role::claiming && !peer.has_volume()) {
        report.problem = objection_to({Goal::take, Cause::no_owner});
        if (report.problem.empty()) report.problem = arbiter_->obstacle_to_claim(*state);
        if (report.problem.empty()) report.problem = obstacle_;
    }
    return report;
}

void VolumeController::send_report() {
    if (!node_.peer.is_connected()) return;
    const proxy::VolumeReport now = report();
    if (std::exchange(sent_report_, now) != now) node_.peer.send(now);
}

void VolumeController::set_obstacle(const std::string& obstacle) {
    if (std::exchange(obstacle_, obstacle) == obstacle || obstacle.empty()) return;
    base::log::limited(base::log::Level::warning, "volume {}: {}", name(), obstacle);
}

void VolumeController::record_event(EventKind kind, std::string_view text) const {
    const std::string line = fmt::format("volume {} {}", name(), text);
    base::log::limited(base::log::Level::info, "{}", line);
    node_.history.record(kind, line);
}

}  // namespace stmf
