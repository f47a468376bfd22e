#include "stmf/volumes/mirror_arbiter.hpp"

#include <fmt/format.h>

#include "stmf/node/node.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;
using base::Errc;
using base::Error;
using base::Result;
using base::Task;
using volume::Disk;
using volume::MirrorState;
using volume::Replication;

// An owner that is alive claims as soon as DRBD has lost the connection, which is before the peer link is given up.
constexpr base::Duration owners_head_start = 250ms;
constexpr base::Duration owners_head_start_after_disconnection = 750ms;
constexpr base::Duration owners_head_start_with_fence = 5s;
// An owner that no host can reach waits this long instead.
constexpr base::Duration standbys_head_start = 4s;
constexpr base::Duration reading_interval = 1s;

constexpr Errc peer_has_won = Errc::standby;

// Whether the two DRBDs have settled which copy is the newer.
bool is_replicating(const MirrorState& mirror) { return mirror.replication >= Replication::established; }

// DRBD's metadata keeps this across a reboot, and until the peer has caught up.
bool went_on_alone(const MirrorState& mirror) {
    return mirror.disk == Disk::up_to_date && mirror.peer_disk != Disk::unknown && mirror.peer_disk <= Disk::outdated;
}

// Whether the peer says that it serves the volume, or that it has done so without this node.
bool is_ahead(const VolumePeer& peer) {
    const auto& report = peer.report();
    if (!report || !report->state) return peer.is_active();
    return peer.is_active() || (!report->state->mirror.is_connected() && went_on_alone(report->state->mirror));
}

std::string why_copy_is_unfit(const MirrorState& mirror, const std::string& name) {
    switch (mirror.disk) {
        case Disk::up_to_date: return "";
        case Disk::consistent:
            return fmt::format("nothing shows that this node's copy has the latest writes; {}", how_to_force(name));
        case Disk::outdated:
            return "this node's copy lacks later writes; start the other node and mend the link, or give those "
                   "writes up with takeover --force";
        case Disk::inconsistent:
            return mirror.is_connected() ? "this node's copy is being brought up to date; wait for that to end"
                                         : "this node's copy is incomplete; start the other node and mend the link";
        default: return fmt::format("this node's disk has failed; run `stmfadm replace-disk {} DEVICE`", name);
    }
}

}  // namespace

MirrorArbiter::MirrorArbiter(VolumeController& volume)
    : volume_(volume), record_(volume.node(), volume.definition().id) {}

// What stands in the way.

std::string MirrorArbiter::obstacle_to_hand_over(const volume::State& state) const {
    if (std::string why = why_copy_is_unfit(state.mirror, volume_.name()); !why.empty()) return why;
    return is_replicating(state.mirror) ? "" : "the two copies are not connected; mend the link between the nodes";
}

std::string MirrorArbiter::obstacle_to_claim(const volume::State& state) const {
    const MirrorState& mirror = state.mirror;
    if (mirror.is_connected() && mirror.peer_is_primary) {
        return "the other machine is still using it; if its stmfd is not running, check that stmfvold is";
    }
    if (mirror.is_connected() || mirror.disk != Disk::up_to_date) return obstacle_to_hand_over(state);
    if (has_witness() && went_on_alone(mirror)) return "";
    if (!has_agreement(mirror)) {
        return fmt::format("the other node may have gone on without this one; {}", how_to_force(volume_.name()));
    }
    if (has_witness() || volume_.peer.stands_by() || may_fence()) return "";
    return fmt::format("with no witness and no fence agent, nothing shows that the other node has stopped writing; {}",
                       how_to_force(volume_.name()));
}

