#include "stmf/copies/snapshots.hpp"

#include <fmt/core.h>

#include "base/strings/snapshot_name.hpp"
#include "stmf/node/node.hpp"
#include "stmf/operations/add_lu.hpp"
#include "volume/snapshot_request.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

struct ListedSnapshots {
    const lu::Snapshot* find(const std::string& name) const {
        const auto found = std::ranges::find(list, name, &lu::Snapshot::name);
        return found != list.end() ? &*found : nullptr;
    }

    std::shared_ptr<lu::Snapshots> snapshots;
    std::vector<lu::Snapshot> list;
};

// Snapshots are found by the store's path, which may have come to lead elsewhere since the store was opened.
Result<ListedSnapshots> open_snapshots(lu::Storage& storage, const lu::Record& record) {
    auto snapshots = storage.snapshots_of(record.path);
    if (!snapshots) return snapshots.error();
    const auto seen = storage.look(record.path);
    if (!seen) return seen.error();
    if (!lu::same_identity(seen->identity, record.owner.store)) {
        return Error{Errc::data_file,
                     fmt::format("{} is no longer the store that is served; see `stmfadm status`", record.path)};
    }
    auto list = (*snapshots)->list();
    if (!list) return list.error();
    return ListedSnapshots{std::move(*snapshots), std::move(*list)};
}

// One LU's part in a snapshot. Workers share it, since one may still be at it when the operation has given up.
struct SnapshotPart {
    Result<void> begin(lu::Storage& storage, const std::string& name) {
        const auto listed = open_snapshots(storage, *record);
        if (!listed) return listed.error();
        const std::string& disk = record->properties.alias;
        if (listed->find(name) != nullptr) {
            return Error{Errc::exists,
                         fmt::format("{} has a snapshot {} already; delete that, or give another name", disk, name)};
        }
        if (listed->list.size() >= volume::max_snapshots) {
            return Error{Errc::no_space, fmt::format("{} has {} snapshots, which is the limit; delete some", disk,
                                                     listed->list.size())};
        }
        snapshots = listed->snapshots;
        auto begun = snapshots->begin(name, record->store_bytes());
        if (!begun) return begun.error();
        draft = std::move(*begun);
        return record->data_offset ? capture({0, *record->data_offset}) : Result<void>();
    }

    Result<void> capture(lu::Extent extent) const {
        while (extent.bytes != 0) {
            if (*is_stopped) return Error{Errc::failed, "this node is letting go of the disk; try again"};
            const auto captured = draft->capture(extent);
            if (!captured) return captured.error();
            extent = {extent.offset + *captured, extent.bytes - *captured};
        }
        return {};
    }

    Result<void> capture_changes() const {
        for (std::uint64_t offset = 0; changes;) {
            const std::optional<lu::Extent> changed = changes->take_next(offset);
            if (!changed) break;
            if (auto captured = capture({record->data_offset.value_or(0) + changed->offset, changed->bytes}); !captured)
                return captured;
            offset = changed->end();
        }
        return {};
    }

    lu::RecordPtr record;
    std::shared_ptr<std::atomic<bool>> is_stopped;
    std::shared_ptr<lu::Snapshots> snapshots;
    std::unique_ptr<lu::SnapshotDraft> draft;
    std::shared_ptr<ChangeTracker> changes;  // This is null unless the draft is piecewise.
};

using SnapshotParts = std::vector<std::shared_ptr<SnapshotPart>>;

Task<Result<void>> for_all_parts(Node& node, const SnapshotParts& parts,
                                 const std::function<Result<void>(SnapshotPart&)>& work,
                                 base::TimePoint deadline = base::TimePoint::max()) {
    std::vector<Task<Result<void>>> tasks;
    for (const auto& part : parts)
        tasks.push_back(on_worker_until(node, deadline, [part, work] { return work(*part); }));
    return base::all_of(std::move(tasks));
}

