// Networks fail while both nodes live.

#include "tests/cluster/ceph/ceph.hpp"

namespace e2e {
namespace {

using Partition = OnImage;

TEST_F(Partition, ACutLinkAloneMovesNothing) {
    Writer writer = start_writer();
    const std::string address = ceph.locker(spec);
    for (const auto cut : {&Relay::reset, &Relay::silence}) {
        (pair.relay().*cut)();
        pair.await_link(false);
        await_status(pair[1], "still holds its lock");
        // Nor does what a host sends when it scans the standby, or writes to it.
        Host host(lu.urls[1]);
        EXPECT_EQ(states(host), owned_by(0));
        EXPECT_EQ(host.run(read_block()).text(), standby_sense);
        expect_standby(pair[1], lu, 1);
        EXPECT_TRUE(support::refuses(pair[1].stmfadm({"takeover"}), "stmfadm: ", "still holds its lock"));
        writer.await_progress(0);
        pair.relay().mend();
        EXPECT_EQ(pair.await_protection(lu), 0U);
    }
    expect_recovery(pair, lu, writer);
    EXPECT_EQ(writer.writes_through(1), 0U);
    EXPECT_EQ(ceph.locker(spec), address);
}

TEST_F(Partition, AnOwnerThatLosesCephIsReplacedOverALiveLink) {
    Writer writer = start_writer();
    cables[0].cut();
    writer.await_progress(1);
    await_state(pair[0], lu, "Standby");
    cables[0].mend();
    EXPECT_EQ(pair.await_protection(lu), 1U);
    pair.takeover(0, lu);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
}

// The write has left the target and waits in librbd, where nothing can take it back.
TEST_F(Partition, AWriteHeldUpOnItsWayToCephDoesNotOvertakeItsRetry) {
    ReadyHost old_path(lu.urls[0]);
    old_path.must(write_block(1));
    cables[0].cut();
    const Ticket late = old_path.send(write_block(2));
    EXPECT_TRUE(is_unanswered(old_path, late));
    pair.relay().silence();
    await_state(pair[1], lu, "Active");
    ReadyHost(lu.urls[1]).must(write_block(3));

    cables[0].mend();
    EXPECT_FALSE(old_path.wait(late).good());
    await_state(pair[0], lu, "Standby");
    EXPECT_EQ(image_bytes(0, 512), pattern(512, 3));
}

TEST_F(Partition, AHostThatWaitsOnAStuckOwnerThroughTheStandbyGetsItsAnswer) {
    ReadyHost host(lu.urls[1]);
    cables[0].cut();
    const Ticket forwarded = host.send(register_key(7));
    EXPECT_EQ(host.wait(forwarded).text(), "B/08/00");
    EXPECT_EQ(host.result(write_block(1)), "good");
    cables[0].mend();
    EXPECT_EQ(pair.await_protection(lu), 1U);
    EXPECT_EQ(reservations_seen_by(host), "keys");
}

TEST_F(Partition, AnOwnerWhoseLockSomeoneElseBrokeIsStillCutOff) {
    const std::string address = ceph.locker(spec);
    const std::string locks = ceph.must({"rbd", "lock", "ls", "--format", "json", spec});
    const auto field = [&](const std::string& name) {
        const std::string rest = support::after(locks, '"' + name + R"(":")");
        return rest.substr(0, rest.find('"'));
    };
    cables[0].cut();
    ceph.must({"rbd", "--rbd_blocklist_on_break_lock=false", "lock", "rm", spec, field("id"), field("locker")});
    await_state(pair[1], lu, "Active");
    EXPECT_TRUE(ceph.blocklists(address));
}

TEST_F(Partition, AStandbyThatLosesCephAndTheLinkCostsTheOwnerNothing) {
    Writer writer = start_writer();
    const std::string address = ceph.locker(spec);
    cables[1].cut();
    pair.relay().reset();
    await_status(pair[1], "does not answer");
    writer.await_progress(0);
    cables[1].mend();
    await_status(pair[1], "still holds its lock");
    pair.relay().mend();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
    EXPECT_EQ(ceph.locker(spec), address);
}

TEST_F(Partition, AnOwnerThatAnAdministratorBlocklistsComesBack) {
    Writer writer = start_writer();
    const std::string address = ceph.locker(spec);
    ceph.must({"ceph", "osd", "blocklist", "add", address});
    EXPECT_TRUE(logs(pair[0], "the storage has cut this node off"));
    expect_recovery(pair, lu, writer);
    EXPECT_NE(ceph.locker(spec), address);
}

}  // namespace
}  // namespace e2e
