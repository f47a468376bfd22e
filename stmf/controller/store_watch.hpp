#pragma once

#include "base/async/task.hpp"
#include "lu/store/store.hpp"

namespace stmf {

class LuController;

// On the owner, follows what happens to the open store: faults, the loss of its lock, a change in whether it can be
// written, and other users of it on this machine.
class StoreWatch {
public:
    explicit StoreWatch(LuController& lu) : lu_(lu) {}

    // Call this when the store has been opened. The checks end by themselves once it is closed.
    void start();
    void stop();

    // Call this when a command or a save has failed in the store.
    void on_fault();
    bool failed_lately() const;
    // Whether to offer the LU to the peer because of a fault. It is not offered again and again, nor for a fault that
    // would follow it there.
    bool should_offer_to_peer() const;
    void note_failed_offer();

    // Call this when a loop device that is in use may lead to the open store.
    void look_for_loop_user();
    // What keeps this node from having the store to itself, or from writing to it, and the cure. Empty if nothing does.
    std::string access_problem() const;

private:
    void schedule_lock_check();
    void schedule_access_check(base::Duration delay);
    base::Task<> check_access();
    bool is_recent(const std::optional<base::TimePoint>& time) const;

    LuController& lu_;
    std::optional<base::TimePoint> last_fault_;
    lu::Fault last_fault_kind_ = lu::Fault::none;
    std::optional<base::TimePoint> last_failed_offer_;
    bool is_checking_access_ = false;
    base::Handle fault_timer_;
    base::Handle lock_timer_;
    base::Handle access_timer_;
};

}  // namespace stmf
