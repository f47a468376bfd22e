#pragma once

#include <cstdint>

#include "base/async/loop.hpp"

namespace base {

// A PollPolicy decides whether a loop that has run out of work polls for more before it sleeps. Polling saves the time
// of a wake-up. But it burns a core, and where cores are short it delays the very work that it waits for. Which effect
// is larger depends on the machine and on the load, so the policy tries both ways, and compares what the loop gets
// done.
class PollPolicy {
public:
    static constexpr std::chrono::microseconds max_poll{150};
    static constexpr std::chrono::milliseconds period{20};
    // Polling must raise the loop's rate by this factor.
    static constexpr double min_gain = 1.1;

    // The unit of work does not matter, as long as it stays the same.
    void count_work(std::uint64_t amount) { work_ += amount; }
    // This is the work of the present period.
    std::uint64_t work() const { return work_; }
    // Call this as each wait begins, and wait_ended() after it.
    bool should_poll(TimePoint now);
    void wait_ended(TimePoint now);

private:
    void end_period(TimePoint now);
    void end_trial(double rate);

    // A period is a trial if the loop does the opposite of what pays.
    bool polling_pays_ = false;
    bool is_trial_ = false;
    unsigned periods_between_trials_ = 1;
    unsigned periods_since_trial_ = 0;
    TimePoint period_began_;
    std::uint64_t work_ = 0;
    double rate_before_trial_ = 0;
    double gain_ = 1;

    TimePoint wait_began_;
    bool last_wait_was_short_ = false;
    bool wait_before_last_was_short_ = false;
};

}  // namespace base
