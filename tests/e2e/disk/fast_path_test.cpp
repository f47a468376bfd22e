#include <fcntl.h>
#include <sys/socket.h>

#include <cstring>
#include <filesystem>

#include "tests/e2e/disk/hosts.hpp"

// What the data path does for speed must not show in what hosts get.
namespace e2e {
namespace {

constexpr std::size_t chunk = 256U << 10;

void drop_cache(const std::string& path) {
    const base::Fd file(::open(path.c_str(), O_RDONLY));
    ASSERT_EQ(::fdatasync(file.get()), 0);
    ASSERT_EQ(::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED), 0);
}

class LargeReads : public testing::Test {
protected:
    LargeReads() { other.must(write_16(0, old_data)); }

    // Leaves the reply in the sockets between the target and `reader`, and in the target's queue.
    raw::Pdu begin_read(RawHost& reader, std::size_t bytes = chunk) {
        raw::Pdu read = reader.pdu_of(read_16(0, bytes));
        reader.send(read);
        EXPECT_TRUE(reader.hears_within(std::chrono::seconds(60)));
        return read;
    }

    void expect_old_data_after(const std::function<void()>& change) {
        for (const std::size_t bytes : {chunk, 4 * mib}) {
            RawHost reader(lu.urls[pair.await_owner(lu)], {{"MaxRecvDataSegmentLength", "262144"}});
            other.must(write_16(0, old_data));
            const raw::Pdu read = begin_read(reader, bytes);
            change();
            other.must(write_16(0, pattern(4 * mib, 2)));
            const raw::Outcome outcome = reader.finish(read);
            EXPECT_EQ(outcome.status, 0);
            EXPECT_TRUE(same(outcome.data, part(old_data, 0, bytes)));
        }
    }

