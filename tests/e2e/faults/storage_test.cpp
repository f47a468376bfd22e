// Backing stores that fail, fill up or take less than they are given, and a kernel that withholds what is needed.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <filesystem>
#include <sstream>

#include "tests/e2e/disk/hosts.hpp"
#include "tests/e2e/recovery.hpp"

namespace e2e {
namespace {

TEST(StoreFault, SendsHostsToTheOtherNode) {
    Pair pair({.faulty = true});
    for (const Call call : {Call::read, Call::write, Call::flush}) {
        const Lu lu = pair.add();
        Writer writer(lu);
        pair.faults(0).fail(call, lu.path, EIO);
        writer.await_progress(1);
        EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
    }
}

TEST(StoreFault, OnBothNodesIsNoMediumErrorAndEndsWhenTheStoreReturns) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    for (const unsigned node : {1U, 0U}) pair.faults(node).fail(Call::write, lu.path, EIO);
    EXPECT_TRUE(logs(pair[1], "a unit whose store fails stays here"));
    await_status(pair[1], "is giving I/O errors");
    for (const unsigned node : {0U, 1U}) pair.faults(node).mend(Call::write, lu.path);
    expect_recovery(pair, lu, writer);
}

TEST(StoreFault, AFullDiskIsNotOneNodesFault) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add({"peer-access=non-optimized"});
    pair.faults(0).fail(Call::write, lu.path, ENOSPC);
    for (const std::string& url : lu.urls) {
        EXPECT_EQ(Host(url).run(write_block(1)).text(), "7/27/07");
        EXPECT_EQ(Host(url).run(read_block()).text(), "good");
    }
    pair.faults(0).mend(Call::write, lu.path);
    EXPECT_EQ(Host(lu.urls[1]).run(write_block(1)).text(), "good");
    EXPECT_EQ(pair.await_protection(lu), 0U);
}

TEST(StoreFault, OnBothNodesDoesNotMakeTheGroupBounce) {
    Pair pair({.faulty = true});
    const Lu sick = pair.add({"lu-group=1"});
    const Lu sound = pair.add({"lu-group=1"});
    for (const unsigned node : {0U, 1U}) pair.faults(node).fail(Call::write, sick.path, EIO);
    Host(sick.urls[0]).run(write_block(1));
    for (const Lu& lu : {sick, sound}) await_state(pair[1], lu, "Active");
    EXPECT_EQ(Host(sick.urls[1]).run(write_block(1)).text(), "B/08/00");
    ASSERT_TRUE(logs(pair[1], "stays here"));
    EXPECT_FALSE(contains(pair[1].log(), sound.guid + " is no longer active"));
}

TEST(StoreFault, AUnitIsNotLetGoWithWritesStuckInTheCache) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    for (const Call call : {Call::flush, Call::write_back}) pair.faults(0).fail(call, lu.path, EIO);
    EXPECT_FALSE(Host(lu.urls[0]).run(write_block(1)).good());
    const auto is_refused = [&](const char* verb) {
        return contains(pair[0].stmfadm({verb, lu.guid}).err, "stuck in this machine's cache");
    };
    for (const char* verb : {"standby-lu", "delete-lu"}) EXPECT_TRUE(eventually([&] { return is_refused(verb); }));
    EXPECT_FALSE(contains(pair[1].log(), "is active here"));
}

TEST(StoreFault, LostWritesOutlastTheOwner) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add({"wcd=false"});
    Host host(lu.urls[0]);
    host.must(write_block(1));
    pair.faults(0).fail(Call::flush, lu.path, EIO);
    EXPECT_FALSE(host.run(synchronize_cache()).good());
    EXPECT_EQ(pair[0].stop(), 1);
    await_status(pair[1], "a flush failed");
    EXPECT_EQ(Host(lu.urls[1]).run(synchronize_cache()).text(), standby_sense);
    pair[1].must({"stmfadm", "takeover"});
    EXPECT_EQ(Host(lu.urls[1]).run(synchronize_cache()).text(), "good");
}

TEST(StoreFault, LostWritesOutlastBothNodesThoughTheMetadataCouldNotBeSaved) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add({"wcd=false"});
    const std::string meta = lu.path + ".stmf";
    Host host(lu.urls[0]);
    host.must(write_block(1));
    pair.faults(0).fail(Call::write, meta, EIO);
    pair.faults(0).fail(Call::flush, lu.path, EIO);
    EXPECT_EQ(host.run(synchronize_cache()).text(), "3/0C/00");
    await_status(pair[0], "a flush of");
    // The link keeps its order, so the standby has heard of the loss once it has heard of this.
    pair.add();
    pair[0].kill();

    for (int restarts = 0; restarts < 2; ++restarts) {
        if (restarts != 0) {
            pair[1].kill();
            pair[1].start();
        }
        await_status(pair[1], "a flush failed while its cache held acknowledged writes");
        EXPECT_EQ(Host(lu.urls[1]).run(synchronize_cache()).text(), standby_sense);
    }
    pair[1].must({"stmfadm", "takeover"});
    EXPECT_EQ(Host(lu.urls[1]).run(synchronize_cache()).text(), "good");
}

