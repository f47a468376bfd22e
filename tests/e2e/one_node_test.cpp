// One node: its data, who sees it, when it is durable, and what a stuck write holds up.

#include <filesystem>

#include "tests/e2e/expectations.hpp"

namespace e2e {
namespace {

using namespace std::chrono_literals;
using support::run;
using support::TempDir;

std::vector<unsigned> luns_of(Host& host) {
    const ByteVector data = host.must(report_luns());
    std::vector<unsigned> luns;
    for (std::size_t at = 8; at < data.size(); at += 8) luns.push_back(base::be16(data, at));
    return luns;
}

class OneNode : public testing::Test {
protected:
    TempDir folder;
    Node node;
};

TEST_F(OneNode, QemuImgConvertLeavesTheFileEqualToTheSource) {
    ByteVector image = pattern(16 * mib, 1);
    std::fill_n(image.begin() + 3 * mib, 5 * mib, 0);
    const std::string source = folder.write("source", std::string(base::text_of(image)));
    for (const std::string block : {"512", "4096"}) {
        const std::string path = folder.write(block, std::string(image.size(), 'x'));
        const Lu lu = share(node, path, {"blk=" + block}, "");
        EXPECT_EQ(base::be32(Host(lu.urls[0]).must(read_capacity_16()), 8), std::stoul(block));
        EXPECT_EQ(run({"qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", source, lu.urls[0]}).status, 0);
        EXPECT_TRUE(support::contents(path) == support::contents(source)) << block;
        EXPECT_EQ(run({"qemu-img", "compare", "-f", "raw", "-F", "raw", source, lu.urls[0]}).status, 0);
    }
}

TEST_F(OneNode, ReachesBeyondTwoTiB) {
    const Lu lu = share(node, folder / "disk", {}, "3T");
    constexpr std::uint64_t last = (3ULL << 31) - 1;
    Host host(lu.urls[0]);
    EXPECT_EQ(base::be64(host.must(read_capacity_16()), 0), last);
    EXPECT_EQ(host.must({{0x25, 0, 0, 0, 0, 0, 0, 0, 0, 0}, 8}), (ByteVector{0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 2, 0}));
    host.must(write_block(1, last));
    EXPECT_EQ(host.must(read_block(last)), pattern(512, 1));
    EXPECT_EQ(file_bytes(lu.path, last * 512, 512), pattern(512, 1));
    EXPECT_EQ(host.must(read_block(last & 0xFFFFFFFF)), ByteVector(512));
    EXPECT_EQ(host.run(write_block(1, last + 1)).text(), "5/21/00");
}

TEST_F(OneNode, ServesLun16383AndAnswersAtAnEmptyLun0) {
    const Lu lu = share(node, folder / "disk");
    node.must({"stmfadm", "remove-view", "-a", "-l", lu.guid});
    node.must({"stmfadm", "add-view", "-n", "16383", lu.guid});
    Host host(lu.urls[0]);
    EXPECT_EQ(host.must(inquiry()).at(0), 0x7F);
    EXPECT_EQ(host.run(test_unit_ready()).text(), "5/25/00");
    EXPECT_EQ(luns_of(host).back(), 0x7FFFU);
    host.lun = 16383;
    host.must(write_block(1));
    EXPECT_EQ(file_bytes(lu.path, 0, 512), pattern(512, 1));
}

TEST_F(OneNode, ViewsAndGroupsReachLiveSessions) {
    const Lu common = share(node, folder / "common");
    const std::string guid = node.create_lu({folder.sparse_file("private", mib)});
    Host member(common.urls[0], {"iqn.2026-01.test:member"});
    Host outsider(common.urls[0], {"iqn.2026-01.test:outsider"});
    const auto expect_access = [](Host& host, bool allowed) {
        host.lun = 5;
        EXPECT_EQ(host.run(write_block(1)).text(), allowed ? "good" : "5/25/00");
        host.lun = 0;
        EXPECT_EQ(luns_of(host), (allowed ? std::vector{0U, 5U} : std::vector{0U}));
    };
    member.attentions();
    outsider.attentions();
    node.must({"stmfadm", "create-hg", "hosts"});
    node.must({"stmfadm", "add-hg-member", "-g", "hosts", "iqn.2026-01.test:member"});
    node.must({"stmfadm", "add-view", "-h", "hosts", "-n", "5", guid});
    EXPECT_EQ(member.attentions(), Words{"6/3F/0E"});
    EXPECT_EQ(outsider.attentions(), Words{});
    expect_access(member, true);
    expect_access(outsider, false);

    node.must({"stmfadm", "remove-hg-member", "-g", "hosts", "iqn.2026-01.test:member"});
    expect_access(member, false);

    node.must({"stmfadm", "remove-view", "-a", "-l", guid});
    node.must({"stmfadm", "create-tg", "targets"});
    node.must({"stmfadm", "add-view", "-t", "targets", "-n", "5", guid});
    expect_access(outsider, false);
    const std::string target = support::after(node.must({"stmfadm", "list-target"}), "Target: ");
    node.must({"stmfadm", "offline-target", target});
    node.must({"stmfadm", "add-tg-member", "-g", "targets", target});
    node.must({"stmfadm", "online-target", target});
    Host later(common.urls[0]);
    expect_access(later, true);
    node.must({"stmfadm", "remove-view", "-a", "-l", guid});
    expect_access(later, false);
}

TEST(FullFileSystem, FailsWritesButNotReadsUntilThereIsRoom) {
    if (run({"unshare", "-Urm", "true"}).status != 0) GTEST_SKIP() << "user namespaces are not allowed here";
    const TempDir folder;
    const std::string script = R"(mount -t tmpfs -o size=4m none "$0" && fallocate -l 2M "$0/ballast" && exec "$@")";
    Node node({.wrapper = {"unshare", "-Urm", "sh", "-c", script, folder.path()}});
    Host host(share(node, folder / "disk").urls[0]);
    host.must(write_16(0, pattern(mib, 1)));
    const Command more = write_16(mib / 512, pattern(2 * mib, 2));
    EXPECT_EQ(host.run(more).text(), "7/27/07");
    EXPECT_TRUE(same(host.must(read_16(0, mib)), pattern(mib, 1)));
    // A hole of a full tmpfs cannot be mapped.
    EXPECT_TRUE(same(host.must(read_16(8 * mib / 512, mib)), ByteVector(mib)));
    EXPECT_EQ(host.run(test_unit_ready()).text(), "good");

    std::filesystem::remove("/proc/" + std::to_string(node.process().pid()) + "/root" + (folder / "ballast"));
    EXPECT_EQ(host.run(more).text(), "good");
    EXPECT_EQ(host.run(synchronize_cache()).text(), "good");
    EXPECT_TRUE(same(host.must(read_16(mib / 512, 2 * mib)), more.out));
}

class FaultyNode : public testing::Test {
protected:
    FaultyNode() { host.attentions(); }