std::string MirrorArbiter::why_no_failover(const volume::State& state) const {
    const MirrorState& mirror = state.mirror;
    if (std::string why = obstacle_to_hand_over(state); !why.empty()) return why;
    if (!mirror.is_in_step()) return "the other copy is not up to date";
    if (!has_witness() && !volume_.node().monitor.can_fence()) {
        return "there is no witness and no fence agent, so if a machine fails, the volume stops until someone runs "
               "takeover --force on the other; add a witness with `stmfadm invite --witness`";
    }
    if (const std::string problem = witness_problem(); !problem.empty()) {
        return "the witness does not answer, which does no harm while both nodes run, but would stop the volume if "
               "one failed: " +
               problem;
    }
    const bool is_agreed = has_unused_agreement(mirror) && agreement_->epoch == record_.latest_epoch();
    return is_agreed ? "" : "the nodes have yet to agree that the copies are in step; look again in a moment";
}

bool MirrorArbiter::is_time_to_claim(const volume::State& state) const {
    if (state.mirror.is_connected() || volume_.node().peer.is_connected()) return true;
    const base::Duration outage = volume_.peer.outage();
    if (!has_witness()) return outage >= owners_head_start_with_fence;
    return outage >= owners_head_start && disconnected_since_ &&
           volume_.node().loop().now() - *disconnected_since_ >= owners_head_start_after_disconnection;
}

bool MirrorArbiter::has_agreement(const MirrorState& mirror) const {
    return agreement_ && mirror.disk == Disk::up_to_date && agreement_->resyncs == mirror.resyncs &&
           agreement_->witness_id == record_.witness_id() && agreement_->witness_id == volume_.peer.witness_id();
}

bool MirrorArbiter::has_unused_agreement(const MirrorState& mirror) const {
    return has_agreement(mirror) && agreement_->attempts == attempts_;
}

bool MirrorArbiter::is_getting_proof() const {
    return is_proving_ || volume_.role() == volume::Role::claiming || volume_.role() == volume::Role::activating;
}

// A fence does not stop a peer from winning at a witness before it is switched off, so the two are never mixed.
bool MirrorArbiter::may_fence() const {
    const Node& node = volume_.node();
    return !has_witness() && volume_.peer.witness_id().empty() && node.pairing().fences() &&
           !node.peer.is_connected() && !node.peer.is_rejected();
}

// A node gets proof.

Task<Result<Arbiter::Permission>> MirrorArbiter::claim(volume::State state, bool force) {
    const MirrorState mirror = state.mirror;
    const std::string obstacle = obstacle_to_claim(state);
    Result<void> proved;
    if (!obstacle.empty()) proved = Error{Errc::failed, obstacle};
    if (mirror.is_connected()) {
        if (!proved) co_return proved.error();
        co_return Permission{};
    }
    if (proved) proved = co_await prove();
    if (proved) co_return Permission{volume::Permit::granted, mirror.resyncs};
    if (force) proved = co_await claim_by_force(mirror);
    if (!proved) co_return proved.error();
    co_return Permission{volume::Permit::forced};
}

// The record is rewritten, so that the other node cannot win with it later. If the witness is down, that is done later.
Task<Result<void>> MirrorArbiter::claim_by_force(MirrorState mirror) {
    if (mirror.disk < Disk::outdated) co_return Error{Errc::failed, why_copy_is_unfit(mirror, volume_.name())};
    ++attempts_;
    was_forced_ = true;
    if (!has_witness() || !record_.problem().empty()) co_return {};
    const Result<Reading> reading = co_await record_.read();
    if (reading) std::ignore = co_await record_.claim(*reading);
    co_return {};
}

Task<Result<void>> MirrorArbiter::keep_by_force() {
    Result<volume::State> state = co_await volume_.device.run(volume::Operation::inspect);
    if (!state || !state->mirror.is_frozen || volume_.is_deposed()) co_return {};
    if (volume_.node().peer.is_connected()) {
        co_return Error{Errc::failed, "it is frozen, but the other node is running; mend the link that DRBD uses"};
    }
    const Result<void> forced = co_await claim_by_force(state->mirror);
    if (!forced) co_return forced;
    state = co_await volume_.device.run(volume::Operation::grant);
    if (!state) co_return state.error();
    volume_.record_event(EventKind::fence, "goes on without the other node's copy: the operator forced it");
    co_return {};
}