// Ends with the time for which commands were held. A single store whose storage takes it at one instant needs no hold.
Task<Result<base::Duration>> seal_parts(Node& node, const std::vector<JobPtr>& jobs, const SnapshotParts& parts) {
    const bool holds = parts.size() > 1 || parts.front()->changes;
    const base::TimePoint began = node.loop().now();
    const base::TimePoint deadline = holds ? began + job_hold_limit : base::TimePoint::max();
    std::vector<LuJob::StoreUse> inside;
    for (const JobPtr& job : holds ? jobs : std::vector<JobPtr>()) {
        Result<LuJob::StoreUse> use = co_await job->use_store(Gate::Use::alone, deadline - node.loop().now());
        if (!use) co_return use.error();
        inside.push_back(std::move(*use));
    }
    const std::function<Result<void>(SnapshotPart&)> seal = [](SnapshotPart& part) {
        const Result<void> captured = part.capture_changes();
        return captured ? part.draft->seal() : captured;
    };
    const Result<void> sealed = co_await for_all_parts(node, parts, seal, deadline);
    if (!sealed) co_return sealed.error();
    co_return holds ? node.loop().now() - began : base::Duration();
}

Task<Result<base::Duration>> build_snapshots(Node& node, const std::vector<JobPtr>& jobs, const SnapshotParts& parts,
                                             std::string name) {
    using Step = std::function<Result<void>(SnapshotPart&)>;
    const Step begin = [&storage = node.storage(), name](SnapshotPart& part) { return part.begin(storage, name); };
    Result<void> done = co_await for_all_parts(node, parts, begin);
    if (!done) co_return done.error();
    for (std::size_t i = 0; i < jobs.size(); ++i) {
        if (!parts[i]->draft->is_piecewise()) continue;
        jobs[i]->track_changes();
        parts[i]->changes = jobs[i]->changes();
    }

    const Step catch_up = [](SnapshotPart& part) {
        const Result<void> prepared = part.draft->prepare();
        return prepared ? part.capture_changes() : prepared;
    };
    const std::function<Task<Result<void>>(unsigned)> pass = [&](unsigned) {
        return for_all_parts(node, parts, catch_up);
    };
    done = co_await catch_up_with_hosts(jobs, pass);
    if (!done) co_return done.error();
    const Result<base::Duration> held = co_await seal_parts(node, jobs, parts);
    if (!held) co_return held;

    // A part that cannot be kept takes the others with it, since they would pass for the whole group.
    const auto keep_all = [&]() -> Result<void> {
        for (std::size_t kept = 0; kept < parts.size(); ++kept) {
            Result<void> outcome = parts[kept]->draft->keep();
            if (outcome) continue;
            while (kept != 0) std::ignore = parts[--kept]->snapshots->remove(name);
            return outcome;
        }
        return {};
    };
    done = co_await node.on_worker(keep_all);
    if (!done) co_return done.error();
    co_return held;
}

// The kernel tells of a failed write to the next opener of a file only if nobody has been told yet. So if a snapshot's
// own flush may have been told, the store is flushed too, and the loss is saved.
Task<> flush_after_failure(Node& node, JobPtr job) {
    const Result<LuJob::StoreUse> use = co_await job->use_store(Gate::Use::alone, job_hold_limit);
    if (!use) co_return;
    lu::Store& store = *job->lu->store();
    const lu::Fault fault = co_await node.on_worker([&] { return store.flush(); });
    if (fault != lu::Fault::none) node.store_failed(job->lu->guid());
}

Result<void> check_owned(const LuController& lu) {
    if (lu.is_active()) return {};
    return Error{Errc::standby,
                 "the disk is not active on this node; run takeover for it, or run the command on its owner"};
}

}  // namespace

Task<Result<SnapshotOutcome>> create_snapshot(Node& node, base::Guid guid, std::string name) {
    if (const auto named = base::check_snapshot_name(name, "snapshot"); !named) co_return named.error();
    std::vector<JobPtr> jobs;
    for (const LuPtr& lu : node.lus.with_groups({guid})) {
        const Result<JobPtr> job = LuJob::start(lu, "having a snapshot taken");
        if (!job) co_return job.error();
        if (lu->record()->unfinished_rollback) co_return Error{Errc::busy, lu->health.service_problem()};
        jobs.push_back(*job);
    }
    if (jobs.empty()) co_return no_such_lu(guid);
    co_return co_await take_snapshots(node, std::move(jobs), std::move(name));
}

