// Ceph gives the proof that the other node cannot write, so no test here has a fence agent.

#include "tests/cluster/ceph/ceph.hpp"

namespace e2e {
namespace {

using Failover = OnImage;

TEST_F(Failover, APlannedMoveCutsNobodyOff) {
    Writer writer = start_writer();
    for (const unsigned node : {1U, 0U, 1U}) {
        const std::string before = ceph.locker(spec);
        pair.takeover(node, lu);
        writer.await_progress(node);
        EXPECT_NE(ceph.locker(spec), before);
        EXPECT_FALSE(ceph.blocklists(before));
    }
    EXPECT_EQ(pair[1].stop(), 0);
    writer.await_progress(0);
    pair[1].start();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
    EXPECT_TRUE(contains(pair[0].stmfadm({"status"}).out, "Fence:  none; Ceph cuts off a peer that hangs"));
}

TEST_F(Failover, AKilledOwnerIsReplaced) {
    Writer writer = start_writer();
    for (const unsigned owner : {0U, 1U}) {
        const std::string address = ceph.locker(spec);
        pair[owner].kill();
        writer.await_progress(1 - owner);
        EXPECT_TRUE(ceph.blocklists(address));
        pair[owner].start();
        EXPECT_EQ(pair.await_protection(lu), 1 - owner);
        writer.await_paths();
    }
    expect_recovery(pair, lu, writer);
}

TEST_F(Failover, AFrozenOwnerIsReplacedAndRejoinsAsStandby) {
    Writer writer = start_writer();
    for (const unsigned owner : {0U, 1U}) {
        pair[owner].process().signal(SIGSTOP);
        await_state(pair[1 - owner], lu, "Active");
        EXPECT_TRUE(logs(pair[1 - owner], "the storage cut off its last owner"));
        pair[owner].process().signal(SIGCONT);
        writer.await_progress(1 - owner);
        EXPECT_EQ(pair.await_protection(lu), 1 - owner);
    }
    expect_recovery(pair, lu, writer);
}

// With the link cut too, only Ceph can tell the old owner.
TEST_F(Failover, WhatAFrozenOwnerWasSentNeitherLandsNorSucceeds) {
    ReadyHost old_path(lu.urls[0]);
    ReadyHost other_host(lu.urls[0]);
    ReadyHost third_host(lu.urls[0]);
    const std::string address = ceph.locker(spec);
    pair[0].process().signal(SIGSTOP);
    pair.relay().silence();
    await_state(pair[1], lu, "Active");

    ReadyHost new_path(lu.urls[1]);
    new_path.must(write_block(2));
    new_path.must(write_block(3, far_block));
    const Ticket read = other_host.send(read_block(far_block));
    const Ticket keys = third_host.send(read_keys());
    const Ticket write = old_path.send(write_block(1));
    Host::serve({&old_path, &other_host, &third_host}, std::chrono::seconds(1));
    pair[0].process().signal(SIGCONT);
    EXPECT_FALSE(old_path.wait(write).good());
    EXPECT_FALSE(other_host.wait(read).good());
    EXPECT_FALSE(third_host.wait(keys).good());
    await_state(pair[0], lu, "Standby");
    expect_standby(pair[0], lu, 0);
    EXPECT_EQ(image_bytes(0, 512), pattern(512, 2));

    // Not Ceph's usual hour: the entry ends in a later year than the one after this.
    const std::string until = support::after(ceph.must({"ceph", "osd", "blocklist", "ls"}), address + " ");
    const std::chrono::year_month_day today(std::chrono::floor<std::chrono::days>(std::chrono::system_clock::now()));
    EXPECT_GT(std::stoi(until), static_cast<int>(today.year()) + 1);

    pair.relay().mend();
    EXPECT_EQ(pair.await_protection(lu), 1U);
}

TEST_F(Failover, AnIdleOwnerFindsOutThatItWasReplaced) {
    pair[0].process().signal(SIGSTOP);
    pair.relay().silence();
    await_state(pair[1], lu, "Active");
    pair[0].process().signal(SIGCONT);
    await_state(pair[0], lu, "Standby");
    Host host(lu.urls[0]);
    EXPECT_EQ(states(host), owned_by(1));
}

TEST_F(Failover, ReservationsFollowTheDisk) {
    const HostOptions alice{"iqn.2026-01.test:alice", 1};
    ReadyHost holder(lu.urls[1], alice);
    holder.must(register_key(7));
    holder.must(reserve(7, 1));
    pair[0].kill();
    await_state(pair[1], lu, "Active");
    ReadyHost stranger(lu.urls[1]);
    EXPECT_EQ(reservations_seen_by(stranger), "keys 7; type 1 held by 7");
    EXPECT_EQ(stranger.result(write_block(1)), conflict);
    EXPECT_EQ(holder.result(write_block(2)), "good");
}

TEST_F(Failover, BothNodesRestartAndFindOneOwner) {
    Writer writer = start_writer();
    kill_both(pair);
    for (const unsigned node : {0U, 1U}) pair[node].start();
    expect_recovery(pair, lu, writer);
}

}  // namespace
}  // namespace e2e
