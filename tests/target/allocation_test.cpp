// Counts what each thread takes from the heap, in this whole program.
#include <cstdlib>
#include <new>

#include "tests/target/rig.hpp"

namespace {

struct Usage {
    std::size_t calls = 0;
    std::size_t bytes = 0;
};
thread_local Usage usage;

void* allocate(std::size_t size, std::size_t alignment = alignof(std::max_align_t)) {
    ++usage.calls;
    usage.bytes += size;
    void* memory = nullptr;
    if (posix_memalign(&memory, std::max(alignment, sizeof memory), size) != 0) std::abort();
    return memory;
}

Usage usage_of(base::Loop& loop) {
    Usage seen;
    Rig::run_on(loop, [&] { seen = usage; });
    return seen;
}

TEST(Allocation, IsNotNeededForReadsAndWrites) {
    for (const char* digest : {"None", "CRC32C"}) {
        Rig rig({.idle_time = std::chrono::hours(1)});
        raw::Initiator host = rig.session({{"DataDigest", digest}, {"MaxRecvDataSegmentLength", "262144"}});
        const base::ByteVector data = pattern(128U << 10);
        const auto load = [&] {
            for (int round = 0; round < 10; ++round) {
                raw::Pdu large = host.write_10(0, 0, data);
                large.data.resize(65536);
                EXPECT_EQ(host.run(large, data).status, 0);
                EXPECT_EQ(host.run(host.write_10(0, 0, base::Bytes(data).first(4096))).status, 0);
                EXPECT_EQ(host.run(host.read_10(lun::quick, 0, 8)).status, 0);
                EXPECT_EQ(host.run(host.read_10(lun::quick, 0, 256)).status, 0);
                EXPECT_EQ(host.run(host.read_10(lun::zero_copy, 0, 8)).status, 0);
            }
        };
        load();
        const Usage warm = usage_of(rig.first_data);
        ASSERT_GT(warm.calls, 0U) << "the session is on this loop, and the count works";
        load();
        EXPECT_EQ(usage_of(rig.first_data).calls, warm.calls);
    }
}

TEST(Allocation, IsNotNeededForATimerThatSetsItselfAgain) {
    base::EventLoop loop;
    base::Handle timer;
    int ticks = 0;
    Usage warm;
    std::function<void()> tick = [&] {
        if (++ticks == 2) warm = usage;
        if (ticks == 1000) return loop.stop();
        timer = loop.after({}, [&] { tick(); });
    };
    tick();
    loop.run();
    EXPECT_EQ(usage.calls, warm.calls);
}

TEST(Allocation, IsSmallForAnIdleSession) {
    constexpr std::size_t sessions = 200;
    Rig rig;
    std::vector<raw::Initiator> hosts;
    for (std::size_t i = 0; i < sessions; ++i) hosts.emplace_back(rig.session()).ping();
    EXPECT_LT(usage_of(rig.first_data).bytes + usage_of(rig.second_data).bytes, sessions * 6000);
}

}  // namespace

void* operator new(std::size_t size) { return allocate(size); }
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept { return allocate(size); }
void* operator new(std::size_t size, std::align_val_t to) { return allocate(size, static_cast<std::size_t>(to)); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*to*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*to*/) noexcept { std::free(memory); }