Task<Result<SnapshotOutcome>> take_snapshots(Node& node, std::vector<JobPtr> jobs, std::string name) {
    SnapshotParts parts;
    SnapshotOutcome outcome;
    for (const JobPtr& job : jobs) {
        parts.push_back(std::make_shared<SnapshotPart>(SnapshotPart{job->record, job->stop_flag()}));
        outcome.lus.push_back(job->lu->guid());
    }
    const Result<base::Duration> held = co_await build_snapshots(node, jobs, parts, name);
    for (std::size_t i = 0; i < jobs.size() && !held && held.error().code == Errc::data_file; ++i) {
        if (parts[i]->draft && !parts[i]->changes) co_await flush_after_failure(node, jobs[i]);
    }
    co_await node.on_worker([&] { parts.clear(); });
    if (!held) co_return held.error();
    outcome.held = *held;
    co_return outcome;
}

Result<FoundSnapshot> find_snapshot(lu::Storage& storage, const lu::Record& record, const std::string& name) {
    if (const auto named = base::check_snapshot_name(name, "snapshot"); !named) return named.error();
    const auto listed = open_snapshots(storage, record);
    if (!listed) return listed.error();
    if (const lu::Snapshot* found = listed->find(name)) return FoundSnapshot{listed->snapshots, *found};
    return Error{Errc::not_found,
                 fmt::format("{} has no snapshot {}; see `stmfadm list-snapshot`", record.properties.alias, name)};
}

Task<Result<std::vector<lu::Snapshot>>> list_snapshots(LuPtr lu) {
    if (const auto owned = check_owned(*lu); !owned) co_return owned.error();
    const lu::RecordPtr record = lu->record();
    lu::Storage& storage = lu->node().storage();
    const auto list = [&]() -> Result<std::vector<lu::Snapshot>> {
        auto listed = open_snapshots(storage, *record);
        if (!listed) return listed.error();
        std::ranges::sort(listed->list, {}, [](const lu::Snapshot& one) { return std::tie(one.created, one.name); });
        return std::move(listed->list);
    };
    co_return co_await lu->node().on_worker(list);
}

Task<Result<void>> delete_snapshot(LuPtr lu, std::string name) {
    // The job keeps a rollback from beginning meanwhile.
    const Result<JobPtr> job = LuJob::start(lu, "having a snapshot deleted");
    if (!job) co_return job.error();
    const lu::RecordPtr record = lu->record();
    if (record->unfinished_rollback == name) co_return Error{Errc::busy, lu->health.service_problem()};
    lu::Storage& storage = lu->node().storage();
    const auto remove = [&]() -> Result<void> {
        const auto found = find_snapshot(storage, *record, name);
        return found ? found->snapshots->remove(name) : found.error();
    };
    co_return co_await lu->node().on_worker(remove);
}

Task<Result<base::Guid>> clone_snapshot(LuPtr lu, std::string name, NewLu wanted) {
    const std::string clone_name = wanted.properties.alias;
    if (const auto named = base::check_snapshot_name(clone_name, "clone"); !named) co_return named.error();
    if (clone_name.ends_with(meta_suffix))
        co_return Error{Errc::invalid_argument, "a clone's name cannot end in .stmf, as metadata does"};
    if (const auto owned = check_owned(*lu); !owned) co_return owned.error();
    Node& node = lu->node();
    const lu::RecordPtr record = lu->record();
    std::shared_ptr<lu::Snapshots> snapshots;
    const auto clone = [&]() -> Result<std::string> {
        const auto found = find_snapshot(node.storage(), *record, name);
        if (!found) return found.error();
        // The disk may have grown since the snapshot was taken.
        const std::uint64_t size = found->snapshot.size_bytes - record->data_offset.value_or(0);
        wanted.properties.size_bytes = record->properties.size_bytes;
        if (found->snapshot.size_bytes != 0 && size < wanted.properties.size_bytes) {
            wanted.properties.size_bytes = size / record->properties.block_bytes * record->properties.block_bytes;
        }
        auto path = found->snapshots->clone(name, clone_name);
        if (!path) return path;
        snapshots = found->snapshots;
        if (const auto seen = node.storage().look(*path); seen && seen->is_device) {
            wanted.properties.size_bytes =
                std::min(wanted.properties.size_bytes, seen->size_bytes - record->data_offset.value_or(0));
        }
        return path;
    };
    const Result<std::string> path = co_await node.on_worker(clone);
    if (!path) co_return path.error();
    wanted.path = *path;
    wanted.data_offset = record->data_offset;
    const Result<base::Guid> created = co_await create_lu(node, wanted);
    co_await node.on_worker([&] {
        if (!created) snapshots->remove_clone(clone_name);
        snapshots.reset();
    });
    co_return created;
}

}  // namespace stmf
