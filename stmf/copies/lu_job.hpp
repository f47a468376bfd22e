#pragma once

#include "stmf/controller/lu_controller.hpp"

// Snapshots, rollbacks and moves of a store, all of which run on the owner while hosts use the logical unit.
namespace stmf {

// Hosts' commands never wait longer than this for a snapshot or a move. It leaves a margin to the promised 3 s.
constexpr std::chrono::milliseconds job_hold_limit{2500};

// One such piece of work on an LU, which has one at a time. It lasts for as long as someone holds it.
class LuJob {
public:
    // Keeps the LU's store open, and its record as it is. It leaves the gate when it is destroyed.
    class StoreUse {
    public:
        StoreUse(std::shared_ptr<Unit> unit, Gate::Use use) : unit_(std::move(unit)), use_(use) {}
        StoreUse(StoreUse&&) = default;
        StoreUse& operator=(StoreUse&&) = delete;
        ~StoreUse() {
            if (unit_) unit_->gate.leave(use_);
        }

        // This is for RecordKeeper::commit(), which leaves the gate by itself.
        void pass_on() { unit_.reset(); }

    private:
        std::shared_ptr<Unit> unit_;
        Gate::Use use_;
    };

    // `activity` goes on from "the disk is", as in "being moved to /srv/new".
    static base::Result<std::shared_ptr<LuJob>> start(const LuPtr& lu, std::string activity);

    LuJob(LuPtr of, std::string what);
    LuJob(const LuJob&) = delete;
    LuJob& operator=(const LuJob&) = delete;
    ~LuJob();

    // Has the job give up at its next step.
    void stop(std::string why);
    // Fails if the job has been stopped, or if the LU is no longer as it was when the job began.
    base::Result<void> check_may_go_on() const;
    // Workers may read this, even after the job has ended.
    const std::shared_ptr<std::atomic<bool>>& stop_flag() const { return is_stopped_; }
    base::Task<base::Result<StoreUse>> use_store(Gate::Use use, base::Duration limit);

    // This is on_worker_until(), which also gives up when the job is stopped. One such call runs at a time.
    base::Task<base::Result<void>> on_worker_unless_stopped(base::TimePoint deadline,
                                                            std::function<base::Result<void>()> work);

    // Starts to note the hosts' writes, for a copy that lacks everything so far. A second call does nothing.
    void track_changes();
    const std::shared_ptr<ChangeTracker>& changes() const { return changes_; }

    const LuPtr lu;
    const std::string activity;
    // This is the record as it was when the job began.
    const lu::RecordPtr record;
    // These are set for a move.
    std::string destination;
    std::uint64_t bytes_in_hand = 0;  // These have been taken from changes(), and not copied yet.

private:
    const std::shared_ptr<std::atomic<bool>> is_stopped_ = std::make_shared<std::atomic<bool>>(false);
    std::string why_stopped_;
    base::Promise<base::Result<void>> awaited_work_;
    std::shared_ptr<ChangeTracker> changes_;
};

using JobPtr = std::shared_ptr<LuJob>;

// Runs `pass` again and again, each time to copy what hosts have changed during the last, until a pass is brief. If
// the hosts outrun it, their writes are slowed until the jobs end.
base::Task<base::Result<void>> catch_up_with_hosts(std::vector<JobPtr> jobs,
                                                   std::function<base::Task<base::Result<void>>(unsigned pass)> pass);

// Runs `work` on a worker, and gives up waiting for it at the deadline. So the work must own all that it uses.
base::Task<base::Result<void>> on_worker_until(Node& node, base::TimePoint deadline,
                                               std::function<base::Result<void>()> work);
base::Error held_too_long();

}  // namespace stmf