TEST(StoreFault, WritesThatAKilledOwnerHadCachedAreNotLostInSilence) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add({"wcd=false"});
    Host(lu.urls[0]).must(write_block(1));
    pair.faults(1).fail(Call::flush, lu.path, EIO);
    pair[0].kill();
    ASSERT_TRUE(logs(pair[1], "cannot flush"));
    pair.faults(1).mend(Call::flush, lu.path);
    await_status(pair[1], "a flush failed");
    EXPECT_EQ(pair[1].access_state(lu.guid), "Standby");
}

TEST(StoreFault, OfTheMetadataAloneSendsTheReservationToTheOtherNode) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    pair.faults(0).inject_at_point(1, {EIO, true});
    EXPECT_EQ(Host(lu.urls[0]).run(register_key(1)).text(), "B/08/00");
    await_state(pair[1], lu, "Active");
    ReadyHost host(lu.urls[1]);
    host.must(register_key(2));
    EXPECT_EQ(reservations_seen_by(host), "keys 2");
}

class LoneStore : public testing::Test {
protected:
    // Each leaves block 0 as `pattern(512, 1)`, which it is at first.
    static std::vector<Command> changes() {
        const ByteVector block = pattern(512, 1);
        return {write_16(0, block), write_same(0, 1, block), compare_and_write(0, block, block),
                on_blocks(0x8B, 0, 0, 1, block), on_blocks(0x8E, 0, 0, 1, block)};
    }

    LoneStore() { host.must(write_block(1)); }

    support::TempDir folder;
    Faults faults;
    Node node{faults.options()};
    Lu lu = share(node, folder / "disk.img", {"wcd=true"});
    ReadyHost host{lu.urls[0]};
};

TEST_F(LoneStore, FailsEachKindOfChangeUntilItIsMended) {
    for (const Call call : {Call::write, Call::flush}) {
        for (const auto& [number, sense] : {std::pair{EIO, "B/08/00"}, {ENOSPC, "7/27/07"}, {EDQUOT, "7/27/07"}}) {
            faults.fail(call, lu.path, number);
            for (const Command& change : changes()) EXPECT_EQ(host.result(change), sense) << +change.cdb[0];
            EXPECT_EQ(host.must(read_block()), pattern(512, 1));
            faults.mend(call, lu.path);
            for (const Command& change : changes()) EXPECT_EQ(host.result(change), "good") << +change.cdb[0];
        }
    }
    EXPECT_EQ(host.result(test_unit_ready()), "good");
    EXPECT_EQ(node.stmfadm({"status"}).status, 0);
}

TEST_F(LoneStore, FailsEachCommandThatReadsUntilItIsMended) {
    const ByteVector block = pattern(512, 1);
    const std::array readers{read_block(), compare_and_write(0, block, block), on_blocks(0x8B, 0, 0, 1, block),
                             on_blocks(0x8F, 0x02, 0, 1, block)};
    faults.fail(Call::read, lu.path, EIO);
    for (const Command& reader : readers) EXPECT_EQ(host.result(reader), "B/08/00") << +reader.cdb[0];
    await_status(node, "is giving I/O errors");
    faults.mend(Call::read, lu.path);
    for (const Command& reader : readers) EXPECT_EQ(host.result(reader), "good") << +reader.cdb[0];
    EXPECT_EQ(file_bytes(lu.path, 0, 512), block);
}

TEST_F(LoneStore, ShortReadsAndWritesAreSeenThrough) {
    constexpr std::size_t bytes = 64U << 10;
    faults.shorten_transfers(1001);
    host.must(write_16(0, pattern(bytes, 2)));
    EXPECT_GT(faults.history(lu.path).size(), bytes / 1001);
    host.must(compare_and_write(0, pattern(512, 2), pattern(512, 2)));
    host.must(on_blocks(0x8E, 0x02, bytes / 512, bytes / 512, pattern(bytes, 3)));
    host.must(write_same(2 * bytes / 512, bytes / 512, ByteVector(512, 4)));
    const ByteVector all = join({pattern(bytes, 2), pattern(bytes, 3), ByteVector(bytes, 4), ByteVector(bytes)});
    EXPECT_TRUE(same(host.must(read_16(0, all.size())), all));
    EXPECT_TRUE(same(file_bytes(lu.path, 0, all.size()), all));
}

