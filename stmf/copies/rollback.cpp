#include "stmf/copies/rollback.hpp"

#include <fmt/chrono.h>

#include "base/log.hpp"
#include "stmf/copies/snapshots.hpp"
#include "stmf/node/node.hpp"

namespace stmf {

using base::Result;
using base::Task;

namespace {

constexpr std::chrono::seconds rollback_gate_limit{10};

Task<Result<void>> restore_store(JobPtr job, std::string name, std::uint64_t bytes) {
    // While the record names a rollback, no command reaches the store, and so it need not be had alone.
    const Result<LuJob::StoreUse> use = co_await job->use_store(Gate::Use::shared, rollback_gate_limit);
    if (!use) co_return use.error();
    const lu::RecordPtr record = job->lu->record();
    lu::Store& store = *job->lu->store();
    Node& node = job->lu->node();
    const auto restore = [&]() -> Result<void> {
        const auto found = find_snapshot(node.storage(), *record, name);
        if (!found) return found.error();
        const lu::Extent disk{record->data_offset.value_or(0), bytes};
        const Result<void> restored = found->snapshots->restore(name, store, disk, *job->stop_flag());
        return restored ? lu::unless_fault(store.flush(), "flush the disk") : restored;
    };
    co_return co_await node.on_worker(restore);
}

Task<Result<void>> finish_rollback(JobPtr job) {
    const lu::RecordPtr record = job->lu->record();
    const Result<void> restored =
        co_await restore_store(job, record->unfinished_rollback.value(), record->properties.size_bytes);
    if (!restored) co_return restored;
    // A host that has logged in meanwhile must not go by anything that it knows of the disk.
    const std::function<Result<void>(lu::Change&)> finish = [](lu::Change& change) -> Result<void> {
        change.record.unfinished_rollback.reset();
        change.notice.tell_all(scsi::Attention::power_on);
        return {};
    };
    co_return co_await job->lu->record_keeper.update_and_notify(finish);
}

Task<Result<std::string>> keep_present_state(JobPtr job) {
    Node& node = job->lu->node();
    const std::uint64_t now = node.unix_microseconds() / 1000;
    const std::string name = fmt::format("before-rollback-{:%Y%m%d-%H%M%S}.{:03}",
                                         fmt::gmtime(static_cast<std::time_t>(now / 1000)), now % 1000);
    const std::vector<JobPtr> jobs{job};
    const Result<SnapshotOutcome> taken = co_await take_snapshots(node, jobs, name);
    if (!taken)
        co_return base::Error{taken.error().code, "cannot keep the disk's present state: " + taken.error().message};
    co_return name;
}

}  // namespace

Task<Result<std::string>> roll_back(LuPtr lu, std::string name, HostCheck check_no_hosts) {
    const Result<JobPtr> job = LuJob::start(lu, "being rolled back");
    if (!job) co_return job.error();
    Node& node = lu->node();
    const lu::RecordPtr record = lu->record();
    if (record->store_abilities().read_only)
        co_return base::Error{base::Errc::data_file, record->path + " is read-only; let stmfd write to it"};
    Result<void> done = node.peer.check_reads_format(lu::last_record_format);
    if (done) done = co_await check_no_hosts();
    // A rollback cannot be given up once it has begun, so a snapshot that cannot be read must show now.
    if (done) done = co_await restore_store(*job, name, 0);
    if (!done) co_return done.error();

    // A host may come and go from here on, so any write to the disk is watched for.
    (*job)->track_changes();
    Result<std::string> kept = std::string();
    if (!record->unfinished_rollback) kept = co_await keep_present_state(*job);
    if (!kept) co_return kept;
    done = co_await check_no_hosts();
    const RecordKeeper::Edit begin = [&](lu::Record& changed) -> Result<void> {
        if ((*job)->changes()->write_count() != 0)
            return base::Error{base::Errc::busy, "a host has written to the disk meanwhile; try again"};
        changed.unfinished_rollback = name;
        return (*job)->check_may_go_on();
    };
    if (done) done = co_await lu->record_keeper.update(begin);
    if (!done) co_return done.error();

    done = co_await finish_rollback(*job);
    if (done) co_return kept;
    co_return base::Error{
        done.error().code,
        fmt::format("the rollback has not ended, and is tried again until it has: {}", done.error().message)};
}

Task<> resume_rollback(LuPtr lu) {
    const Result<JobPtr> job = LuJob::start(lu, "being rolled back");
    if (!job || !lu->record()->unfinished_rollback) co_return;
    const Result<void> finished = co_await finish_rollback(*job);
    if (finished) co_return base::log::info("the rollback of {} has been finished", lu->guid().text());
    base::log::limited(base::log::Level::error, "cannot finish the rollback of {}: {}", lu->guid().text(),
                       finished.error().message);
}

}  // namespace stmf