// The error has the code `peer_has_won` if the witness names the other node.
Task<Result<void>> MirrorArbiter::prove() {
    Result<void> proved =
        Error{Errc::failed, fmt::format("there is no witness and no fence agent; {}", how_to_force(volume_.name()))};
    if (has_witness()) proved = co_await claim_record();
    if (proved || proved.error().code == peer_has_won) co_return proved;

    const Result<volume::State> state = co_await volume_.device.run(volume::Operation::inspect);
    if (!state) co_return state.error();
    const MirrorState& mirror = state->mirror;
    const bool has_every_write = mirror.is_primary ? mirror.disk == Disk::up_to_date : has_agreement(mirror);
    if (!has_every_write || mirror.is_connected() || !(volume_.peer.stands_by() || may_fence())) co_return proved;
    ++attempts_;
    if (may_fence()) co_return co_await volume_.node().volumes.fence_peer();
    co_return co_await volume_.ask_peer(proxy::VolumeStep::outdate);
}

// The disk is looked at after the record has been read, so the swap fails if the peer has gone on alone since.
Task<Result<void>> MirrorArbiter::claim_record() {
    const Result<Reading> reading = co_await record_.read();
    if (!reading) co_return Error{Errc::failed, "the witness does not answer: " + reading.error().message};
    if (reading->is_trusted && record_.names_another(*reading)) {
        co_return Error{peer_has_won,
                        fmt::format("the witness says that the other node has gone on alone, so this node's copy may "
                                    "lack writes; {}",
                                    how_to_force(volume_.name()))};
    }
    const Result<volume::State> state = co_await volume_.device.run(volume::Operation::inspect);
    if (!state) co_return state.error();
    if (!may_claim(*reading, state->mirror)) {
        co_return Error{Errc::failed, fmt::format("the witness's record does not show that this node's copy has the "
                                                  "latest writes; {}",
                                                  how_to_force(volume_.name()))};
    }
    ++attempts_;
    co_return co_await record_.claim(*reading);
}

bool MirrorArbiter::may_claim(const Reading& reading, const MirrorState& mirror) const {
    if (!reading.is_trusted || record_.names_another(reading) || mirror.disk != Disk::up_to_date) return false;
    if (mirror.is_primary) return true;
    if (record_.names_this_node(reading)) return went_on_alone(mirror) || has_agreement(mirror);
    return has_agreement(mirror) && agreement_->epoch == reading.record.epoch;
}

Task<> MirrorArbiter::thaw() {
    Node& node = volume_.node();
    if (is_ahead(volume_.peer) && !record_.is_held())
        co_return volume_.depose("the other node has gone on without this one");
    const bool is_unreachable = node.peer.own_portal_links() == proxy::PortalLinks::lost && !node.peer.is_connected();
    if (is_unreachable && disconnected_since_ && node.loop().now() - *disconnected_since_ < standbys_head_start)
        co_return;

    is_proving_ = true;
    Result<void> proved;
    if (!record_.is_held()) proved = co_await prove();
    if (proved && !volume_.is_deposed()) {
        const Result<volume::State> thawed = co_await volume_.device.run(volume::Operation::grant);
        if (thawed) volume_.record_event(EventKind::fence, "goes on without the other node's copy");
        if (!thawed) proved = thawed.error();
    }
    is_proving_ = false;
    if (!proved && proved.error().code == peer_has_won)
        co_return volume_.depose("the other node has won at the witness");
    volume_.set_obstacle(proved ? "" : proved.error().message);
}

// The record and the agreement are kept.