TEST_F(LoneStore, LostWritesOutlastAKillUntilTheOperatorDoesWhatStatusSays) {
    node.must({"stmfadm", "modify-lu", "-p", "wcd=false", lu.guid});
    const auto lose_a_write = [&] {
        Host writer(lu.urls[0]);
        writer.must(write_block(2));
        const std::string unmarked = support::contents(lu.path + ".stmf");
        faults.fail(Call::flush, lu.path, ENOSPC);
        EXPECT_EQ(writer.run(synchronize_cache()).text(), "3/0C/00");
        faults.mend(Call::flush, lu.path);
        EXPECT_TRUE(eventually([&] { return support::contents(lu.path + ".stmf") != unmarked; }));
    };
    lose_a_write();
    await_status(node, "run delete-lu -k and import-lu");
    node.must({"stmfadm", "delete-lu", "-k", lu.guid});
    node.must({"stmfadm", "import-lu", lu.path});
    lose_a_write();
    node.kill();
    node.start();
    EXPECT_EQ(Host(lu.urls[0]).run(synchronize_cache()).text(), standby_sense);
    await_status(node, "and run takeover");
    node.must({"stmfadm", "takeover"});
    EXPECT_EQ(Host(lu.urls[0]).run(synchronize_cache()).text(), "good");
}

TEST_F(LoneStore, LostWritesOutlastAKillThoughTheMetadataCouldNotBeSaved) {
    node.must({"stmfadm", "modify-lu", "-p", "wcd=false", lu.guid});
    const std::string meta = lu.path + ".stmf";
    const std::string meta_before = support::contents(meta);
    Host writer(lu.urls[0]);
    writer.must(write_block(2));
    faults.fail(Call::write, meta, EIO);
    faults.fail(Call::flush, lu.path, EIO);
    EXPECT_EQ(writer.run(synchronize_cache()).text(), "3/0C/00");
    // Changes are saved in order, so the node's copy of the record is saved once this is.
    await_status(node, "a flush of");
    node.must({"stmfadm", "create-hg", "later"});
    node.kill();
    ASSERT_TRUE(support::contents(meta) == meta_before);

    faults.mend(Call::write, meta);
    faults.mend(Call::flush, lu.path);
    for (int restarts = 0; restarts < 2; ++restarts) {
        if (restarts != 0) node.kill();
        node.start();
        EXPECT_EQ(Host(lu.urls[0]).run(synchronize_cache()).text(), standby_sense);
        await_status(node, "a flush failed while its cache held acknowledged writes");
    }
    node.must({"stmfadm", "takeover"});
    EXPECT_EQ(Host(lu.urls[0]).run(synchronize_cache()).text(), "good");
}

// As a container's or systemd's filter does.
void forbid_calls(unsigned first, unsigned last, unsigned number) {
    sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, first, 0, 2),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | number),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const sock_fprog filter{std::size(steps), steps};
    if (::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) {
        ::_exit(126);
    }
}

