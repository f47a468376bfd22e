#include "base/async/poll_policy.hpp"

#include <algorithm>
#include <utility>

namespace base {
namespace {

// Trials become rarer while they agree, so that a steady load spends little time on the worse way.
constexpr unsigned min_periods_between_trials = 2;
constexpr unsigned max_periods_between_trials = 32;
// A trial that meets a change of the load gives a wild result, which must not outweigh many others.
constexpr double max_gain = 1.5;

}  // namespace

// The wait before last predicts the next wait better than the last does: at queue depth 1, waits for the host alternate
// with waits for a slow store.
bool PollPolicy::should_poll(TimePoint now) {
    wait_began_ = now;
    if (now - period_began_ >= period) end_period(now);
    return polling_pays_ != is_trial_ && wait_before_last_was_short_;
}

void PollPolicy::wait_ended(TimePoint now) {
    wait_before_last_was_short_ = std::exchange(last_wait_was_short_, now - wait_began_ < 2 * max_poll);
}

void PollPolicy::end_period(TimePoint now) {
    const Duration length = now - std::exchange(period_began_, now);
    const double rate = static_cast<double>(std::exchange(work_, 0)) / static_cast<double>(length.count());
    const bool was_trial = std::exchange(is_trial_, false);
    if (rate == 0) {
        // Whatever keeps the loop awake is not counted, so no trial could show that polling has stopped paying.
        polling_pays_ = false;
        gain_ = 1;
    }
    if (rate == 0 || length >= 2 * period) {
        // The loop has been idle, and the next load may be of another kind.
        periods_between_trials_ = min_periods_between_trials;
        periods_since_trial_ = 0;
    } else if (was_trial) {
        end_trial(rate);
    } else {
        rate_before_trial_ = rate;
        is_trial_ = ++periods_since_trial_ >= periods_between_trials_;
    }
}

void PollPolicy::end_trial(double rate) {
    const double found = polling_pays_ ? rate_before_trial_ / rate : rate / rate_before_trial_;
    const bool agrees = (found >= min_gain) == polling_pays_;
    gain_ = (gain_ + std::clamp(found, 1 / max_gain, max_gain)) / 2;
    polling_pays_ = gain_ >= min_gain;
    periods_between_trials_ =
        agrees ? std::min(2 * periods_between_trials_, max_periods_between_trials) : min_periods_between_trials;
    periods_since_trial_ = 0;
}

}  // namespace base
