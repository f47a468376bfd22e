#include "stmf/controller/lu_controller.hpp"

#include <bit>
#include <cassert>

#include "base/log.hpp"
#include "stmf/copies/lu_job.hpp"
#include "stmf/history/move_words.hpp"
#include "stmf/node/node.hpp"
#include "stmf/path/lu_command.hpp"
#include "stmf/store/saved_record.hpp"
#include "stmf/store/survey.hpp"

namespace stmf {
namespace {

namespace action = alua::action;
namespace event = alua::event;
using alua::CloseReason;
using alua::Proof;
using alua::Sharing;

// A host can ask for moves without end, so those lines are rate-limited.
void log_move(alua::Cause cause, const std::string& text) {
    (cause == alua::Cause::host_command ? base::log::write_limited : base::log::write)(base::log::Level::info, text);
}

alua::Ownership::Start start_of(const Pairing& pairing, Sharing sharing, std::optional<std::uint64_t> epoch) {
    return {pairing.node, pairing.enabled, sharing, epoch, pairing.automatic_takeover, pairing.in_maintenance};
}

base::Error was_deleted() { return {base::Errc::not_found, "it has been deleted"}; }

}  // namespace

LuController::LuController(Node& node, LuCopy known)
    : record_keeper(*this, std::move(known.record)),
      node_(node),
      unit_(std::make_shared<Unit>(record())),
      ownership_(start_of(node.pairing(), known.sharing, std::nullopt)) {}

LuController::LuController(Node& node, OwnedStore owned)
    : record_keeper(*this, std::make_shared<const lu::Record>(owned.record)),
      node_(node),
      unit_(std::make_shared<Unit>(record())),
      ownership_(start_of(node.pairing(), owned.sharing, record()->owner.epoch)) {
    use_store(std::move(owned));
    show_to_hosts();
}

const Environment& LuController::environment() const { return node_.environment(); }

lu::Capabilities LuController::capabilities() const { return node_.storage().capabilities(record()->path); }

// Events come in.

base::Task<base::Result<void>> LuController::pursue(event::Wanted wanted) {
    const base::Promise<base::Result<void>> outcome;
    if (retired_) {
        outcome(was_deleted());
        return outcome.task();
    }
    waiting_.emplace(wanted.goal, outcome);
    if (wanted.goal == alua::Goal::take) sharing_prober.retry_if_unreachable();
    handle_event(wanted);
    return outcome.task();
}

// An action may lead straight to another event, which waits until the present one has been dealt with.
void LuController::handle_event(alua::Event event) {
    const auto self = shared_from_this();
    events_.push_back(std::move(event));
    if (events_.size() > 1) return;
    for (; !events_.empty() && !retired_; events_.pop_front()) {
        const alua::Actions actions = ownership_.on(events_.front());
        note_whether_served();
        show_to_hosts();
        for (const alua::Action& next : actions) std::visit([this](const auto& one) { perform(one); }, next);
    }
    events_.clear();
    if (!retired_ && !ownership_.peer().is_active()) sharing_prober.stop_waiting_for_owner();
    node_.waits.recheck();
}

void LuController::note_whether_served() {
    if (is_active() || is_standby()) return unserved_since_.reset();
    if (!unserved_since_) unserved_since_ = node_.loop().now();
}

void LuController::on_step(const event::PeerStep& step) {
    if (step.step == alua::Step::request) return on_request(step).detach();
    if (step.step == alua::Step::offer) {
        if (alua::is_owners_fault(step.cause) && node_.lus.group_failed_lately(guid())) {
            return perform(action::Send{alua::Step::decline, step.cause, "its store has just failed there too"});
        }
        sharing_prober.retry_if_unreachable();
    }
    handle_event(step);
}

base::Task<> LuController::on_request(event::PeerStep request) {
    const std::uint64_t connection = node_.peer.connection();
    const base::Result<void> saved = co_await save_no_locks_if_needed();
    if (connection != node_.peer.connection() || !node_.peer.is_connected()) co_return;
    if (!saved) co_return perform(action::Send{alua::Step::refuse, request.cause, saved.error().message});
    handle_event(std::move(request));
}

void LuController::on_announcement(const proxy::Announcement& announcement, lu::Record record) {
    const bool peer_is_active = announcement.role == alua::AnnouncedRole::active;
    const event::PeerAnnounced announced{announcement.role, record.owner.epoch};
    health.on_announcement(announcement);
    record_keeper.on_announcement(announcement, std::move(record));

    const bool both_were_active = ownership_.peer().is_active() && is_active();
    handle_event(announced);
    if (ownership_.is_outranked() && store_ && store_->revocable_lock() != nullptr) store_->revocable_lock()->give_up();
    // The peer could not take in this node's record while its own store was open.
    if (both_were_active && !peer_is_active) record_keeper.announce();
    if (!peer_is_active) return;
    if (capabilities().reports_silent_holder) owner_watch.start();
    sharing_prober.start();
    end_orphaned_reservation();
}

void LuController::on_link_down(bool closed) {
    health.forget_owners_report();
    const Sharing lasting = sharing_prober.lasting_sharing();
    if (lasting != ownership_.sharing() && !ownership_.store_is_open()) handle_event(event::SharingFound{lasting});
    handle_event(event::LinkDown{closed});
}

void LuController::retire() {
    retired_ = true;
    show_to_hosts();
    timers_ = {};
    sharing_prober.stop();
    store_watch.stop();
    owner_watch.stop();
    for (const auto& [goal, outcome] : std::exchange(waiting_, {})) outcome(was_deleted());
}

// The old owner drains the LU and closes the store.

void LuController::perform(const action::Drain&) {
    assert(store_ && !drain_);
    if (const auto running = job.lock())
        running->stop("this node is letting go of the disk; see `stmfadm status`, and try again");
    // New commands wait from here on, and the callback runs once those that are using the store have ended.
    drain_ = GateEntry::queue(unit_, environment().control, [this] { handle_event(event::Drained{}); });
    if (undone_drain_) std::exchange(undone_drain_, nullptr)->end();
}

void LuController::perform(const action::Resume&) {
    assert(store_ && drain_);
    if (!store_may_be_former_) return std::exchange(drain_, nullptr)->end();
    undone_drain_ = std::exchange(drain_, nullptr);
    handle_event(event::Superseded{});
}

void LuController::let_go_of_former_store() {
    store_may_be_former_ = true;
    handle_event(event::Superseded{});
}

base::Task<> LuController::close_store(action::CloseStore action) {
    assert(store_ && drain_);
    if (store_may_be_former_) action.reason = CloseReason::deposed;
    bool marks_clean_stop = should_mark_clean_stop(action);
    if (marks_clean_stop) {
        // The mark is proof for the peer, so this node must first give up its own trust in the metadata.
        const base::Result<void> saved = co_await save_no_locks_if_needed();
        marks_clean_stop = static_cast<bool>(saved);
    }
    lu::Record final_record = *record();
    final_record.sequence = record_keeper.next_sequence();
    if (marks_clean_stop) final_record.owner.stopped_cleanly = true;
    if (action.reason == CloseReason::release) final_record.owner.disposition = lu::Disposition::released;
    if (action.reason == CloseReason::remove) final_record.owner.disposition = lu::Disposition::deleted;

    // The worker clears `stopped_cleanly` in that record if it cannot save it. Unlocking may block, so the worker gets
    // the only reference to the store.
    std::shared_ptr<lu::Store> store = std::move(store_);
    lu::Storage& storage = node_.storage();
    const std::string meta_file = record_keeper.meta_file();
    const unsigned stall_group = unit_->stall_meter.enter();
    const base::Result<void> closed = co_await on_worker([&] {
        auto prepared = prepare_to_unlock(storage, *store, meta_file, final_record, action.reason);
        // Closing the store gives up its lock.
        if (prepared) store.reset();
        return prepared;
    });
    unit_->stall_meter.leave(stall_group);
    if (!closed) {
        store_ = std::move(store);
        if (closed.error().code == base::Errc::meta_file) record_keeper.doubt_metadata();
        record_keeper.save_copy();
        co_return handle_event(event::CloseFailed{closed.error().message});
    }

    store_may_be_former_ = false;
    log_closing(action);
    unit_->set_store(nullptr);
    const bool was_saved = action.reason == CloseReason::release || action.reason == CloseReason::remove ||
                           final_record.owner.stopped_cleanly;
    record_keeper.adopt(was_saved ? final_record : *record());
    // Commands that wait at the gate go on only once they will find the LU no longer active here.
    const auto drain = std::move(drain_);
    handle_event(event::Closed{});
    drain->end();
}

// A node that stops leaves the peer a proof in the metadata, where a free lock would not be one. It will then need
// fresh proof itself, so it does this only if the peer is there to use the mark, or if it would need proof anyway.
bool LuController::should_mark_clean_stop(const action::CloseStore& action) const {
    // The peer may yet fail to open what is handed to it, and a node that stops does not take it back.
    const bool stops = action.reason == CloseReason::stop ||
                       (action.reason == CloseReason::hand_over && action.cause == alua::Cause::shutdown);
    const Sharing sharing = ownership_.sharing();
    return stops && record()->owner.paired && exclusion().peer_could_take_unseen(sharing) &&
           (node_.peer.is_connected() || sharing == Sharing::no_locks);
}

void LuController::log_closing(const action::CloseStore& action) const {
    if (action.reason != CloseReason::deposed) {
        log_move(action.cause, fmt::format("{} is no longer active here: {}", guid().text(), words_for(action.cause)));
        return;
    }
    const char* what = unit_->may_lose_lock ? "is no longer active here: the storage has cut this node off"
                                            : "was active on both nodes; the peer's epoch is later, so it stays there";
    base::log::error("{} {}", guid().text(), what);
    node_.history.record_for_lu(EventKind::fence, guid(), what, what);
}

// The new owner opens the store.

base::Task<> LuController::open_store(action::OpenStore action) {
    assert(!store_ && !drain_);
    const bool takes_from_peer = action.proof != Proof::alone && action.proof != Proof::never_lost;
    if (takes_from_peer) {
        const base::Result<void> saved = co_await save_no_locks_if_needed();
        if (!saved) co_return handle_event(event::OpenFailed{saved.error().message});
        // If this node restarted without a copy, the peer would take the LU for deleted. That loses no data, so a save
        // that fails is left to `status`.
        if (node_.saver.saved_copy(guid()) == nullptr) {
            std::ignore = co_await unless_retired(record_keeper.save_copy_with(ownership_.sharing()));
        }
    }

    if (const VolumePtr volume = node_.volumes.holding(record()->path)) {
        const base::Result<void> mounted = co_await unless_retired(volume->await_mount());
        if (!mounted) co_return handle_event(event::OpenFailed{mounted.error().message});
    }
    const LocalNode local = node_.local();
    const LuCopy copy = known();
    base::Result<OwnedStore> owned = co_await on_worker([&] { return take_store(local, copy, action); });
    if (!owned) {
        const base::Error& why = owned.error();
        base::log::limited(base::log::Level::warning, "cannot take {}: {}", guid().text(), why.message);
        co_return handle_event(
            event::OpenFailed{why.message, why.code == base::Errc::file_in_use, why.code == base::Errc::not_found});
    }

    const std::uint64_t epoch = owned->record.owner.epoch;
    node_.history.record_move({guid(), action.cause, action.proof, record()->owner.instance != local.instance,
                               unserved_since_.value_or(node_.loop().now())});
    record_keeper.adopt(owned->record);
    use_store(std::move(*owned));
    log_move(action.cause, fmt::format("{} is active here, in epoch {}: {}, and {}", guid().text(), epoch,
                                       words_for(action.cause), words_for(action.proof)));
    handle_event(event::Opened{epoch});
    if (action.proof != Proof::peer_released) node_.forwarder().owner_cut_off(guid());
    end_orphaned_reservation();
}

void LuController::use_store(OwnedStore owned) {
    store_ = std::move(owned.store);
    record_keeper.begin_owning(std::move(owned.meta_file));
    unit_->set_store(store_.get());
    health.forget_own_paths();
    store_watch.start();
}

std::shared_ptr<lu::Store> LuController::replace_store(OwnedStore owned) {
    assert(store_ && owned.record.owner.epoch == record()->owner.epoch);
    std::shared_ptr<lu::Store> former = std::move(store_);
    store_ = owned.store;
    // The saved copy must never have the new path with what was known of the former store's locks.
    const Sharing sharing = owned.sharing;
    if (sharing != Sharing::locks_reach) sharing_prober.set_sharing(sharing, "");
    record_keeper.adopt(owned.record);
    use_store(std::move(owned));
    sharing_prober.set_sharing(sharing, "");
    record_keeper.announce();
    return former;
}

base::Task<base::Result<void>> LuController::save_no_locks_if_needed() {
    if (!exclusion().peer_could_take_unseen(ownership_.sharing())) co_return {};
    const LuCopy* saved = node_.saver.saved_copy(guid());
    if (ownership_.sharing() == Sharing::no_locks && saved != nullptr && saved->sharing == Sharing::no_locks) {
        co_return {};
    }
    handle_event(event::SharingFound{Sharing::no_locks});
    co_return co_await unless_retired(record_keeper.save_copy_with(Sharing::no_locks));
}

bool LuController::belongs_here() const {
    const lu::Owner& owner = record()->owner;
    return is_active() || (owner.instance == node_.local().instance && !owner.has_let_go());
}

bool LuController::peer_may_be_taking() const {
    const lu::Owner& owner = record()->owner;
    const bool names_this_node = owner.instance == node_.local().instance && !owner.has_let_go();
    return node_.pairing().enabled && !ownership_.store_is_open() && ownership_.sharing() == Sharing::no_locks &&
           names_this_node && (!node_.peer.is_listed() || ownership_.peer().role == alua::AnnouncedRole::taking);
}

// The record may hold the RESERVE of a session that has ended on this node while the record was elsewhere.
void LuController::end_orphaned_reservation() {
    if (!record()->reservations.legacy) return;
    base::Loop& data = *environment().data.front();
    data.post([&node = node_, &data, unit = unit_] { LuCommand::end_orphaned_reservation(unit, node, data); });
}

// The remaining actions.

base::Task<> LuController::look(action::Look action) {
    const LocalNode local = node_.local();
    const LuCopy copy = known();
    if (const VolumePtr volume = node_.volumes.holding(record()->path); volume && !volume->is_active()) {
        co_return handle_event(volume->stand_in_for_look(left_by(local, *copy.record, copy.record->owner)));
    }
    Survey found = co_await on_worker([&] { return survey(local, copy, action); });

    if (found.is_elsewhere && ownership_.is_idle() && record() == copy.record && !ownership_.peer().is_active()) {
        base::log::info("{} has been moved from {} to {}", guid().text(), record()->path, found.record->path);
        sharing_prober.on_relocation_found(*found.record);
        record_keeper.adopt(std::move(*found.record));
        co_return co_await look(action);
    }
    if (found.is_elsewhere) found.record.reset();

    const std::pair state{found.looked.locked, found.looked.left_by};
    if (std::exchange(last_look_, state).value_or(state) != state) node_.lock_poller.found_change();
    if (ownership_.role() == alua::Role::standby) record_keeper.note_meta_file(found.meta_file);
    if (found.record && ownership_.is_idle() && found.record->sequence > record()->sequence) {
        record_keeper.adopt(std::move(*found.record));
    }
    const std::string obstacle_before = ownership_.obstacle();
    handle_event(found.looked);
    const std::string obstacle = ownership_.obstacle();
    if (found.looked.left_by != alua::LeftBy::peer && obstacle != obstacle_before && !obstacle.empty()) {
        base::log::warning("{} is not served here: {}", guid().text(), obstacle);
    }
}

// The step arrives at on_step() of the peer's controller for this LU.
void LuController::perform(const action::Send& action) {
    node_.peer.send(proxy::Negotiation{guid(), action.step, node_.peer.in_peers_terms(action.cause), action.why});
}

void LuController::perform(const action::StartTimer& action) {
    base::Handle& handle = timers_.at(static_cast<std::size_t>(action.timer));
    handle = node_.loop().after(action.delay, [this, &handle, timer = action.timer] {
        if (timer != alua::Timer::look || node_.peer.is_connected()) return handle_event(event::Expired{timer});
        // Without the link every LU looks at its store, so the looks are paced.
        handle = node_.lock_poller.queue([this] { handle_event(event::Expired{alua::Timer::look}); });
    });
}

// The waiters go on later, so that they find this event's other actions done, and may set another goal.
void LuController::perform(const action::Finish& action) {
    base::Result<void> result;
    if (action.failure) result = base::Error{base::Errc::failed, *action.failure};
    while (auto waiter = waiting_.extract(action.goal)) {
        node_.loop().post([outcome = std::move(waiter.mapped()), result] { outcome(result); });
    }
}

void LuController::perform(const action::Forget&) {
    // A peer that does not have the LU's volume cannot read the metadata for itself.
    const VolumePtr volume = node_.volumes.holding(record()->path);
    if (record()->owner.instance == node_.local().instance || (volume && volume->is_active()))
        node_.peer.send(proxy::Removed{guid()});
    node_.lus.forget(guid());
}

// This is also how commands begin to be held, and how the held ones are let go.
void LuController::show_to_hosts() {
    const lu::Properties& properties = record()->properties;
    const alua::Access access = retired_ ? alua::Access{} : ownership_.access(properties.peer_access);
    // The unit attention is raised before the held commands go on, so that the first of each nexus carries the news.
    if (!access.held && !retired_) {
        const bool changed = shown_ && (shown_->here != access.here || shown_->peer != access.peer);
        const bool settled = access.here != alua::State::transitioning && access.peer != alua::State::transitioning;
        if (changed && settled) unit_->notify({{{{}, scsi::Attention::access_state_changed}}, {}, moving_host_});
        shown_ = access;
    }
    unit_->show({access, properties.peer_access, record()->modes.descriptor_sense, retired_,
                 static_cast<std::uint8_t>(std::countr_zero(properties.block_bytes))});
}

}  // namespace stmf
