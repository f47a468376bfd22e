#include <filesystem>

#include "tests/mpath/host.hpp"

// These tests check which path I/O takes, and which initiator port it comes from.
namespace rig {
namespace {

using e2e::Call;
using e2e::pattern;
using mpath::Disk;
using mpath::PortIdentity;
using Kind = DiskEvent::Kind;

// Two nodes claim one GUID for files that differ, so the data of a read shows which path it really took: 'A' or 'B'.
struct Routes : testing::Test {
    struct Side {
        explicit Side(char letter)
            : file(folder.write("disk.img", std::string(1U << 20, letter))),
              node(faults.options()),
              cable(node.share({"-p", "guid=600144F0000000000000000000000001", file})) {}

        support::TempDir folder;
        std::string file;
        e2e::Faults faults;
        support::Node node;
        Cable cable;
    };

    char read(std::uint64_t offset = 0) { return static_cast<char>(disk.read(offset, 512)[0]); }
    std::string reads(unsigned count, std::uint64_t step = 0) {
        std::string letters;
        for (unsigned i = 0; i < count; ++i) letters += read(i * step);
        return letters;
    }
    std::ptrdiff_t through_a(unsigned count) {
        const std::string letters = reads(count);
        return std::count(letters.begin(), letters.end(), 'A');
    }
    void set_priority(const char* path, unsigned priority) {
        disk.change([&](Disk& it) { return it.set_priority(path, priority) ? base::Result<void>() : base::Error(); });
    }
    void enable(const char* path, bool enabled) {
        disk.change([&](Disk& it) { return enabled ? it.enable_path(path) : it.disable_path(path); });
    }
    // Leaves one read unanswered on A, until its cable is mended.
    std::future<char> stall_a_read() {
        disk.set("policy", "single-active");
        a.cable.hold(Cable::to_host);
        auto stalled = std::async(std::launch::async, [this] { return read(); });
        EXPECT_TRUE(eventually([&] { return disk.path(0).outstanding == 1; }));
        return stalled;
    }