TEST(IoUring, ThatSeccompForbidsIsDoneWithout) {
    Pair pair({.adjust = [](unsigned node, support::NodeOptions& options) {
        // The three calls have neighbouring numbers on every architecture.
        options.launch.prepare = [node] {
            forbid_calls(SYS_io_uring_setup, SYS_io_uring_register, node == 0 ? EPERM : ENOSYS);
        };
    }});
    EXPECT_TRUE(contains(pair[0].log(), "io_uring is not available (Operation not permitted)"));
    EXPECT_TRUE(contains(pair[1].log(), "io_uring is not available (Function not implemented)"));
    const Lu lu = pair.add();
    Writer writer(lu, {.depth = 32, .write_bytes = 128U << 10, .slots = 64});
    pair.takeover(1, lu);
    writer.await_progress(1);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

// EAGAIN is what the kernel says once other programs have used up fs.aio-max-nr.
TEST(LinuxAio, ThatCannotBeHadIsDoneWithout) {
    Pair pair({.adjust = [](unsigned node, support::NodeOptions& options) {
        if (node == 0) options.launch.prepare = [] { forbid_calls(SYS_io_setup, SYS_io_setup, EAGAIN); };
    }});
    const Lu lu = pair.add({"direct=true"});
    Writer writer(lu, {.depth = 32, .write_bytes = 128U << 10, .slots = 64});
    writer.await_progress(0);
    pair.takeover(1, lu);
    writer.await_progress(1);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
    EXPECT_TRUE(contains(pair[0].log(), "Linux AIO is not available (Resource temporarily unavailable)"));
    EXPECT_FALSE(contains(pair[1].log(), "Linux AIO"));
}

// In clock ticks: fields 14 and 15 of proc(5)'s stat.
long processor_time(pid_t pid) {
    std::istringstream fields(support::after(support::contents("/proc/" + std::to_string(pid) + "/stat"), ") "));
    const Words words(std::istream_iterator<std::string>(fields), {});
    return std::stol(words.at(11)) + std::stol(words.at(12));
}

class NoDescriptors : public testing::Test {
protected:
    static constexpr int limit = 100;

    // Logs in to node 0 until it has no descriptor left, and then some more, who wait.
    void crowd_in() {
        const std::string descriptors = "/proc/" + std::to_string(pair[0].process().pid()) + "/fd";
        const auto is_full = [&] {
            return std::distance(std::filesystem::directory_iterator(descriptors), {}) >= limit;
        };
        const auto is_settled = [&] {
            Host::serve({&crowd.back()}, std::chrono::milliseconds(10));
            return crowd.back().logged_in() || is_full();
        };
        for (int waiting = 0; waiting < 4; waiting += is_full() ? 1 : 0) {
            crowd.emplace_back(lu.urls[0], HostOptions{.await_login = false});
            ASSERT_TRUE(eventually(is_settled));
        }
    }

    void SetUp() override {
        const rlimit low{limit, limit};
        ASSERT_EQ(::prlimit(pair[0].process().pid(), RLIMIT_NOFILE, &low, nullptr), 0);
    }

    support::Port metrics;
    // With few cores a daemon has few descriptors of its own.
    Pair pair{{.relayed = true, .adjust = [this](unsigned node, support::NodeOptions& options) {
                   if (node != 0) return;
                   options.flags = {"--metrics", metrics.endpoint()};
                   options.launch.prepare = support::keep_to_one_core;
               }}};
    const Lu lu = pair.add();
    std::list<Host> crowd;
};

TEST_F(NoDescriptors, SessionsGoOnNothingSpinsAndNewcomersWait) {
    ReadyHost host(lu.urls[0]);
    crowd_in();
    host.must(write_block(1));
    EXPECT_EQ(host.must(read_block()), pattern(512, 1));
    EXPECT_TRUE(logs(pair[0], "Too many open files"));

    // Someone waits at every listener. A loop that spun would get much of this second even on a busy machine.
    const raw::Initiator scraper(*base::Endpoint::parse(metrics.endpoint()));
    const raw::Initiator dialler(*base::Endpoint::parse(pair[0].link()));
    const long before = processor_time(pair[0].process().pid());
    std::this_thread::sleep_for(std::chrono::seconds(1));
    EXPECT_LT(processor_time(pair[0].process().pid()) - before, ::sysconf(_SC_CLK_TCK) / 10);

    Host& last = crowd.back();
    EXPECT_FALSE(last.logged_in());
    crowd.erase(crowd.begin(), std::prev(crowd.end()));
    ASSERT_TRUE(eventually([&] {
        Host::serve({&last}, std::chrono::milliseconds(10));
        return last.logged_in();
    }));
    EXPECT_EQ(last.must(read_block()), pattern(512, 1));
}

TEST_F(NoDescriptors, TheOperatorStillGetsInAndWhatCannotBeSavedIsRefused) {
    crowd_in();
    for (int round = 0; round < 3; ++round) {
        EXPECT_TRUE(contains(pair[0].stmfadm({"status"}).out, "restart it with a higher LimitNOFILE"));
        EXPECT_TRUE(support::refuses(pair[0].stmfadm({"create-hg", "a"}), "stmfadm: ", "Too many open files"));
    }
    crowd.clear();
    EXPECT_TRUE(eventually([&] { return pair[0].stmfadm({"create-hg", "a"}).status == 0; }));
}

TEST_F(NoDescriptors, AUnitThatCannotBeOpenedStaysWithThePeer) {
    pair.takeover(1, lu);
    Writer writer(lu);
    crowd_in();
    EXPECT_TRUE(support::refuses(pair[0].stmfadm({"takeover"}), "stmfadm: "));
    writer.await_progress(1);
    pair.relay().reset();
    pair.relay().mend();
    crowd.clear();
    pair.await_link();
    pair.await_protection(lu);
    pair.takeover(0, lu);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
}

}  // namespace
}  // namespace e2e
