#include "base/async/poll_policy.hpp"

#include <gtest/gtest.h>

namespace base {
namespace {

using namespace std::chrono_literals;

// A loop that does one unit of work after each wait, on a clock of its own.
struct PollingLoop {
    // Returns the share of the waits that polled.
    double run(Duration time, Duration wait_if_polling, Duration wait_if_sleeping) {
        int waits = 0;
        int polls = 0;
        for (const TimePoint end = now + time; now < end; ++waits) {
            const bool polls_now = policy.should_poll(now);
            polls += polls_now ? 1 : 0;
            now += polls_now ? wait_if_polling : wait_if_sleeping;
            policy.wait_ended(now);
            policy.count_work(work_a_wait);
        }
        return static_cast<double>(polls) / waits;
    }

    PollPolicy policy;
    TimePoint now = TimePoint() + 1h;
    std::uint64_t work_a_wait = 4096;
};

TEST(PollPolicy, PollsOnlyWhileThatGetsMoreDone) {
    PollingLoop loop;
    EXPECT_GT(loop.run(10s, 20us, 30us), 0.9);
    EXPECT_LT(loop.run(10s, 80us, 30us), 0.1);
    EXPECT_GT(loop.run(10s, 20us, 30us), 0.85);
}

TEST(PollPolicy, DoesNotBurnACoreForASmallGain) { EXPECT_LT(PollingLoop().run(10s, 28us, 30us), 0.1); }

TEST(PollPolicy, FindsOutWithinATenthOfASecondThatPollingPays) {
    PollingLoop loop;
    loop.run(100ms, 20us, 30us);
    EXPECT_GT(loop.run(1s, 20us, 30us), 0.9);
}

TEST(PollPolicy, NeverPollsForLongWaits) {
    PollingLoop loop;
    loop.run(1s, 20us, 30us);
    loop.run(2ms, 1ms, 1ms);
    EXPECT_EQ(loop.run(10s, 1ms, 1ms), 0);
}

TEST(PollPolicy, StopsPollingOnceNoWorkIsCounted) {
    PollingLoop loop;
    loop.run(1s, 20us, 30us);
    loop.work_a_wait = 0;
    loop.run(3 * PollPolicy::period, 20us, 30us);
    EXPECT_EQ(loop.run(1s, 20us, 30us), 0);
}

TEST(PollPolicy, NeverPollsOnALoopThatCountsNoWork) {
    EXPECT_EQ(PollingLoop{.work_a_wait = 0}.run(10s, 20us, 30us), 0);
}

}  // namespace
}  // namespace base
