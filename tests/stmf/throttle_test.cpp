#include "stmf/path/throttle.hpp"

#include <gtest/gtest.h>

namespace stmf {
namespace {

// Returns how many commands a host with one at a time gets through in 10 s, if every timer is this late.
unsigned commands_in_ten_seconds(const lu::Properties& limits, std::uint64_t bytes, base::Duration lateness) {
    Throttle throttle;
    throttle.set_limits(limits);
    const base::TimePoint began{std::chrono::hours(1)};
    unsigned count = 0;
    for (base::TimePoint now = began; now < began + std::chrono::seconds(10); ++count) {
        const base::TimePoint due = throttle.take_ticket(now, bytes, true).due;
        if (due > now) now = due + lateness;
    }
    return count;
}

TEST(Throttle, HoldsEachLimitEvenIfTimersAreLate) {
    for (const base::Duration lateness : {base::Duration(), base::Duration(std::chrono::milliseconds(4))}) {
        EXPECT_NEAR(commands_in_ten_seconds({.max_iops = 5000}, 4096, lateness), 50'000, 250);
        EXPECT_NEAR(commands_in_ten_seconds({.max_bytes_per_second = 10U << 20}, 1U << 20, lateness), 100, 1);
        EXPECT_NEAR(commands_in_ten_seconds({.max_iops = 100, .max_bytes_per_second = 10U << 20}, 4096, lateness), 1000,
                    5);
    }
}

TEST(Throttle, AChangedLimitVoidsTheTicketsThatWait) {
    Throttle throttle;
    throttle.set_limits({.max_iops = 1});
    const Throttle::Ticket ticket = throttle.take_ticket(base::TimePoint(std::chrono::hours(1)), 512, true);
    EXPECT_TRUE(throttle.is_valid(ticket));
    throttle.set_limits({});
    EXPECT_FALSE(throttle.is_valid(ticket));
    EXPECT_FALSE(throttle.is_on());
}

}  // namespace
}  // namespace stmf