    // Since the flush with which the store was opened.
    std::string history() const { return faults.history(lu.path).substr(1); }

    void expect_waits_for_flush(const Command& command) {
        faults.stall(Call::flush, lu.path);
        const Ticket ticket = host.send(command);
        faults.await_stall(Call::flush, lu.path);
        EXPECT_TRUE(is_unanswered(host, ticket));
        faults.mend(Call::flush, lu.path);
        EXPECT_EQ(host.wait(ticket).text(), "good");
    }

    Ticket stall_a_write() {
        faults.stall(Call::write, lu.path);
        Ticket ticket = host.send(write_block(1));
        faults.await_stall(Call::write, lu.path);
        return ticket;
    }

    void expect_waits_for_stalled_write(Host& asker, const Ticket& function) {
        EXPECT_TRUE(is_unanswered(asker, function));
        faults.mend(Call::write, lu.path);
        EXPECT_EQ(asker.wait(function).status, 0);
        expect_successor_wins(asker);
    }

    void expect_successor_wins(Host& successor) {
        EXPECT_EQ(history(), "w");
        successor.must(write_block(2));
        EXPECT_EQ(node.stop(), 0);
        EXPECT_EQ(file_bytes(lu.path, 0, 512), pattern(512, 2));
    }

    TempDir folder;
    Faults faults;
    Node node{faults.options()};
    Lu lu = share(node, folder / "disk.img");
    Host host{lu.urls[0], {.isid = 7}};
};

TEST_F(FaultyNode, FuaAndSynchronizeCacheWaitForTheFlush) {
    host.must(write_block(1));
    EXPECT_EQ(history(), "w");
    expect_waits_for_flush(synchronize_cache());
    expect_waits_for_flush(with_fua(write_block(2)));
    node.must({"stmfadm", "modify-lu", "-p", "wcd=true", lu.guid});
    host.attentions();
    expect_waits_for_flush(write_block(3));
    EXPECT_TRUE(history().starts_with("wfwf"));
    EXPECT_TRUE(history().ends_with("wf"));
}

TEST_F(FaultyNode, SigtermFlushes) {
    host.must(write_block(1));
    EXPECT_EQ(node.stop(), 0);
    EXPECT_EQ(history(), "wf");
}

TEST_F(FaultyNode, NoLaterFlushHidesAFailedOne) {
    host.must(write_block(1));
    faults.fail(Call::flush, lu.path, EIO);
    EXPECT_FALSE(host.run(synchronize_cache()).good());
    faults.mend(Call::flush, lu.path);
    EXPECT_FALSE(host.run(synchronize_cache()).good());
    EXPECT_FALSE(Host(lu.urls[0]).run(synchronize_cache()).good());
    EXPECT_FALSE(host.run(with_fua(write_block(2))).good());
    await_status(node, "cached writes may be lost");
    EXPECT_EQ(node.stop(), 1);
}

TEST_F(FaultyNode, AbortTaskWaitsForAStalledWrite) {
    const Ticket write = stall_a_write();
    expect_waits_for_stalled_write(host, host.send(Function::abort_task, write));
}

TEST_F(FaultyNode, LuResetWaitsForAStalledWrite) {
    stall_a_write();
    expect_waits_for_stalled_write(host, host.send(Function::lu_reset));
}

TEST_F(FaultyNode, LuResetWaitsForAnotherHostsStalledWrite) {
    stall_a_write();
    Host other(lu.urls[0], {"iqn.2026-01.test:other"});
    expect_waits_for_stalled_write(other, other.send(Function::lu_reset));
}

TEST_F(FaultyNode, ReinstatementWaitsForAStalledWrite) {
    const Ticket write = stall_a_write();
    Host successor(lu.urls[0], {.isid = 7, .await_login = false});
    const auto serve_until = [&](const std::function<bool()>& condition) {
        return eventually([&] {
            Host::serve({&host, &successor}, 1ms);
            return condition();
        });
    };
    ASSERT_TRUE(serve_until([&] { return host.lost(); }));
    Host(lu.urls[0]).must(read_block(8));
    Host::serve({&successor}, 0ms);
    EXPECT_FALSE(successor.logged_in());
    faults.mend(Call::write, lu.path);
    ASSERT_TRUE(serve_until([&] { return successor.logged_in(); }));
    expect_successor_wins(successor);
}

TEST_F(FaultyNode, AStuckWriteBlocksNoOtherLoginUnitOrShutdown) {
    const Ticket write = stall_a_write();
    host.send(Function::abort_task, write);
    const Lu other = share(node, folder / "other.img");
    Writer writer(other);
    EXPECT_EQ(writer.finish(), no_errors);
    host.lun = 1;
    host.must(write_block(2));
    EXPECT_EQ(node.stop(), 1);
    EXPECT_TRUE(faults.history(other.path).ends_with("wf"));
}

// Through a loop device, which needs root.
class BlockDevice : public testing::Test {
protected:
    void SetUp() override {
        const support::Outcome made = run({"losetup", "--find", "--show", folder.sparse_file("image", 16 * mib)});
        if (made.status != 0) GTEST_SKIP() << "no loop device can be made; that needs root. " << made.err;
        device = made.out.substr(0, made.out.find('\n'));
    }
    void TearDown() override {
        if (!device.empty()) run({"losetup", "--detach", device});
    }

