#pragma once

#include "alua/sharing_check.hpp"
#include "base/async/task.hpp"
#include "lu/record.hpp"
#include "proxy/messages.hpp"

namespace stmf {

class LuController;
struct Probe;

// Finds out how the nodes share an LU's store, and so whether a failover would be safe. The standby probes the paths
// that the owner announces, and reports to the owner. alua::SharingCheck draws the conclusions.
class SharingProber {
public:
    explicit SharingProber(LuController& lu) : lu_(lu) {}

    // These are for the standby.

    // It does nothing unless the peer serves the LU, this node stands by, and no probe is under way.
    void start();
    // The operator may have mended the path a moment ago, so a takeover does not go by an old failure.
    void retry_if_unreachable();
    void report_unreachable(const std::string& problem);
    void on_owner_saved_no_locks() { check_.owner_saved_no_locks(); }
    void stop_waiting_for_owner() { check_.stop_waiting(); }
    // Looks at a store to which the owner means to move the LU, and tells the owner what it finds.
    base::Task<> probe_destination(lu::Record record);
    // Call this before the node adopts a record with other paths, which the owner has announced.
    void on_new_paths(const lu::Record& record);
    // The same for a record that the node has found by itself, through the metadata of the former store.
    void on_relocation_found(const lu::Record& record);
    void stop() { retry_timer_.reset(); }
    bool is_probing() const { return is_probing_; }
    bool has_concluded() const { return !is_probing_ && !check_.is_waiting(); }
    base::TimePoint last_start() const { return last_start_; }

    // These are for the owner.

    void on_report(const proxy::SharingReport& report);
    // Ends with what the standby finds at the store of `record`, or with nothing if it does not answer.
    base::Task<std::optional<proxy::SharingReport>> ask_about_destination(const lu::Record& record);
    void on_destination_report(const proxy::SharingReport& report);
    // From now on the standby's reports on the store with this lock are out of date. 0 takes that back.
    void ignore_reports_on(std::uint64_t lock_token) { ignored_lock_token_ = lock_token; }
    void set_sharing(alua::Sharing sharing, const std::string& problem);

    alua::Sharing lasting_sharing() const;
    // Why the standby cannot reach the store, and the cure. Empty if it can.
    const std::string& problem() const { return problem_; }

private:
    base::Task<> run_probe();
    void conclude(const Probe& found, const lu::Record& probed);
    base::Task<> save_metadata_again();
    void report(alua::Sharing sharing, const std::string& problem = "");
    bool has_seen_lock_of(const lu::Record& record) const;

    LuController& lu_;
    alua::SharingCheck check_;
    std::string problem_;
    bool is_probing_ = false;
    base::TimePoint last_start_;
    base::Handle retry_timer_;
    // This is what the standby has found at the latest destination of a move. The owner has it too.
    std::optional<proxy::SharingReport> destination_;
    std::uint64_t ignored_lock_token_ = 0;
};

}  // namespace stmf
