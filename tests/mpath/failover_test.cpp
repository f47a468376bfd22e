#include <filesystem>
#include <random>

#include "tests/mpath/host.hpp"

// These tests follow a disk from path to path, and check that no write is lost and no old write lands.
namespace rig {
namespace {

using e2e::Pair;
using e2e::pattern;
using mpath::AluaState;
using Kind = DiskEvent::Kind;

TEST(Alua, LearnsTheGroupsAndUsesOnlyTheOwner) {
    Pair pair;
    const e2e::Lu lu = pair.add({"lu-group=5"}, 1);
    MultipathDisk disk(lu.urls);
    for (unsigned i = 0; i < 10; ++i) disk.write(i, i);

    const mpath::DiskReport report = disk.report();
    EXPECT_TRUE(strcasecmp(report.id.c_str(), ("naa." + lu.guid).c_str()) == 0) << report.id;
    EXPECT_TRUE(report.implicit_alua && !report.explicit_alua);
    EXPECT_EQ(report.lu_group, 5);
    ASSERT_EQ(report.groups.size(), 2U);
    for (const unsigned node : {0U, 1U}) {
        const mpath::PathReport& path = report.paths[node];
        EXPECT_EQ(path.group, node);
        EXPECT_EQ(path.access, node == 1 ? AluaState::optimized : AluaState::standby);
        EXPECT_EQ(report.groups[node].ports, std::vector{path.relative_port.value()});
        EXPECT_EQ(path.statistics.writes.bytes, node * 10 * page);
        EXPECT_EQ(path.statistics.errors, 0U);
    }
}

class Modes : public testing::TestWithParam<const char*> {};

TEST_P(Modes, RidesOutTakeoversAndCrashes) {
    Pair pair;
    const e2e::Lu lu = pair.add({GetParam()});
    MultipathDisk disk(lu.urls, {"path-age=0.01"});
    VerifyingLoad load(disk);
    for (const unsigned node : {1U, 0U, 1U}) {
        const std::uint64_t before = disk.path(node).statistics.writes.commands;
        pair.takeover(node, lu);
        EXPECT_TRUE(eventually([&] { return disk.path(node).statistics.writes.commands > before + 50; }));
        EXPECT_EQ(pair.await_owner(lu), node) << "the host took the disk back";
    }
    EXPECT_EQ(disk.count(Kind::failover), 3U);
    EXPECT_EQ(disk.count(Kind::path_failed), 0U);
    for (const unsigned node : {1U, 0U}) {
        ASSERT_EQ(pair.await_protection(lu), node);
        pair[node].kill();
        load.await_progress();
        pair[node].start();
        EXPECT_TRUE(disk.await_working(node));
    }
    load.finish(lu.path);
    EXPECT_EQ(disk.report().writes_in_doubt, 0U);
}

// The disk has four paths, and its writes are too large to be sent at once. --gtest_repeat and --gtest_shuffle give
// other orders.
TEST_P(Modes, KeepsEveryWriteThroughMishapsInAnyOrder) {
    Pair pair;
    const e2e::Lu lu = pair.add({GetParam()});
    std::array cables{Cable(lu.urls[0]), Cable(lu.urls[1]), Cable(lu.urls[0]), Cable(lu.urls[1])};
    MultipathDisk disk({cables[0].url(), cables[1].url(), cables[2].url(), cables[3].url()}, {"path-age=0.01"});
    VerifyingLoad load(disk, 384U << 10);
    std::mt19937 random(static_cast<unsigned>(testing::UnitTest::GetInstance()->random_seed()));
    std::array<char, 8> mishaps{'c', 'c', 'h', 'h', 't', 't', 'k', 'k'};
    std::shuffle(mishaps.begin(), mishaps.end(), random);
    for (const char injected : mishaps) {
        const unsigned owner = pair.await_protection(lu);
        const std::size_t path = owner + 2 * (random() % 2);
        SCOPED_TRACE(std::string(1, injected) + " on path " + std::to_string(path));
        if (injected == 'c') cables[path].cut();
        if (injected == 't') pair.takeover(1 - owner, lu);
        if (injected == 'k') pair[owner].kill();
        if (injected == 'h') {
            cables[path].hold(random() % 2 == 0 ? Cable::to_target : Cable::to_host);
            disk.await_timeout(path);
        }
        load.await_progress();
        cables[path].mend();
        if (injected == 'k') pair[owner].start();
        for (std::size_t each = 0; each < cables.size(); ++each) ASSERT_TRUE(disk.await_working(each));
    }
    load.finish(lu.path);
}

INSTANTIATE_TEST_SUITE_P(Alua, Modes, testing::Values("alua=implicit", "alua=explicit", "peer-access=non-optimized"));

TEST(Alua, OpensWithANodeDownOnlyIfAllowedAndUsesItLater) {
    Pair pair;
    const e2e::Lu lu = pair.add();
    pair[1].kill();
    mpath::MultipathClient client;
    must(client.create_port(mpath::PortIdentity::generate("vm")));
    mpath::DiskOptions options = MultipathDisk::options(lu.urls);
    EXPECT_TRUE(contains(client.open("vm", options).error().message, lu.urls[1] + ": cannot reach the portal"));

    options.allow_missing_paths = true;
    mpath::Volume volume(client, must(client.open("vm", options)));
    pair[1].start();
    pair.await_protection(lu);
    pair[0].kill();
    must(volume.write(pattern(page, 1), 0));
    EXPECT_EQ(e2e::file_bytes(lu.path, 0, page), pattern(page, 1));
}

TEST(Explicit, MovesTheDiskOnlyWhenIoHasNoActivePath) {
    Pair pair;
    const e2e::Lu lu = pair.add({"alua=both"});
    Cable to_owner(lu.urls[0]);
    MultipathDisk disk({lu.urls[1], to_owner.url()});
    disk.write(0, 1);
    to_owner.cut();
    ASSERT_TRUE(disk.await_working(1, false));
    EXPECT_EQ(pair.await_owner(lu), 0U);

    disk.write(0, 2);
    EXPECT_EQ(pair.await_owner(lu), 1U);
    to_owner.mend();
    ASSERT_TRUE(disk.await_working(1));
    disk.write(0, 3);
    EXPECT_EQ(pair.await_owner(lu), 1U);
}

TEST(Explicit, AHostWithBothPathsFollowsOneThatHasOne) {
    Pair pair;
    const e2e::Lu lu = pair.add({"alua=both"});
    MultipathDisk whole(lu.urls);
    VerifyingLoad load(whole);
    MultipathDisk cut_off({lu.urls[1]});
    for (unsigned i = 0; i < 5; ++i) {
        cut_off.write(100, i);
        load.await_progress();
    }
    load.finish(lu.path);
    EXPECT_EQ(whole.count(Kind::failover), 1U);
    EXPECT_EQ(pair.await_owner(lu), 1U);
}

TEST(Explicit, AnImplicitDiskIsNeverMovedAndIoFailsInTime) {
    Pair pair;
    const e2e::Lu lu = pair.add();
    MultipathDisk disk({lu.urls[1]});
    disk.set("retry-time", "0.3");
    EXPECT_TRUE(contains(disk->flush().error().message, "no path could take it"));
    const auto moved = disk.await([](mpath::Disk& it, auto done) { it.set_access({{1}}, done); });
    EXPECT_TRUE(contains(moved.error().message, "does not let hosts move it"));
    EXPECT_EQ(pair.await_owner(lu), 0U);
}

TEST(Explicit, AnLuGroupMovesAsOne) {
    Pair pair;
    const std::vector lus{pair.add({"alua=both", "lu-group=1"}), pair.add({"alua=both", "lu-group=1"}),
                          pair.add({"alua=both", "lu-group=2"})};
    mpath::MultipathClient client;
    must(client.create_port(mpath::PortIdentity::generate("vm")));
    std::list<MultipathDisk> disks;
    for (const e2e::Lu& lu : lus) disks.emplace_back(client, "vm", lu.urls, Words{"restore=check-disabled"});

    must(disks.front().await([](mpath::Disk& disk, auto done) { disk.set_access({{1}}, done); }));
    // The second disk is idle and its paths are not checked, so it can have learnt of the move only from its sibling.
    EXPECT_TRUE(eventually([&] { return std::next(disks.begin())->path(1).access == AluaState::optimized; }));
    EXPECT_EQ(pair.await_owner(lus[1]), 1U);
    EXPECT_EQ(pair.await_owner(lus[2]), 0U);
}

// In the tests of lost writes, the first copy of a write lies in the network while its retry and a newer write go
// another way.
const Words first_path_only{"policy=single-active", "restore=check-disabled"};

void expect_newest_after_late_delivery(MultipathDisk& disk, Cable& cable, const std::string& file) {
    disk.write(0, 2);
    cable.mend();
    ASSERT_TRUE(disk.await_working(0));
    EXPECT_TRUE(disk.read(0) == pattern(page, 2));
    EXPECT_TRUE(e2e::file_bytes(file, 0, page) == pattern(page, 2));
}

void lose_a_write(MultipathDisk& disk, Cable& cable, std::size_t bytes_that_leave = page) {
    disk.write(0, 9);
    cable.hold();
    auto first = disk.start_write(0, 1);
    EXPECT_TRUE(eventually([&] { return cable.held_bytes() >= bytes_that_leave; }));
    disk.await_timeout(0);
    must(first.get());
}

TEST(LostWrite, IsEndedThroughAnotherPortalOfItsGroup) {
    SingleNode target;
    Cable cable(target.url());
    MultipathDisk disk({cable.url(), target.url()}, first_path_only);
    lose_a_write(disk, cable);
    expect_newest_after_late_delivery(disk, cable, target.lu.path);
    EXPECT_EQ(disk.count(Kind::reset), 0U);
}

TEST(LostWrite, IsEndedOnTgtToo) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    Cable cable(tgt.url());
    MultipathDisk disk({cable.url(), tgt.url()}, first_path_only);
    lose_a_write(disk, cable);
    expect_newest_after_late_delivery(disk, cable, folder / "disk");
}

TEST(LostWrite, IsEndedByTheMoveOfItsDisk) {
    Pair pair;
    const e2e::Lu lu = pair.add({"alua=both"});
    Cable cable(lu.urls[0]);
    MultipathDisk disk({cable.url(), lu.urls[1]}, {"restore=check-disabled", "restore-interval=1000"});
    lose_a_write(disk, cable);
    disk.set("restore-interval", "0.1");
    expect_newest_after_late_delivery(disk, cable, lu.path);
}

// Both nodes of this pair serve the disk at once, so only a reset can end a lost write.
struct TwoActiveNodes : testing::Test {
    Pair pair;
    e2e::Lu lu = pair.add({"peer-access=non-optimized"});
    Cable cable{lu.urls[0]};
};

TEST_F(TwoActiveNodes, ALostCommandNeverGetsItsData) {
    MultipathDisk disk({cable.url(), lu.urls[1]}, first_path_only);
    lose_a_write(disk, cable, 1);
    EXPECT_LT(cable.held_bytes(), page);
    expect_newest_after_late_delivery(disk, cable, lu.path);
}

TEST_F(TwoActiveNodes, LostDataFindsItsCommandReset) {
    MultipathDisk disk({cable.url(), lu.urls[1]}, first_path_only);
    disk.write(0, 9);
    cable.hold(Cable::to_host);
    auto first = disk.start_write(0, 1);
    ASSERT_TRUE(eventually([&] { return cable.held_bytes(Cable::to_host) > 0; })) << "the R2T";
    cable.hold(Cable::to_target);
    cable.release(Cable::to_host);
    ASSERT_TRUE(eventually([&] { return cable.held_bytes() >= page; }));
    disk.await_timeout(0);
    must(first.get());
    EXPECT_EQ(disk.count(Kind::reset), 1U);
    expect_newest_after_late_delivery(disk, cable, lu.path);
}

TEST_F(TwoActiveNodes, WithoutResetsItsBlocksWaitForThePath) {
    MultipathDisk disk({cable.url(), lu.urls[1]}, {"lost-writes=wait", "restore=check-disabled"});
    disk.write(0, 9);
    cable.hold();
    auto first = disk.start_write(0, 1);
    disk.await_timeout(0);
    disk.write(1, 5);
    EXPECT_TRUE(disk.read(page) == pattern(page, 5));
    disk.set("retry-time", "0.2");
    EXPECT_TRUE(contains(first.get().error().message, "may still land"));
    EXPECT_EQ(disk->zero(page, 0, true).error().number, EIO);
    EXPECT_EQ(disk.report().writes_in_doubt, 1U);

    disk.set("retry-time", "60");
    auto second = disk.start_write(0, 2);
    cable.mend();
    must(second.get());
    EXPECT_TRUE(e2e::file_bytes(lu.path, 0, page) == pattern(page, 2));
    EXPECT_EQ(disk.count(Kind::reset), 0U);
}

TEST(LostWrite, StuckOnTheDiskIsWaitedForBeyondItsTimeout) {
    const e2e::Faults faults;
    SingleNode target(faults.options());
    MultipathDisk disk({target.url(), target.url() + "#127.0.0.2"}, first_path_only);
    disk.write(0, 9);
    faults.stall(e2e::Call::flush, target.lu.path);
    auto first = std::async(std::launch::async, [&] { return disk->write(pattern(page, 1), 0, true); });
    faults.await_stall(e2e::Call::flush, target.lu.path);
    disk.set("io-timeout", "0.05");
    ASSERT_TRUE(eventually([&] { return disk.report().writes_in_doubt == 1; }));
    disk.set("io-timeout", "100");
    EXPECT_TRUE(disk.read(page) == ByteVector(page));
    EXPECT_EQ(disk.path(1).statistics.writes.commands + disk.path(1).outstanding, 0U);
    faults.mend(e2e::Call::flush, target.lu.path);
    must(first.get());
}

TEST(Flush, ThatFailsOnTheMediumIsNotTriedAgain) {
    const e2e::Faults faults;
    SingleNode target(faults.options());
    MultipathDisk disk({target.url(), target.url() + "#127.0.0.2"});
    disk.write(0, 1);
    faults.fail(e2e::Call::flush, target.lu.path, EIO);
    EXPECT_EQ(disk->flush().error().number, EIO);
    EXPECT_EQ(disk.path(0).statistics.errors + disk.path(1).statistics.errors, 1U);
}

TEST(Tgt, IsAnActiveActiveArrayThatSurvivesCutsAndARestart) {
    const support::TempDir folder;
    Tgt tgt(folder.sparse_file("disk", 1U << 20));
    std::array cables{Cable(tgt.url()), Cable(tgt.url())};
    MultipathDisk disk({cables[0].url(), cables[1].url()}, {"policy=round-robin", "path-age=0.01"});
    EXPECT_TRUE(disk.report().groups.empty());
    VerifyingLoad load(disk);
    for (const unsigned path : {0U, 1U}) {
        EXPECT_GT(disk.path(path).statistics.writes.commands, 0U);
        cables[path].cut();
        ASSERT_TRUE(disk.await_working(path, false));
        load.await_progress();
        cables[path].mend();
        ASSERT_TRUE(disk.await_working(path));
    }
    tgt.kill();
    tgt.start();
    load.await_progress();
    load.finish(folder / "disk");
}

void check_every_kind_of_io(MultipathDisk& disk, const std::string& file) {
    constexpr std::size_t size = 12U << 20;
    ByteVector model = pattern(size, 1);
    must(disk->write(model, 0, true));
    const auto overlay = [&](const ByteVector& data, std::ptrdiff_t at) {
        std::copy(data.begin(), data.end(), model.begin() + at);
    };
    must(disk->write(pattern(5000, 2), 777));
    overlay(pattern(5000, 2), 777);
    for (const auto& range : {std::pair{10001, 10}, {20001, 100000}, {1 << 20, 3 << 20}, {(5 << 20) - 3, 7}}) {
        must(disk->zero(static_cast<unsigned>(range.second), static_cast<unsigned>(range.first), range.first > 30000));
        overlay(ByteVector(static_cast<unsigned>(range.second)), range.first);
    }
    // A trim must spare the blocks that it covers only in part.
    must(disk->trim((1U << 20) + 200, (8U << 20) - 100, true));
    overlay(ByteVector(1U << 20), 8 << 20);
    must(disk->flush());

    EXPECT_TRUE(e2e::file_bytes(file, 0, size) == model);
    EXPECT_TRUE(disk.read(0, size) == model);
    EXPECT_TRUE(disk.read(511, 2) == e2e::file_bytes(file, 511, 2));
    EXPECT_EQ(disk->write(pattern(2 * page, 3), disk->medium().bytes() - page).error().number, EINVAL);
}

TEST(Volume, ReadsWritesZeroesAndTrimsAnyBytes) {
    const support::TempDir folder;
    const support::Node node;
    const e2e::Lu lu = e2e::share(node, folder / "disk.img", {"blk=4096"});
    MultipathDisk disk({lu.urls[0], lu.urls[0] + "#127.0.0.2"});
    check_every_kind_of_io(disk, lu.path);
}

TEST(Volume, DoesTheSameOnTgt) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 16U << 20));
    MultipathDisk disk({tgt.url(), tgt.url() + "#127.0.0.2"});
    check_every_kind_of_io(disk, folder / "disk");
}