    Side a{'A'};
    Side b{'B'};
    MultipathDisk disk{{a.cable.url(), b.cable.url()}};
};

TEST_F(Routes, FourPoliciesKeepTheirPatternEvenWithASlowPath) {
    a.cable.slow_down();
    disk.set("policy", "balanced");
    disk.set("stripe", "8K");
    EXPECT_EQ(reads(8, page), "AABBAABB");
    disk.set("policy", "round-robin");
    const std::string turns = reads(6);
    EXPECT_TRUE(turns == "ABABAB" || turns == "BABABA") << turns;
    disk.set("policy", "priority");
    set_priority("p0", 10);
    set_priority("p1", 30);
    EXPECT_EQ(through_a(20), 5);
    disk.set("policy", "single-active");
    EXPECT_EQ(reads(4), "BBBB");
    set_priority("p0", 40);
    EXPECT_EQ(reads(4), "AAAA");
}

TEST_F(Routes, MinimumQueueAvoidsAPathThatLags) {
    auto stalled = stall_a_read();
    disk.set("policy", "minimum-queue");
    EXPECT_EQ(reads(6), "BBBBBB");
    a.cable.mend();
    EXPECT_EQ(stalled.get(), 'A');
    EXPECT_EQ(through_a(6), 3);
}

TEST_F(Routes, AdaptiveStarvesASlowPath) {
    disk.set("policy", "adaptive");
    b.cable.slow_down();
    EXPECT_TRUE(eventually([&] { return through_a(50) >= 45; }));
    EXPECT_TRUE(eventually([&] { return through_a(50) < 50; })) << "it is still tried";
}

TEST_F(Routes, ASlowPathIsThrottledButNotFailed) {
    auto stalled = stall_a_read();
    disk.set("throttle-time", "0.05");
    ASSERT_TRUE(eventually([&] { return disk.path(0).throttled; }));
    EXPECT_EQ(reads(4), "BBBB");
    a.cable.mend();
    EXPECT_EQ(stalled.get(), 'A');
    disk.set("throttle-time", "50");
    EXPECT_EQ(read(), 'A');
    EXPECT_EQ(disk.count(Kind::path_failed), 0U);
}

TEST_F(Routes, ASilentPathIsFailedAndItsReadGoesElsewhere) {
    disk.set("restore", "check-disabled");
    auto stalled = stall_a_read();
    disk.await_timeout(0);
    EXPECT_EQ(stalled.get(), 'B');
}

TEST_F(Routes, TheChecksFindAnIdlePathSilent) {
    b.cable.hold();
    disk.await_timeout(1);
    EXPECT_EQ(reads(4), "AAAA");
}

TEST_F(Routes, AFlappingPathIsALastResortUntilItHasLasted) {
    disk.set("policy", "single-active");
    for (const char expected : {'A', 'B'}) {
        a.cable.cut();
        ASSERT_TRUE(disk.await_working(0, false));
        a.cable.mend();
        ASSERT_TRUE(disk.await_working(0));
        EXPECT_EQ(read(), expected);
    }
    EXPECT_TRUE(disk.path(0).damped);
    EXPECT_EQ(disk.path(0).statistics.failures, 2U);
    enable("p1", false);
    EXPECT_EQ(read(), 'A');
    enable("p1", true);
    disk.set("path-age", "0.2");
    EXPECT_TRUE(eventually([&] { return read() == 'A'; }));
}

TEST_F(Routes, AnOperatorDisablesAndOverrides) {
    enable("p0", false);
    EXPECT_EQ(reads(4), "BBBB");
    EXPECT_THROW(enable("p1", false), std::runtime_error);
    EXPECT_THROW(enable("p7", true), std::runtime_error);
    enable("p0", true);
    must(disk.await([&](Disk& it, auto done) { it.override_path(portal_of(a.cable.url()), done); }));
    EXPECT_EQ(reads(4), "AAAA");
    a.cable.cut();
    EXPECT_EQ(reads(4), "BBBB");
    a.cable.mend();
    ASSERT_TRUE(disk.await_working(0));
    EXPECT_EQ(reads(4), "AAAA");
    must(disk.await([](Disk& it, auto done) { it.override_path("", done); }));
    EXPECT_EQ(through_a(4), 2);
}

TEST_F(Routes, ALighterPathIsOnlyAReserve) {
    disk.change([](Disk& it) { return it.set_weight("p0", 1) ? base::Result<void>() : base::Error(); });
    EXPECT_EQ(reads(4), "BBBB");
    b.cable.cut();
    EXPECT_EQ(reads(4), "AAAA");
}

TEST_F(Routes, AFaultOfOnePathFailsThatPath) {
    disk.set("policy", "single-active");
    a.faults.fail(Call::read, a.file, EIO);
    EXPECT_EQ(reads(4), "BBBB");
    EXPECT_FALSE(disk.path(0).working);
    a.faults.mend(Call::read, a.file);
    EXPECT_TRUE(eventually([&] { return read() == 'A'; }));
}

TEST_F(Routes, AFaultOnEveryPathIsTheDisksAndAPassingOneIsNobodys) {
    for (Side* side : {&a, &b}) side->faults.fail(Call::read, side->file, EIO);
    const auto errors = [&] { return disk.path(0).statistics.errors + disk.path(1).statistics.errors; };
    disk.set("retries", "5");
    ByteVector data(512);
    EXPECT_TRUE(contains(disk->read(data, 0).error().message, "the retries ran out"));
    EXPECT_EQ(errors(), 6U);

    disk.set("retries", "unlimited");
    disk.set("retry-time", "0.2");
    EXPECT_EQ(disk->read(data, 0).error().number, EIO);

    disk.set("retry-time", "60");
    const std::uint64_t before = errors();
    auto patient = std::async(std::launch::async, [this] { return read(); });
    ASSERT_TRUE(eventually([&] { return errors() >= before + 4; }));
    for (Side* side : {&a, &b}) side->faults.mend(Call::read, side->file);
    EXPECT_TRUE(contains("AB", std::string(1, patient.get())));
    EXPECT_EQ(disk.count(Kind::path_failed), 0U);
}

std::string refusal(const PortIdentity& identity, const Words& urls) {
    mpath::MultipathClient client;
    must(client.create_port(identity));
    const auto disk = client.open(identity.name, MultipathDisk::options(urls));
    return disk ? "it opened" : disk.error().message;
}

TEST(Merging, RefusesWhatIsNotOneDisk) {
    SingleNode target;
    const PortIdentity host = PortIdentity::generate("host");
    const std::string other = e2e::share(target.node, target.folder / "other.img").urls[0];
    EXPECT_TRUE(contains(refusal(host, {target.url(), other}), other + ": this is a different disk"));
    EXPECT_TRUE(contains(refusal(host, {target.url() + "7"}), "no disk at LUN 7"));
    EXPECT_TRUE(
        contains(refusal(host, {"iscsi://" + target.node.portal() + "/iqn.2026-01.test:x/0"}), "no such target"));

    // tgt derives its identifiers from the target's and the LUN's numbers.
    const Tgt small(target.folder.sparse_file("small", 1U << 20));
    const Tgt large(target.folder.sparse_file("large", 2U << 20));
    EXPECT_TRUE(contains(refusal(host, {small.url(), large.url()}), "it is 4096 blocks of 512"));
}

TEST(Merging, TellsApartDisksThatDifferOnlyInTheVendorsName) {
    const support::TempDir folder;
    const Tgt one(folder.sparse_file("one", 1U << 20));
    const Tgt other(folder.sparse_file("other", 1U << 20));
    one.admin({"-m", "logicalunit", "-o", "update", "-l", "1", "--params", "scsi_id=x1"});
    other.admin({"-m", "logicalunit", "-o", "update", "-l", "1", "--params", "scsi_id=y1"});
    EXPECT_TRUE(contains(refusal(PortIdentity::generate("host"), {one.url(), other.url()}), "it is 'y1'"));
}

TEST(Merging, ADiskOfAnotherSizeBehindARestartedTargetIsNoResize) {
    const support::TempDir folder;
    Tgt tgt(folder.sparse_file("disk", 2U << 20));
    MultipathDisk disk({tgt.url()});
    tgt.kill();
    std::filesystem::resize_file(folder / "disk", 1U << 20);
    tgt.start();
    EXPECT_TRUE(eventually([&] { return contains(disk.path(0).problem, "different disk"); }));
}

TEST(Merging, ALunThatBecomesAnotherDiskGetsNoWrite) {
    SingleNode target;
    MultipathDisk disk({target.url()}, {"restore=check-disabled"});
    disk.write(0, 1);
    constexpr std::size_t eight_commands = 8U << 20;
    target.node.must({"stmfadm", "delete-lu", target.lu.guid});
    const e2e::Lu impostor = e2e::share(target.node, target.folder / "other.img");
    ASSERT_EQ(impostor.urls[0], target.url());

    auto write = std::async(std::launch::async, [&] { return disk->write(pattern(eight_commands, 2), 0); });
    EXPECT_TRUE(eventually([&] { return contains(disk.path(0).problem, "different disk"); }));
    disk.set("retry-time", "0.1");
    EXPECT_FALSE(write.get());
    EXPECT_TRUE(e2e::file_bytes(impostor.path, 0, eight_commands) == ByteVector(eight_commands));
}

// A target may look for unit attentions only once it has a write's data, and a later command would get there first.
TEST(Merging, NothingFollowsTheFirstWriteAfterASilence) {
    SingleNode target;
    Cable cable(target.url());
    MultipathDisk disk({cable.url()}, {"restore=check-disabled"});
    disk.write(0, 1);
    // The sleep makes the path's last reply too old for a write to be sent beside other commands.
    std::this_thread::sleep_for(std::chrono::milliseconds(3));

    cable.hold();
    ByteVector data(3 * page);
    std::array<mpath::DiskIo, 3> ios;
    std::atomic<unsigned> good = 0;
    disk.change([&](Disk& client) {
        for (std::size_t i = 0; i < ios.size(); ++i) {
            ios[i].kind = i == 1 ? mpath::DiskIo::Kind::read : mpath::DiskIo::Kind::write;
            ios[i].extent = {i * page / 512, page / 512};
            ios[i].data = &data[i * page];
            ios[i].done = [&](const mpath::IoResult& result) { good += result ? 1U : 0U; };
            client.submit(ios[i]);
        }
        return base::Result<void>();
    });
    constexpr std::size_t one_write = 48 + page;
    EXPECT_TRUE(eventually([&] { return cable.held_bytes() >= one_write; }));
    EXPECT_EQ(disk.path(0).outstanding, 1U);
    EXPECT_EQ(cable.held_bytes(), one_write);

    disk.set("throttle-time", "0.01");
    EXPECT_TRUE(eventually([&] { return disk.path(0).outstanding == 2; })) << "a stuck write does not stop reads";
    cable.mend();
    EXPECT_TRUE(eventually([&] { return good == ios.size(); }));
}

Words urls_seen(mpath::MultipathClient& client, const std::string& port, const std::string& portal) {
    const mpath::DiscoveryResult found = must(client.discover(port, {{must(mpath::resolve_portal(portal))}}));
    Words urls;
    for (const mpath::FoundDisk& disk : found.disks) {
        for (const mpath::FoundPath& path : disk.paths) urls.push_back(path.address.url());
    }
    for (const base::Error& problem : found.problems) urls.push_back(problem.message);
    return urls;
}

TEST(VirtualPorts, EachSeesItsOwnDisksAndComesAndGoesAlone) {
    const support::TempDir folder;
    const support::Node node;
    mpath::MultipathClient client;
    std::map<std::string, std::string> urls;
    const auto add = [&](const std::string& name) {
        PortIdentity port = PortIdentity::generate(name);
        port.chap.secret = "the secret of " + name;
        urls[name] = node.share({"-s", "4M", "--host", port.initiator, "--chap", "--chap-secret-file",
                                 folder.write(name, port.chap.secret), folder / (name + ".img")});
        must(client.create_port(port));
        EXPECT_EQ(urls_seen(client, name, node.portal()), Words{urls[name]});
        return port;
    };
    const PortIdentity first = add("first");
    MultipathDisk running(client, "first", {urls["first"]});
    VerifyingLoad load(running);
    EXPECT_EQ(urls_seen(client, "first", node.portal()).size(), 1U);

    PortIdentity second = add("second");
    MultipathDisk passing(client, "second", {urls["second"]});
    EXPECT_NE(passing.report().id, running.report().id);
    passing.write(0, 7);
    must(client.delete_port("second"));
    EXPECT_EQ(passing->flush().error().number, ESHUTDOWN);
    EXPECT_FALSE(client.open("second", MultipathDisk::options({urls["second"]})));

    EXPECT_TRUE(contains(refusal(first, {urls["first"]}), "has this disk open already"));
    second.chap = first.chap;
    EXPECT_TRUE(contains(refusal(second, {urls["second"]}), "refused the CHAP user or secret"));
    second.chap = {};
    EXPECT_TRUE(contains(refusal(second, {urls["second"]}), "requires CHAP"));

    load.await_progress();
    load.finish(folder / "first.img");
    EXPECT_EQ(running.count(Kind::path_failed), 0U);
    EXPECT_TRUE(e2e::file_bytes(folder / "second.img", 0, page) == pattern(page, 7));
}

TEST(VirtualPorts, MutualChapIsNotOptionalForTheTarget) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    PortIdentity port = PortIdentity::generate("vm");
    port.chap = {"host", "the host's secret"};
    port.target_chap = {"array", "the array's secret"};
    EXPECT_TRUE(contains(refusal(port, {tgt.url()}), "did not prove itself"));

