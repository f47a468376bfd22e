#pragma once

#include "base/async/task.hpp"
#include "lu/store/storage.hpp"
#include "proxy/messages.hpp"
#include "stmf/path/stall_meter.hpp"

namespace stmf {

class LuController;

// Keeps what the Monitor's continual checks have found out about one LU, and tells the log and the peer of changes.
// Each text that it returns gives the cause and the cure, and is empty if nothing is wrong.
class LuHealth {
public:
    static constexpr std::chrono::seconds stall_limit{4};

    explicit LuHealth(LuController& lu) : lu_(lu) {}

    // The Monitor calls these.

    // Reads the LU's StallMeter, and reports a stall at once. `tick` is the time between two calls.
    void check_for_stall(base::Duration tick);
    bool is_due_for_fingerprint() const;
    void begin_fingerprint() { awaits_fingerprint_ = true; }
    // If the fingerprint of the LU's paths has changed, they are examined in full.
    void end_fingerprint(std::uint64_t fingerprint);
    // `usage` is unset unless the store's file system is short of space.
    void note_space(const std::optional<lu::Usage>& usage);
    // Returns for how long the present examination has been under way.
    base::Duration examination_age() const;
    void report_no_answer();
    // Other changes than a stall are logged and announced only when this is called, at least every few seconds.
    void report_changes();

    // Starts to examine the paths in full. It returns false if that cannot be done just now.
    bool examine();
    // Call this when the store has been opened.
    void forget_own_paths();

    // The owner's findings travel with its announcements.
    void add_report_to(proxy::Announcement& announcement);
    void on_announcement(const proxy::Announcement& announcement);
    void forget_owners_report();

    bool is_stalled() const { return is_stalled_; }
    // On the standby, this is set while the owner asks to be replaced because its store has stalled.
    const std::optional<base::TimePoint>& owner_stalled_since() const { return owner_stalled_since_; }
    // What is wrong with the open store that would outlast a hand-over, or prevent one.
    std::string store_problem() const { return describe_store_problem(how_to_save_); }
    // Why hosts' writes may soon fail, or why their commands are refused for now. Neither stands in the way of a
    // failover.
    std::string service_problem() const;
    // Why the standby could not take over although the link is up.
    std::string failover_problem() const;

private:
    struct Report {
        std::string trouble;
        bool asks_to_be_replaced = false;

        bool operator==(const Report&) const = default;
    };

    base::Task<> examine_own_paths();
    void record_own_problem();
    Report report_for_peer() const;
    std::string describe_store_problem(const std::string& how_to_save) const;

    LuController& lu_;
    // This is the fingerprint that the paths had when they were last examined. It is unset if they are due for that.
    std::optional<std::uint64_t> fingerprint_;
    bool awaits_fingerprint_ = false;
    // This is why the LU was last logged as not protected. It is empty once the LU is protected again.
    std::string logged_problem_;
    std::string recorded_problem_;
    std::optional<lu::Usage> nearly_full_;

    // These are used on the owner.
    std::optional<base::TimePoint> examining_since_;
    bool is_stalled_ = false;
    bool is_at_standstill_ = false;  // The store has stalled, and no other write to it ends either.
    std::string path_problem_;
    std::string how_to_save_;  // This says how to rescue a deleted store, which only this node can do.
    Report announced_;

    // These are used on the standby.
    std::string owners_trouble_;
    std::optional<base::TimePoint> owner_stalled_since_;
};

}  // namespace stmf
