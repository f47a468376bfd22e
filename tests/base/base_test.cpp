#include <gtest/gtest.h>

#include <latch>
#include <thread>

#include "base/async/event_loop.hpp"
#include "base/async/limited_workers.hpp"
#include "base/async/thread_pool.hpp"
#include "base/buffer.hpp"
#include "base/crc32c.hpp"
#include "base/net/endpoint.hpp"
#include "base/strings/text.hpp"

namespace base {
namespace {

TEST(Crc32c, MatchesTheExamplesOfRfc7143) {
    EXPECT_EQ(crc32c(ByteVector(32, 0x00)), 0x8A9136AAU);
    EXPECT_EQ(crc32c(ByteVector(7, 0xFF), crc32c(ByteVector(25, 0xFF))), 0x62A8AB43U);
}

TEST(Endpoint, IsParsedToOneSpelling) {
    EXPECT_EQ(Endpoint::parse("[2001:DB8:0::1]:80")->text(), "[2001:db8::1]:80");
    EXPECT_EQ(Endpoint::parse("192.0.2.1", 3260)->text(), "192.0.2.1:3260");
    for (const char* bad : {"", "192.0.2.1", "192.0.2.1:0", "192.0.2.1:65536", "host:1", "[::1", "[::1]1", "::1:80"}) {
        EXPECT_FALSE(Endpoint::parse(bad)) << bad;
    }
}

TEST(Text, StaysOnOneLine) { EXPECT_EQ(printable("a\nb\x1b[0m é"), "a\\x0ab\\x1b[0m é"); }

TEST(Buffer, IsAlignedAndUsedAgain) {
    const std::uint8_t* first = Buffer(5000).data();
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(first) % 4096, 0U);
    EXPECT_EQ(Buffer(8192).data(), first);
}

TEST(EventLoop, RunsAnotherThreadsWorkInOrderAndNoTimerThatWasDropped) {
    EventLoop loop;
    int next = 0;
    Handle timer = loop.after({}, [] { ADD_FAILURE(); });
    timer.reset();
    const std::jthread poster([&] {
        for (int i = 0; i < 20000; ++i) loop.post([&, i] { EXPECT_EQ(next++, i); });
        loop.post([&] { timer = loop.after({}, [&] { loop.stop(); }); });
    });
    loop.run();
    EXPECT_EQ(next, 20000);
}

TEST(ThreadPool, RunsOtherWorkHoweverMuchIsStuck) {
    ThreadPool pool(3);
    std::latch disk_answers(1);
    for (int i = 0; i < 10; ++i) pool.run([&] { disk_answers.wait(); });
    pool.run([&] { disk_answers.count_down(); });
    EXPECT_TRUE(pool.wait_until_idle(std::chrono::seconds(60)));
}

struct Call final : QuickCall {
    bool make() override { return making(); }
    void overdue() override { was_overdue = true; }
    void run() override { ended(); }

    std::function<bool()> making;
    std::function<void()> ended = [] {};
    bool was_overdue = false;
};

TEST(EventLoop, GoesOnWhileCallsBlock) {
    EventLoop loop;
    std::latch disk_answers(1);
    std::array<Call, 5> blocked;
    std::size_t ended = 0;
    for (Call& call : blocked) {
        call.making = [&] {
            disk_answers.wait();
            return true;
        };
        call.ended = [&] {
            EXPECT_TRUE(call.was_overdue);
            if (++ended == blocked.size()) loop.stop();
        };
        loop.call(call);
    }
    Call quick;
    quick.making = [] { return false; };
    quick.ended = [&] { disk_answers.count_down(); };
    loop.call(quick);
    loop.run();
    EXPECT_EQ(ended, blocked.size());
}

TEST(EventLoop, GivesAnotherFlowItsTurnBesideOneThatNeverEnds) {
    EventLoop loop;
    Call endless;
    endless.making = [] { return true; };
    endless.ended = [&] { loop.call(endless); };
    Call other;
    other.flow = &other;
    other.making = [] { return false; };
    other.ended = [&] { loop.stop(); };
    loop.call(endless);
    const Handle timer = loop.after({}, [&] { loop.call(other); });
    loop.run();
}

TEST(LimitedWorkers, LeaveThreadsForOthersWhenStalled) {
    ThreadPool pool(3);
    LimitedWorkers stalled(pool, 2);
    std::latch disk_answers(1);
    std::atomic<int> ran = 0;
    for (int i = 0; i < 10; ++i) {
        stalled.run([&] {
            disk_answers.wait();
            ++ran;
        });
    }
    pool.run([&] { disk_answers.count_down(); });
    ASSERT_TRUE(pool.wait_until_idle(std::chrono::seconds(60)));
    EXPECT_EQ(ran, 10);
}

}  // namespace
}  // namespace base