    for (const mpath::ChapCredentials& chap : {port.chap, port.target_chap}) {
        tgt.admin({"-m", "account", "-o", "new", "--user", chap.user, "--password", chap.secret});
    }
    tgt.admin({"-m", "account", "-o", "bind", "--user", "host"});
    tgt.admin({"-m", "account", "-o", "bind", "--user", "array", "--outgoing"});
    EXPECT_EQ(refusal(port, {tgt.url()}), "it opened");
    port.target_chap.secret = "another secret";
    EXPECT_TRUE(contains(refusal(port, {tgt.url()}), "target's own CHAP user or secret"));
}

// This initiator is not the multipath client, and sends the reservation commands of SPC-4, 6.15 and 6.16, itself.
struct OtherInitiator : e2e::Host {
    using Host::Host;

    std::size_t copies_of(std::uint64_t key) {
        const ByteVector data = must({{0x5E, 0, 0, 0, 0, 0, 0, 4, 0, 0}, 1024});
        std::size_t count = 0;
        for (std::size_t at = 8; at <= base::be32(data, 4); at += 8) count += base::be64(data, at) == key;
        return count;
    }
    void reserve_out(std::uint8_t action, std::uint64_t key, std::uint64_t other_key) {
        must({{0x5F, action, 7, 0, 0, 0, 0, 0, 24, 0}, 0, base::Writer().u64(key).u64(other_key).zeros(8).take()});
    }
    std::string write() { return run(e2e::write_16(0, ByteVector(512))).text(); }
};

// This fixture has a client whose port has a reservation key.
struct Reservations : testing::Test {
    static constexpr std::uint64_t key = 0xC0FFEE;

