#include "stmfweb/guards/login_limiter.hpp"

#include <gtest/gtest.h>

namespace stmfweb {
namespace {

using namespace std::chrono_literals;

constexpr LoginLimiter::Clock::time_point start{1h};

TEST(FailedLogins, BlockAnAddressUntilItsMinuteIsOver) {
    LoginLimiter limiter;
    const LoginLimiter::Attempt wrong{"192.0.2.1", "wrong"};
    for (int i = 0; i < 10; ++i) {
        EXPECT_EQ(limiter.delay_for(wrong, start + 20s), 0s);
        limiter.failed(wrong, start + i * 1s);
    }
    EXPECT_EQ(limiter.delay_for(wrong, start + 20s), 40s);
    EXPECT_EQ(limiter.delay_for(wrong, start + 60s), 0s);
    limiter.failed(wrong, start + 60s);
    EXPECT_EQ(limiter.delay_for(wrong, start + 61s), 0s);
}

TEST(FailedLogins, SpareATokenOnlyUntilItStopsWorking) {
    LoginLimiter limiter;
    const LoginLimiter::Attempt known{"192.0.2.1", "known"};
    limiter.succeeded(known);
    for (int i = 0; i < 10; ++i) limiter.failed({known.address, "wrong"}, start);
    EXPECT_EQ(limiter.delay_for(known, start), 0s);
    limiter.failed(known, start);
    EXPECT_EQ(limiter.delay_for(known, start), 60s);
}

}  // namespace
}  // namespace stmfweb