TEST(Volume, FindsHolesOnTgtFromAnyByte) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    MultipathDisk disk({tgt.url()});
    disk.write(16, 1);
    const auto before = must(disk->extents(1U << 19, 100)).at(0);
    EXPECT_TRUE(before.is_hole && before.bytes == 16 * page - 100) << before.bytes;
    const auto written = must(disk->extents(1, 16 * page + 1)).at(0);
    EXPECT_TRUE(!written.is_hole && written.bytes == page - 1) << written.bytes;
}

TEST(Discovery, FindsAndFollowsADiskOfTgts) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    mpath::MultipathClient client;
    must(client.create_port({"", "iqn.2026-01.test:multipath"}));
    mpath::DiscoveryScope scope{{must(mpath::PathAddress::resolve(tgt.url())).portal}};
    const auto found = must(client.discover("", scope));
    // tgt lists only the portal that is asked, so the client must be told of the other.
    const support::Port second;
    scope.portals.push_back(must(mpath::resolve_portal(second.endpoint())));
    const auto disk = must(client.open_found("", MultipathDisk::options({}, {"discovery-interval=0.01"}),
                                             found.disks.at(0), found, scope));
    const auto paths = [&] { return client.call([&] { return disk->report().paths; }); };
    ASSERT_EQ(paths().size(), 1U);

    tgt.admin({"-m", "portal", "-o", "new", "--param", "portal=" + second.endpoint()});
    ASSERT_TRUE(eventually([&] { return paths().size() == 2 && paths()[1].access; }));
    EXPECT_TRUE(contains(paths()[1].address, second.endpoint()));
}