    Reservations() {
        port.reservation_key = key;
        must(client.create_port(port));
    }
    static void reserve(MultipathDisk& disk) {
        must(disk.await([](Disk& it, auto done) {
            it.reservations().reserve(mpath::wire::Reservation::write_exclusive).then(done);
        }));
    }

    PortIdentity port = PortIdentity::generate("vm");
    mpath::MultipathClient client;
};

TEST_F(Reservations, OutlastAReconnectAFailoverAndAMoveToAnotherHost) {
    e2e::Pair pair;
    const e2e::Lu lu = pair.add();
    Cable cable(lu.urls[0]);
    OtherInitiator competitor(lu.urls[1]);
    MultipathDisk disk(client, "vm", {cable.url(), lu.urls[1]});
    EXPECT_EQ(competitor.copies_of(key), 2U);
    reserve(disk);

    cable.cut();
    ASSERT_TRUE(disk.await_working(0, false));
    cable.mend();
    disk.write(0, 1);
    EXPECT_EQ(competitor.copies_of(key), 2U) << "a new ISID would have made a third";
    pair.takeover(1, lu);
    disk.write(0, 2);

    must(client.delete_port("vm"));
    EXPECT_EQ(competitor.write(), "status 18");
    mpath::MultipathClient other_host;
    must(other_host.create_port(port));
    MultipathDisk moved(other_host, "vm", {lu.urls[1], lu.urls[0]});
    moved.write(0, 3);
    EXPECT_EQ(competitor.copies_of(key), 2U);
    EXPECT_EQ(competitor.write(), "status 18");

    must(moved.await([](Disk& it, auto done) { it.reservations().unregister(false).then(done); }));
    EXPECT_EQ(competitor.copies_of(key), 0U);
    EXPECT_EQ(competitor.write(), "good");
}

TEST_F(Reservations, AFencedHostDoesNotRegisterItselfAgain) {
    SingleNode target;
    Cable cable(target.url());
    MultipathDisk disk(client, "vm", {cable.url()});
    reserve(disk);
    OtherInitiator competitor(target.url());
    competitor.reserve_out(6, 0, 0xBAD);
    competitor.reserve_out(5, 0xBAD, key);
    EXPECT_EQ(disk->write(pattern(page, 1), 0).error().number, EPERM);

    cable.cut();
    ASSERT_TRUE(disk.await_working(0, false));
    cable.mend();
    EXPECT_EQ(disk->write(pattern(page, 1), 0).error().number, EPERM);
    EXPECT_EQ(disk.count(Kind::preempted), 1U);
    EXPECT_EQ(competitor.copies_of(key), 0U);
}

TEST_F(Reservations, AFenceOutlastsATargetThatForgetsItsKeys) {
    const support::TempDir folder;
    Tgt tgt(folder.sparse_file("disk", 1U << 20));
    MultipathDisk disk(client, "vm", {tgt.url()});
    {
        OtherInitiator competitor(tgt.url());
        competitor.reserve_out(6, 0, 0xBAD);
        competitor.reserve_out(4, 0xBAD, key);
    }
    ASSERT_TRUE(eventually([&] { return disk.count(Kind::preempted) == 1; }));
    tgt.kill();
    ASSERT_TRUE(disk.await_working(0, false));
    tgt.start();
    disk.read(0);
    EXPECT_EQ(OtherInitiator(tgt.url()).copies_of(key), 0U);
}

TEST_F(Reservations, AKeyThatIsLostBehindASessionIsRegisteredAgain) {
    SingleNode target;
    MultipathDisk disk(client, "vm", {target.url()}, {"restore=check-disabled"});
    target.node.must({"stmfadm", "delete-lu", "-k", target.lu.guid});
    std::filesystem::remove(target.lu.path + ".stmf");
    target.node.create_lu({"-p", "guid=" + target.lu.guid, target.lu.path});
    disk.write(0, 1);
    EXPECT_EQ(OtherInitiator(target.url()).copies_of(key), 1U);
    EXPECT_EQ(disk.path(0).statistics.failures, 0U);
}

TEST_F(Reservations, AreListedAndRemovedOnATargetWithoutFullStatus) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    MultipathDisk disk(client, "vm", {tgt.url()});
    OtherInitiator competitor(tgt.url());
    competitor.reserve_out(6, 0, 0xBAD);
    OtherInitiator twin(tgt.url());
    twin.reserve_out(6, 0, key);
    reserve(disk);
    mpath::ReservationReport listed;
    must(disk.await([&](Disk& it, auto done) {
        it.reservations().read().then([&, done](const auto& found) {
            if (found) listed = *found;
            done({});
        });
    }));
    EXPECT_TRUE(listed.type == 7 && listed.registrations.size() == 3);