Task<> MirrorArbiter::maintain(volume::State state) {
    const MirrorState mirror = state.mirror;
    observe(mirror);
    if (volume_.is_deposed()) co_return;
    if (mirror.is_primary && !mirror.is_connected()) {
        if (mirror.disk != Disk::up_to_date) co_return volume_.depose("this node has lost both copies");
        if (mirror.is_frozen) co_return co_await thaw();
        // Both nodes serve only after `--force`. The one that was forced stays.
        const auto& report = volume_.peer.report();
        if (volume_.peer.is_active() && report->was_forced && (!was_forced_ || volume_.node().pairing().node == 1)) {
            co_return volume_.depose("the other node was forced to take it");
        }
    }
    if (is_getting_proof()) co_return;
    if (has_witness()) co_return co_await keep_record(mirror);
    if (mirror.is_in_step() && !has_unused_agreement(mirror)) co_await agree(0, mirror);
}

void MirrorArbiter::observe(const MirrorState& mirror) {
    if (mirror.is_connected()) disconnected_since_.reset();
    if (!mirror.is_connected() && !disconnected_since_) disconnected_since_ = volume_.node().loop().now();
    // An outdated disk that lacks nothing becomes up to date without a resync.
    if (mirror.disk != Disk::up_to_date) agreement_.reset();
}

Task<> MirrorArbiter::keep_record(MirrorState mirror) {
    const base::Loop& loop = volume_.node().loop();
    mirror.resync_permille = 0;
    const bool is_as_before = mirror == mirror_at_reading_ && last_reading_ &&
                              last_reading_->record.epoch == record_.latest_epoch() &&
                              next_step(*last_reading_, mirror) == RecordStep::none;
    if ((is_as_before || !record_.problem().empty()) && loop.now() < next_reading_) co_return;

    const std::uint64_t attempts = attempts_;
    const Result<Reading> reading = co_await record_.read();
    next_reading_ = loop.now() + reading_interval;
    mirror_at_reading_ = mirror;
    last_reading_ = reading ? std::optional(*reading) : std::nullopt;
    if (!reading || next_step(*reading, mirror) == RecordStep::none) co_return;

    // Every step rests on a look at the mirror that is later than the reading.
    const Result<volume::State> fresh = co_await volume_.device.run(volume::Operation::inspect);
    if (!fresh || is_getting_proof() || attempts != attempts_ || volume_.is_deposed()) co_return;
    co_await take_step(next_step(*reading, fresh->mirror), *reading, fresh->mirror);
}

MirrorArbiter::RecordStep MirrorArbiter::next_step(const Reading& reading, const MirrorState& mirror) const {
    const bool is_named = reading.is_trusted && record_.names_this_node(reading);
    const bool peer_has_every_write = is_replicating(mirror) && mirror.peer_disk == Disk::up_to_date;
    if (record_.is_held() && !is_named) return reading.is_trusted ? RecordStep::yield : RecordStep::claim;

    if (!peer_has_every_write) {
        const bool is_forced = was_forced_ && mirror.is_primary && !mirror.is_frozen;
        const bool must_hold = is_forced || (mirror.is_primary && may_claim(reading, mirror));
        return must_hold && !record_.is_held() && volume_.is_active() ? RecordStep::claim : RecordStep::none;
    }
    // While the peer's stmfd is away, it could not take over anyway, and an owner is better off holding the record.
    if (is_named) return volume_.peer.report() || !mirror.is_primary ? RecordStep::open : RecordStep::none;
    if (!mirror.is_in_step() || !volume_.peer.report()) return RecordStep::none;

    const bool names_stranger =
        record_.names_another(reading) && reading.record.holder != volume_.node().peer.instance();
    if (!reading.is_trusted || names_stranger) return volume_.is_active() ? RecordStep::repair : RecordStep::none;
    const bool is_agreed = has_unused_agreement(mirror) && agreement_->epoch == reading.record.epoch;
    return reading.record.is_open() && !is_agreed ? RecordStep::agree : RecordStep::none;
}

