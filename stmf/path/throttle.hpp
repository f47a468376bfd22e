#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "base/async/loop.hpp"
#include "lu/properties.hpp"

namespace stmf {

// Spaces a logical unit's commands out so that they keep to its limits. Any thread may use it.
//
// Each limit has a clock, which a command moves on by its cost, and the command may run once every clock's time has
// come. A clock may lag a little behind the present, so that a timer which fires late costs no throughput.
class Throttle {
public:
    struct Ticket {
        base::TimePoint due;
        std::uint64_t generation = 0;
        std::uint64_t releases = 0;
        std::array<base::Duration, 3> costs{};
    };

    void set_limits(const lu::Properties& properties);
    // This is a further limit for as long as a copy of the LU must catch up with the hosts. 0 lifts it.
    void limit_writes(std::uint64_t per_second);

    bool is_on() const { return is_on_.load(std::memory_order_relaxed); }
    Ticket take_ticket(base::TimePoint now, std::uint64_t bytes, bool is_write);
    // A ticket is void once a limit has changed.
    bool is_valid(const Ticket& ticket) const { return ticket.generation == generation_.load(); }
    // A command such as PREEMPT waits for all earlier writes, and must not wait for their turns too. Later commands
    // make up for the time that is saved.
    void release_waiting_writes() { ++releases_; }
    bool is_released(const Ticket& ticket) const { return ticket.releases != releases_.load(); }
    // This is for a command that was aborted while it waited.
    void give_back(const Ticket& ticket);

private:
    enum Limit : std::uint8_t { commands, bytes, writes };

    void set(Limit limit, std::uint64_t per_second);

    std::atomic<bool> is_on_ = false;
    std::atomic<std::uint64_t> generation_ = 0;
    std::atomic<std::uint64_t> releases_ = 0;
    std::mutex mutex_;
    std::array<std::uint64_t, 3> rates_{};  // A rate of 0 means no limit.
    std::array<base::TimePoint, 3> clocks_{};
};

}  // namespace stmf