    must(disk.await([](Disk& it, auto done) { it.reservations().preempt(0xBAD).then(done); }));
    EXPECT_EQ(competitor.copies_of(0xBAD), 0U);
    const auto left = disk.await([](Disk& it, auto done) { it.reservations().unregister(false).then(done); });
    EXPECT_TRUE(!left && contains(left.error().message, "still has 1 of the key's registrations;"));
}

TEST_F(Reservations, UnregisterByForceRemovesEveryCopyOnTgt) {
    const support::TempDir folder;
    const Tgt tgt(folder.sparse_file("disk", 1U << 20));
    OtherInitiator twin(tgt.url());
    twin.reserve_out(6, 0, key);
    MultipathDisk disk(client, "vm", {tgt.url()});
    must(disk.await([](Disk& it, auto done) { it.reservations().unregister(true).then(done); }));
    EXPECT_EQ(twin.copies_of(key), 0U);
}

TEST_F(Reservations, APathKeepsItsIsidWhateverTheOrderOfTheUrls) {
    SingleNode target;
    const Cable cable(target.url());
    const std::string first = MultipathDisk(client, "vm", {cable.url(), target.url()}).path(0).initiator_port;
    EXPECT_EQ(MultipathDisk(client, "vm", {target.url(), cable.url()}).path(1).initiator_port, first);
}

TEST_F(Reservations, APathThatComesLateOrATargetThatForgotGetsTheKey) {
    const support::TempDir folder;
    Tgt tgt(folder.sparse_file("disk", 1U << 20));
    Cable cable(tgt.url());
    cable.cut();
    mpath::DiskOptions options = MultipathDisk::options({tgt.url(), cable.url()});
    options.allow_missing_paths = true;
    must(client.open("vm", options));
    const auto copies = [&] { return OtherInitiator(tgt.url()).copies_of(key); };
    EXPECT_EQ(copies(), 1U);
    cable.mend();
    EXPECT_TRUE(eventually([&] { return copies() == 2; }));
    tgt.kill();
    tgt.start();
    EXPECT_TRUE(eventually([&] { return copies() == 2; }));
}

}  // namespace
}  // namespace rig