    Words with_meta() const { return {"meta=" + folder.write("meta", "")}; }

    void expect_serves_alone(const Words& properties) const {
        Node node;
        const Lu lu = share(node, device, properties, "");
        Writer writer(lu);
        node.kill();
        node.start();
        writer.await_progress();
        EXPECT_EQ(writer.finish(), no_errors);
        EXPECT_EQ(base::be64(Host(lu.urls[0]).must(read_capacity_16()), 0), 16 * mib / 512 - 1);
        EXPECT_EQ(node.stop(), 0);
        EXPECT_TRUE(same(file_bytes(folder / "image", 0, 16 * mib), file_bytes(device, 0, 16 * mib)));
    }

    TempDir folder;
    std::string device;
};

TEST_F(BlockDevice, ServesAlone) { expect_serves_alone({}); }
TEST_F(BlockDevice, ServesAloneWithAMetadataFile) { expect_serves_alone(with_meta()); }

TEST_F(BlockDevice, FailsOverWithSharedMetadata) {
    Pair pair;
    Lu lu = share(pair[0], device, with_meta(), "");
    pair.share_on_second(lu);
    pair.await_protection(lu);
    Writer writer(lu);
    pair.takeover(1, lu);
    writer.await_progress(1);
    pair[1].kill();
    writer.await_progress(0);
    EXPECT_EQ(writer.finish(), no_errors);
}

TEST_F(BlockDevice, WithPrivateMetadataIsNotAddedBehindThePeersBack) {
    Pair pair({.relayed = true, .faulty = true});
    for (const unsigned node : {0U, 1U}) pair.faults(node).disable_locks();
    pair.relay().reset();
    pair.await_link(false);
    EXPECT_TRUE(support::refuses(pair[0].stmfadm({"create-lu", device}), "stmfadm: ", "the peer is not connected"));
    pair.relay().mend();
    pair.await_link();
    const std::string guid = pair[0].create_lu({device});

    std::filesystem::create_symlink(device, folder / "alias.img");
    EXPECT_TRUE(
        support::refuses(pair[1].stmfadm({"create-lu", folder / "alias.img"}), "stmfadm: ", "as logical unit " + guid));
}

TEST_F(BlockDevice, MovesOnlyWhenToldWithPrivateMetadata) {
    Pair pair;
    Lu lu = share(pair[0], device, {}, "");
    pair.share_on_second(lu);
    await_status(pair[0], "create it with -p meta=");
    Writer writer(lu);
    pair.takeover(1, lu);
    writer.await_progress(1);
    pair[1].kill();
    await_status(pair[0], "run takeover --force");
    EXPECT_EQ(pair[0].access_state(lu.guid), "Standby");
    pair[0].must({"stmfadm", "takeover", "--force"});
    writer.await_progress(0);
    pair[1].start();
    EXPECT_EQ(pair.await_owner(lu), 0U);
    EXPECT_EQ(writer.finish(), no_errors);
}

}  // namespace
}  // namespace e2e
