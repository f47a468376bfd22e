#include "stmf/copies/lu_job.hpp"

#include <cassert>

#include <fmt/core.h>

#include "stmf/node/node.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

Result<JobPtr> LuJob::start(const LuPtr& lu, std::string activity) {
    const std::string& name = lu->record()->properties.alias;
    if (!lu->is_active()) {
        return Error{
            Errc::standby,
            fmt::format("{} is not active on this node; run takeover for it, or run the command on its owner", name)};
    }
    if (const JobPtr other = lu->job.lock()) {
        return Error{Errc::busy, fmt::format("{} is {}; try again when that has ended", name, other->activity)};
    }
    const auto job = std::make_shared<LuJob>(lu, std::move(activity));
    if (const Result<void> usable = job->check_may_go_on(); !usable) return usable.error();
    lu->job = job;
    return job;
}

LuJob::LuJob(LuPtr of, std::string what) : lu(std::move(of)), activity(std::move(what)), record(lu->record()) {}

LuJob::~LuJob() {
    *is_stopped_ = true;
    if (changes_) lu->unit()->track_changes(nullptr);
    lu->unit()->throttle.limit_writes(0);
}

void LuJob::stop(std::string why) {
    if (!is_stopped_->exchange(true)) why_stopped_ = std::move(why);
    // The job's coroutine must not go on inside the caller.
    lu->node().loop().post([work = awaited_work_, error = Error{Errc::failed, why_stopped_}] { work(error); });
}

Task<Result<void>> LuJob::on_worker_unless_stopped(base::TimePoint deadline, std::function<Result<void>()> work) {
    awaited_work_ = {};
    on_worker_until(lu->node(), deadline, std::move(work)).then(awaited_work_);
    return awaited_work_.task();
}

Result<void> LuJob::check_may_go_on() const {
    if (*is_stopped_) return Error{Errc::failed, why_stopped_};
    const lu::Fault fault = lu->trouble();
    if (fault == lu::Fault::lost_writes || fault == lu::Fault::truncated || fault == lu::Fault::lock_lost) {
        return Error{Errc::data_file,
                     fmt::format("{} may lack writes that hosts have made; see `stmfadm status`", record->path)};
    }
    if (lu->record()->properties.size_bytes != record->properties.size_bytes) {
        return Error{Errc::busy, "the disk's size has been changed meanwhile; try again"};
    }
    return {};
}

Task<Result<LuJob::StoreUse>> LuJob::use_store(Gate::Use use, base::Duration limit) {
    const bool is_inside = co_await GateEntry::enter_within(lu->unit(), lu->node().loop(), limit, use);
    if (!is_inside)
        co_return Error{Errc::busy, "commands are stuck in the disk's store; check the storage, and try again"};
    StoreUse inside(lu->unit(), use);
    if (const Result<void> usable = check_may_go_on(); !usable) co_return usable.error();
    // Closing the store begins with a drain, which stops the job.
    assert(lu->store());
    co_return std::move(inside);
}

void LuJob::track_changes() {
    if (changes_) return;
    changes_ = std::make_shared<ChangeTracker>(record->properties.size_bytes, record->properties.block_bytes);
    lu->unit()->track_changes(changes_);
}

Task<Result<void>> catch_up_with_hosts(std::vector<JobPtr> jobs, std::function<Task<Result<void>>(unsigned)> pass) {
    constexpr unsigned max_passes = 24;
    constexpr std::chrono::milliseconds brief{50};
    constexpr double least_writes_a_second = 50;
    base::Loop& loop = jobs.front()->lu->node().loop();
    const auto is_complete = [](const JobPtr& job) { return !job->changes() || job->changes()->bytes_left() == 0; };
    const auto writes_of = [](const JobPtr& job) { return job->changes() ? job->changes()->write_count() : 0; };
    base::Duration last_took = base::Duration::max();
    for (unsigned number = 0; number < max_passes; ++number) {
        std::vector<std::uint64_t> writes_before(jobs.size());
        std::ranges::transform(jobs, writes_before.begin(), writes_of);
        const base::TimePoint began = loop.now();
        const Result<void> passed = co_await pass(number);
        if (!passed) co_return passed;
        const base::Duration took = loop.now() - began;
        if (took <= brief || std::ranges::all_of(jobs, is_complete)) break;
        if (took < std::exchange(last_took, took) / 4 * 3) continue;

        bool can_slow_down = false;
        for (std::size_t i = 0; i < jobs.size(); ++i) {
            const double rate = static_cast<double>(writes_of(jobs[i]) - writes_before[i]) /
                                std::chrono::duration<double>(took).count();
            if (rate < 2 * least_writes_a_second) continue;
            jobs[i]->lu->unit()->throttle.limit_writes(static_cast<std::uint64_t>(rate / 2));
            can_slow_down = true;
        }
        if (!can_slow_down && took < job_hold_limit / 2) break;
    }
    co_return {};
}

Task<Result<void>> on_worker_until(Node& node, base::TimePoint deadline, std::function<Result<void>()> work) {
    const base::Promise<Result<void>> outcome;
    node.environment().workers.run(node.loop(), std::move(work), outcome);
    base::Handle timer;
    if (deadline != base::TimePoint::max())
        timer = node.loop().after(deadline - node.loop().now(), [outcome] { outcome(held_too_long()); });
    co_return co_await outcome.task();
}

Error held_too_long() {
    return {Errc::busy,
            "hosts would have had to wait for over 3 s, so this was given up and nothing has changed; try again when "
            "the storage is less busy, or after setting max-bandwidth"};
}

}  // namespace stmf