    Pair pair;
    const Lu lu = pair.add({both_serve});
    ReadyHost other{lu.urls[0]};
    const ByteVector old_data = pattern(4 * mib, 1);
};

TEST_F(LargeReads, ComeFromAMappingOfTheFile) {
    const auto mapped_kib = [&] {
        const std::string maps = support::contents("/proc/" + std::to_string(pair[0].process().pid()) + "/smaps");
        return std::stoul(support::after(maps.substr(maps.find(lu.path)), "Rss:"));
    };
    EXPECT_EQ(mapped_kib(), 0U);
    EXPECT_TRUE(same(other.must(read_16(0, chunk)), part(old_data, 0, chunk)));
    EXPECT_GT(mapped_kib(), 0U);
}

TEST_F(LargeReads, ThatAreQueuedIgnoreALaterWrite) {
    expect_old_data_after([] {});
}

TEST_F(LargeReads, ThatAreQueuedIgnoreWhatTheNextOwnerWrites) {
    expect_old_data_after([&] { pair.takeover(1 - pair.await_owner(lu), lu); });
}

TEST_F(LargeReads, ThatAreQueuedShowAPreemptedHostNothingNew) {
    constexpr unsigned exclusive_access = 3;
    RawHost victim(lu.urls[0], {{"MaxRecvDataSegmentLength", "262144"}});
    other.must(register_key(1));
    ASSERT_EQ(victim.ask(register_key(2)).status, 0);
    ASSERT_EQ(victim.ask(reserve(2, exclusive_access)).status, 0);
    const raw::Pdu read = begin_read(victim, 4 * mib);
    other.must(reserve_out(Action::preempt_and_abort, 1, 2, exclusive_access));
    other.must(write_16(0, pattern(4 * mib, 2)));
    EXPECT_TRUE(same(victim.finish(read).data, old_data));
}

TEST_F(LargeReads, AreRightWithDigestsAndFromAColdOrHalfColdCache) {
    for (const char* digest : {"None", "CRC32C"}) {
        RawHost reader(lu.urls[0], {{"DataDigest", digest}});
        drop_cache(lu.path);
        for (const std::size_t bytes : {std::size_t{4096}, chunk, chunk, 4 * mib}) {
            EXPECT_TRUE(same(reader.ask(read_16(0, bytes)).data, part(old_data, 0, bytes)));
        }
    }
}

TEST_F(LargeReads, OfAFileThatWasCutShortAreNeverGood) {
    other.must(read_16(0, chunk));
    std::filesystem::resize_file(lu.path, chunk / 2);
    EXPECT_EQ(other.result(read_16(0, chunk)), "B/08/00");
    await_status(pair[0], "cut short");
}

// On two machines they could be stale. Here both nodes have one cache, which shows that it is dropped.
TEST_F(LargeReads, NeverComeFromPagesThatWereCachedBeforeATakeover) {
    const auto cached_pages = [&] { return std::stoul(support::run({"fincore", "-no", "PAGES", lu.path}).out); };
    EXPECT_GT(cached_pages(), 0U);
    pair.takeover(1, lu);
    EXPECT_EQ(cached_pages(), 0U);
}

TEST(DirectIo, ServesEveryKindOfCommandPastTheCache) {
    Pair pair;
    const Lu lu = pair.add({"direct=true", "blk=4096"});
    ReadyHost host(lu.urls[0]);
    const auto is_direct = [&](Node& node) {
        const std::string process = "/proc/" + std::to_string(node.process().pid());
        for (const auto& fd : std::filesystem::directory_iterator(process + "/fd")) {
            std::error_code gone;
            if (std::filesystem::read_symlink(fd, gone) != lu.path) continue;
            const std::string info = support::contents(process + "/fdinfo/" + fd.path().filename().string());
            if (contains(info, "OFDLCK"))
                return (std::stoi(support::after(info, "flags:"), nullptr, 8) & O_DIRECT) != 0;
        }
        throw std::runtime_error("it does not hold the file");
    };
    EXPECT_TRUE(is_direct(pair[0]));

    const ByteVector data = pattern(mib, 1);
    const ByteVector block = pattern(4096, 2);
    host.must(write_16(0, data, 4096));
    EXPECT_TRUE(same(host.must(read_16(0, mib, 4096)), data));
    host.must(on_blocks(0x89, 0, 1, 1, join({part(data, 4096, 4096), block})));
    host.must(write_same(2, 2, block));
    host.must(unmap({{4, 1}}));
    host.must(extended_copy({lu.guid}, {{0, 0, 1, 5, 1}}, 4096));
    const ByteVector expected = join({part(data, 0, 4096), block, block, block, ByteVector(4096), block});
    EXPECT_TRUE(same(host.must(read_16(0, expected.size(), 4096)), expected));
    Command partial = read_16(0, 4096, 4096);
    partial.in_bytes = 100;
    EXPECT_EQ(host.must(partial), part(data, 0, 100));

    pair.takeover(1, lu);
    EXPECT_TRUE(is_direct(pair[1]));
    pair[1].must({"stmfadm", "modify-lu", "-p", "direct=false", lu.guid});
    EXPECT_FALSE(is_direct(pair[1]));
    EXPECT_TRUE(same(ReadyHost(lu.urls[1]).must(read_16(0, expected.size(), 4096)), expected));
}

// Pools grow until they hold what the load needs, so a round without growth is looked for. One that allocates
// for each command has none.
TEST(Allocations, AreNotNeededForReadsAndWrites) {
    const support::TempDir folder;
    const std::string counter = folder.sparse_file("allocations", 8);
    const Node node({.launch = {{{"LD_PRELOAD", ALLOCATION_COUNTER}, {"ALLOCATIONS_FILE", counter}}}});
    if (contains(node.log(), "io_uring is not available")) GTEST_SKIP() << "worker threads need allocations";
    const Lu lu = share(node, folder / "disk.img");
    ReadyHost host(lu.urls[0]);
    ASSERT_NE(support::contents(counter), std::string(8, '\0')) << "the count works";

    const auto round_allocates = [&] {
        const std::string before = support::contents(counter);
        for (const std::size_t bytes : {std::size_t{4096}, chunk, mib}) {
            host.must(write_16(0, pattern(bytes, 1)));
            host.must(with_fua(write_16(0, pattern(bytes, 2))));
            host.must(read_16(0, bytes));
            drop_cache(lu.path);
            host.must(read_16(8 * mib / 512, bytes));
        }
        return support::contents(counter) != before;
    };
    EXPECT_TRUE(eventually([&] { return !round_allocates(); }, support::Seconds(20)));
}

}  // namespace
}  // namespace e2e
