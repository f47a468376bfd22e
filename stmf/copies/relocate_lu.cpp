#include "stmf/copies/relocate_lu.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
#include "stmf/copies/store_copier.hpp"
#include "stmf/node/node.hpp"
#include "stmf/operations/add_lu.hpp"
#include "stmf/operations/lifecycle.hpp"

namespace stmf {

using alua::Sharing;
using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

constexpr std::uint64_t default_bytes_per_second = 256U << 20;
// Later passes are short, and go at full speed so that they catch up.
constexpr unsigned rate_limited_passes = 2;

// What one move has so far. It lives in the frame of relocate_lu().
struct Move {
    Node& node() const { return job->lu->node(); }

    RelocationRequest request;
    JobPtr job;
    std::shared_ptr<Destination> destination;
    std::vector<std::string> path_locks;
    // This is set if the standby has seen this node's lock on the new store.
    bool locks_reach = false;
    std::shared_ptr<lu::Store> former_store;
};

Error unless_forced(std::string_view why) {
    return {Errc::failed, fmt::format("{}; mend that, or add --force to move it all the same", why)};
}

Result<void> check_pair_can_follow(const Move& move) {
    const Node& node = move.node();
    if (node.pairing().enabled && !node.peer.is_listed() && !move.request.may_lose_protection) {
        return unless_forced(
            "the peer is not connected, so nothing shows that it could take the disk over from the new store");
    }
    return node.peer.check_reads_format(lu::last_record_format);
}

// Where locks do not reach, the peer could otherwise take up a store while writes to it are still in this node's cache.
Task<Result<void>> keep_peer_off(Move& move, std::string path, std::string identity) {
    const std::string name = PathLocks::for_move(path, identity);
    const Result<void> locked = co_await move.node().path_locks.lock(name);
    if (locked) move.path_locks.push_back(name);
    co_return locked;
}

Task<Result<void>> open_destination(Move& move) {
    Node& node = move.node();
    const WantedDestination& wanted = move.request.destination;
    if (const LuPtr other = node.lus.find_by_path(wanted.path)) {
        co_return Error{Errc::file_in_use, fmt::format("{} belongs to logical unit {} already; name another store",
                                                       wanted.path, other->guid().text())};
    }
    if (const VolumePtr volume = node.volumes.holding(wanted.path); volume && !volume->is_active()) {
        co_return Error{
            Errc::standby,
            fmt::format(
                "node {0} has the disk but not volume {1}; first run `stmfadm takeover --node {0} --volume {1}`",
                node.pairing().node, volume->name())};
    }
    if (auto together = check_moves_as_one(node, wanted.path, wanted.meta_path); !together) co_return together;

    const Result<HeldPathLock> locked = co_await lock_path(node, wanted.path);
    if (!locked) co_return locked.error();
    const Addition addition{node.local(), node.lus.index().keys(), node.peer.is_listed()};
    const lu::RecordPtr record = move.job->record;
    const std::string meta_file = move.job->lu->record_keeper.meta_file();
    auto opened = co_await node.on_worker([&] { return Destination::open(addition, wanted, *record, meta_file); });
    Result<void> reserved = opened ? Result<void>() : opened.error();
    if (opened) {
        move.destination = std::move(*opened);
        reserved = co_await keep_peer_off(move, wanted.path, move.destination->identity());
    }
    if (reserved) reserved = co_await keep_peer_off(move, record->path, record->owner.store);
    node.path_locks.unlock(locked->name);
    co_return reserved;
}

// This is done inside the gate, so that the LU's next owner finds the mark, and no late one lands on top of its own.
Task<Result<void>> mark_destination(Move& move) {
    const base::TimePoint deadline = move.node().loop().now() + job_hold_limit;
    const Result<LuJob::StoreUse> inside = co_await move.job->use_store(Gate::Use::shared, job_hold_limit);
    if (!inside) co_return inside.error();
    const std::function<Result<void>()> mark = [destination = move.destination] { return destination->mark(); };
    co_return co_await on_worker_until(move.node(), deadline, mark);
}

// An LU that would fail over now must still do so afterwards.
Task<Result<void>> ask_standby(Move& move) {
    LuController& lu = *move.job->lu;
    if (!move.node().peer.is_listed()) co_return {};
    const std::optional<proxy::SharingReport> found =
        co_await lu.sharing_prober.ask_about_destination(move.destination->marked_record());
    move.locks_reach = found && found->sharing == Sharing::locks_reach;
    if (move.request.may_lose_protection) co_return {};
    if (!found) co_return unless_forced("the peer has not said whether it reaches the new store");

    const auto why_no_failover = [&](Sharing sharing) {
        return alua::Exclusion::why_failover_would_fail(sharing, 1 - move.node().pairing().node,
                                                        move.node().peer.has_fence_agent());
    };
    const Sharing before = lu.ownership().sharing();
    const bool was_protected = before == Sharing::unknown || why_no_failover(before).empty();
    const std::string why = found->sharing == Sharing::private_metadata
                                ? "a device needs --meta with a file that both nodes reach"
                            : found->detail.empty() ? why_no_failover(found->sharing)
                                                    : found->detail;
    if (was_protected && !why.empty())
        co_return unless_forced("the peer could not take the disk over from the new store: " + why);
    co_return {};
}

// Either store may be the disk now, so this node lets go, and whichever node opens the LU next finds out.
Error let_go_in_doubt(LuController& lu, const Error& cause) {
    lu.let_go_of_former_store();
    return {cause.code, cause.message +
                            "; the disk is in one of the two stores, with every write, and `stmfadm list-disk` shows "
                            "which once it is served again"};
}

Task<Result<void>> save_in_former_store(LuController& lu, lu::Record record) {
    lu::Storage& storage = lu.node().storage();
    lu::Store& store = *lu.store();
    const std::string meta_file = lu.record_keeper.meta_file();
    const unsigned stall_group = lu.unit()->stall_meter.enter();
    const Result<void> saved =
        co_await lu.node().on_worker([&] { return lu::save_record(storage, meta_file, record, &store); });
    lu.unit()->stall_meter.leave(stall_group);
    co_return saved;
}

// These are steps 2 to 4 of stmf/store/relocation.hpp. The caller is alone in the gate, and the copy is complete.
Task<Result<void>> switch_stores(Move& move, base::TimePoint deadline) {
    LuController& lu = *move.job->lu;
    Node& node = move.node();
    const std::shared_ptr<Destination> destination = move.destination;
    const lu::Relocation mark = destination->marked_record().relocation.value();
    lu::Record left = *lu.record();
    left.relocation = lu::Relocation{lu::Relocation::Stage::left, mark.id, destination->meta_file()};
    left.sequence = lu.record_keeper.next_sequence();
    lu::Record moved = destination->record_for(*lu.record());
    moved.relocation = lu::Relocation{lu::Relocation::Stage::filled, mark.id, mark.other_meta_file};
    moved.sequence = lu.record_keeper.next_sequence();

    const std::function<Result<void>()> mark_as_filled = [destination, moved] {
        const Result<void> in_place = destination->check_is_in_place();
        return in_place ? destination->save(moved) : in_place;
    };
    Result<void> saved = co_await on_worker_until(node, deadline, mark_as_filled);
    // The peer may be given the LU before it has found out that no lock shows on the new store.
    if (saved && node.pairing().enabled && !move.locks_reach) {
        lu.sharing_prober.set_sharing(Sharing::no_locks, "");
        saved = co_await lu.record_keeper.save_copy_with(Sharing::no_locks);
    }
    if (saved) saved = move.job->check_may_go_on();
    if (!saved) co_return saved;

    destination->keep();
    saved = co_await save_in_former_store(lu, left);
    if (!saved) {
        // A save that has failed may have landed, so hosts may go on only once a later one has not.
        lu::Record stayed = *lu.record();
        stayed.sequence = lu.record_keeper.next_sequence();
        const Result<void> undone = co_await save_in_former_store(lu, stayed);
        if (!undone) co_return let_go_in_doubt(lu, saved.error());
        lu.record_keeper.adopt(stayed);
        co_return saved;
    }

    moved.relocation.reset();
    moved.sequence = lu.record_keeper.next_sequence();
    const unsigned stall_group = lu.unit()->stall_meter.enter();
    saved = co_await node.on_worker([&] { return destination->save(moved); });
    lu.unit()->stall_meter.leave(stall_group);
    if (!saved) co_return let_go_in_doubt(lu, saved.error());
    const Sharing sharing = move.locks_reach         ? Sharing::locks_reach
                            : node.pairing().enabled ? Sharing::no_locks
                                                     : lu.ownership().sharing();
    // A peer that cannot read the former store's mark must have the new record before hosts write again.
    const bool mark_is_private = lu.ownership().sharing() == Sharing::private_metadata;
    move.former_store = lu.replace_store({destination->release_store(), destination->meta_file(), moved, sharing});
    if (mark_is_private) co_await node.peer.catch_up();
    co_return {};
}

Task<Result<base::Duration>> finish_move(Move& move, StoreCopier& copier) {
    LuController& lu = *move.job->lu;
    if (const Result<void> can_follow = check_pair_can_follow(move); !can_follow) co_return can_follow.error();
    const base::TimePoint began = move.node().loop().now();
    const Result<LuJob::StoreUse> alone = co_await move.job->use_store(Gate::Use::alone, job_hold_limit);
    if (!alone) co_return alone.error();
    Result<void> done = co_await copier.copy_the_rest(began + job_hold_limit);
    if (!done) co_return done.error();

    lu.sharing_prober.ignore_reports_on(lu.record()->owner.lock_token);
    done = co_await switch_stores(move, began + job_hold_limit);
    if (done) co_return move.node().loop().now() - began;
    lu.sharing_prober.ignore_reports_on(0);
    lu.record_keeper.announce();
    co_return done.error();
}

Task<Result<base::Duration>> run_move(Move& move) {
    Result<void> done = check_pair_can_follow(move);
    if (done) done = co_await open_destination(move);
    if (done) done = co_await mark_destination(move);
    if (done) done = co_await ask_standby(move);
    if (!done) co_return done.error();

    move.job->track_changes();
    StoreCopier copier(move.job, move.destination);
    const std::uint64_t rate = move.request.bytes_per_second.value_or(
        move.job->record->properties.max_bytes_per_second.value_or(default_bytes_per_second));
    const std::function<Task<Result<void>>(unsigned)> pass = [&](unsigned number) {
        return copier.copy_beside_hosts(number < rate_limited_passes ? rate : 0);
    };
    const std::vector<JobPtr> jobs{move.job};
    done = co_await catch_up_with_hosts(jobs, pass);
    if (!done) co_return done.error();
    co_return co_await finish_move(move, copier);
}

// Closes whichever store is not the disk, once the writes that were given up have ended and its cache is empty.
Task<> close_other_store(Move move, base::Promise<> closed) {
    constexpr unsigned most_flushes = 60;
    Node& node = move.node();
    move.job.reset();
    base::Handle timer;
    while (move.destination.use_count() > 1) co_await base::sleep(node.loop(), std::chrono::milliseconds(10), timer);
    // Writes that stayed in the cache could later land on top of another node's.
    lu::Store* store = move.former_store.get();
    if (store == nullptr && move.destination && move.destination->needs_flush_to_close())
        store = move.destination->store().get();
    for (unsigned tries = 0; store != nullptr && tries < most_flushes; ++tries) {
        const lu::Fault fault = co_await node.on_worker([&] { return store->flush(); });
        if (fault != lu::Fault::io || node.is_stopping) break;
        co_await base::sleep(node.loop(), std::chrono::seconds(1), timer);
    }
    co_await node.on_worker([&] {
        move.destination.reset();
        move.former_store.reset();
    });
    for (const std::string& name : move.path_locks) node.path_locks.unlock(name);
    closed();
}

}  // namespace

Task<Result<base::Duration>> relocate_lu(LuPtr lu, RelocationRequest request) {
    const std::string path = request.destination.path;
    const Result<JobPtr> job = LuJob::start(lu, "being moved to " + path);
    if (!job) co_return job.error();
    if (lu->record()->unfinished_rollback) co_return Error{Errc::busy, lu->health.service_problem()};
    (*job)->destination = path;
    Node& node = lu->node();
    Move move{std::move(request), *job};
    const Result<base::Duration> held = co_await run_move(move);
    // That store may hang, which may be why the operator has left it or has cancelled the move.
    const base::Promise<> closed;
    const base::Handle patience = node.loop().after(std::chrono::seconds(10), closed);
    close_other_store(std::move(move), closed).detach();
    co_await closed.task();
    if (!held) co_return held;

    const std::string what = fmt::format("has been moved from {} to {}", (*job)->record->path, path);
    base::log::info("{} {}", lu->guid().text(), what);
    node.history.record_for_lu(EventKind::store, lu->guid(), what, what);
    co_await settle(node);
    co_return held;
}

}  // namespace stmf