TEST(Discovery, KeepsAFailedPathWhileItHasCommandsInFlight) {
    const SingleNode target;
    MultipathDisk disk({target.url()});
    disk.change([](mpath::Disk& it) {
        mpath::Path& path = *it.paths().begin();
        path.mark_faulty();
        path.probe_unit();
        it.drop_paths([](const mpath::PathAddress&) { return true; });
        return base::Result<void>();
    });
    EXPECT_EQ(disk.report().paths.size(), 1U);
}

TEST(Discovery, KeepsAPathThatIsGoneWhileAWriteOnItMayStillLand) {
    SingleNode target;
    Cable cable(target.url());
    MultipathDisk disk({cable.url()});
    const auto drop_all = [&] {
        disk.change([](mpath::Disk& it) {
            it.drop_paths([](const mpath::PathAddress&) { return true; });
            return base::Result<void>();
        });
        return disk.report().paths.size();
    };
    EXPECT_EQ(drop_all(), 1U) << "it works";
    cable.hold(Cable::to_host);
    auto lost = disk.start_write(0, 1);
    ASSERT_TRUE(eventually([&] { return disk.path(0).outstanding == 1; }));
    cable.cut();
    ASSERT_TRUE(eventually([&] { return disk.report().writes_in_doubt == 1; }));
    EXPECT_EQ(drop_all(), 1U);
    cable.mend();
    must(lost.get());
    cable.cut();
    ASSERT_TRUE(disk.await_working(0, false));
    EXPECT_EQ(drop_all(), 0U);
}

TEST(Volume, FollowsAResizeAndWriteProtection) {
    SingleNode target;
    MultipathDisk disk({target.url(), target.url() + "#127.0.0.2"});
    std::filesystem::resize_file(target.lu.path, 32U << 20);
    target.node.must({"stmfadm", "modify-lu", "-s", "32M", target.lu.guid});
    ASSERT_TRUE(eventually([&] { return disk->medium().bytes() == 32U << 20; }));
    disk.write(8000, 1);
    target.node.must({"stmfadm", "modify-lu", "-p", "wp=true", target.lu.guid});
    EXPECT_EQ(disk->write(pattern(page, 2), 0).error().number, EROFS);
    EXPECT_EQ(disk.count(Kind::path_failed), 0U);
}

}  // namespace
}  // namespace rig