Task<> MirrorArbiter::take_step(RecordStep step, Reading reading, MirrorState mirror) {
    Result<void> changed = Error{};
    switch (step) {
        case RecordStep::none: break;
        case RecordStep::agree: co_await agree(reading.record.epoch, mirror); break;
        case RecordStep::yield:
            stop_holding();
            if (record_.names_another(reading)) volume_.depose("the other node was forced to take it");
            break;
        case RecordStep::claim:
            ++attempts_;
            is_proving_ = true;
            changed = co_await record_.claim(reading);
            is_proving_ = false;
            // A claim that ends after the volume has been given up must not count for the next activation.
            if (!volume_.is_active()) stop_holding();
            break;
        case RecordStep::open:
            stop_holding();
            changed = co_await record_.open(reading);
            break;
        case RecordStep::repair:
            // The peer's answer also shows that it no longer counts on another witness, or on a fence.
            changed = co_await volume_.ask_peer(proxy::VolumeStep::confirm);
            if (changed) changed = co_await record_.open(reading);
            break;
    }
    if (changed) volume_.reconsider();
}

Task<> MirrorArbiter::agree(std::uint64_t epoch, MirrorState mirror) {
    if (!volume_.peer.report()) co_return;
    const Agreement agreement{record_.witness_id(), epoch, mirror.resyncs, attempts_};
    const std::uint64_t outdatings = outdatings_;
    const Result<void> confirmed = co_await volume_.ask_peer(proxy::VolumeStep::confirm);
    if (confirmed && outdatings == outdatings_) agreement_ = agreement;
}

// The data path must stop counting on the record before anything is sent that could open it.
void MirrorArbiter::stop_holding() {
    record_.stop_holding();
    volume_.confirmer.update();
}

void MirrorArbiter::give_up_claim() {
    was_forced_ = false;
    stop_holding();
}

// The peer's arbiter asks.

void MirrorArbiter::add_to(proxy::VolumeReport& report) const {
    report.was_forced = was_forced_;
    report.witness_id = record_.witness_id();
    report.witness_epoch = record_.latest_epoch();
}

void MirrorArbiter::on_report(const proxy::VolumeReport& report) {
    record_.note_epoch(report.witness_id, report.witness_epoch);
}

Task<Result<void>> MirrorArbiter::answer(proxy::VolumeRequest request) {
    if (request.step == proxy::VolumeStep::confirm) return confirm(request.witness_id);
    return request.step == proxy::VolumeStep::outdate ? outdate() : Arbiter::answer(request);
}

// This promises that this node will need fresh proof to go on alone, so it must have none in hand.
Task<Result<void>> MirrorArbiter::confirm(std::string witness_id) {
    const std::uint64_t attempts = attempts_;
    const bool had_proof = is_getting_proof() || record_.is_held();
    const Result<volume::State> state = co_await volume_.device.run(volume::Operation::inspect);
    if (!state) co_return state.error();
    if (had_proof || attempts != attempts_ || witness_id != record_.witness_id() || !state->mirror.is_in_step()) {
        co_return Error{Errc::busy, "the mirror is not in step there"};
    }
    was_forced_ = false;
    co_return {};
}

// A copy that may have writes of its own is never marked as outdated, since they would be overwritten.
Task<Result<void>> MirrorArbiter::outdate() {
    const Result<volume::State> state = co_await volume_.device.run(volume::Operation::inspect);
    if (!state) co_return state.error();
    const bool is_marked = state->mirror.disk == Disk::outdated || state->mirror.disk == Disk::inconsistent;
    if (volume_.role() != volume::Role::standby || !(is_marked || has_unused_agreement(state->mirror))) {
        co_return Error{Errc::failed, "the other node cannot tell that its copy is the older; mend the link"};
    }
    agreement_.reset();
    ++outdatings_;
    if (is_marked) co_return {};
    const Result<volume::State> marked = co_await volume_.device.run(volume::Operation::outdate);
    if (!marked) co_return marked.error();
    co_return {};
}

}  // namespace stmf
