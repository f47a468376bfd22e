// peer-access=non-optimized: every command crosses the link, or the door.

#include <csignal>

#include "tests/e2e/expectations.hpp"

namespace e2e {
namespace {

const Words non_optimized{"peer-access=non-optimized"};

void expect_every_size_crosses(const Lu& lu, Host& host) {
    for (const std::size_t bytes : {std::size_t{512}, std::size_t{65536}, mib + 512, 4 * mib}) {
        const ByteVector data = pattern(bytes, bytes);
        host.must(write_16(1, data));
        EXPECT_TRUE(same(file_bytes(lu.path, 512, bytes), data));
        EXPECT_TRUE(same(host.must(read_16(1, bytes)), data));
    }
}

class Forwarding : public testing::Test {
protected:
    Forwarding() {
        direct.attentions();
        far->attentions();
    }

    Ticket stall_a_forwarded_write() {
        pair.faults(0).stall(Call::write, lu.path);
        Ticket ticket = far->send(write_block(1));
        pair.faults(0).await_stall(Call::write, lu.path);
        return ticket;
    }

    void expect_waits_for_stalled_write(Host& host, const Ticket& ticket) {
        EXPECT_TRUE(is_unanswered(host, ticket));
        pair.faults(0).mend(Call::write, lu.path);
        EXPECT_EQ(host.wait(ticket).status, 0);
    }

    // Returns once the relay has the write, which is far longer than the heartbeats beside it.
    Ticket delay_a_forwarded_write() {
        pair.relay().hold(0);
        const std::size_t before = pair.relay().held_bytes(0);
        Ticket ticket = far->send(write_16(0, pattern(8192, 1)));
        EXPECT_TRUE(eventually([&] { return pair.relay().held_bytes(0) > before + 8192; }));
        return ticket;
    }

    // The owner has agreed to the write, and the word to go ahead is in the relay.
    Ticket delay_a_commit() {
        pair.relay().hold(1);
        Ticket ticket = delay_a_forwarded_write();
        pass_only_to(0);
        pass_only_to(1);
        return ticket;
    }

    // Two heartbeats later, that node has answered all that it got.
    void pass_only_to(unsigned node) {
        pair.relay().hold(1 - node);
        pair.relay().release(node);
        for (int beat = 0; beat < 2; ++beat) {
            const std::size_t before = pair.relay().held_bytes(1 - node);
            EXPECT_TRUE(eventually([&] { return pair.relay().held_bytes(1 - node) != before; }));
        }
    }

    // The switch waits for every write that could still land.
    void expect_retry_stays() {
        pair.relay().mend();
        pair.await_protection(lu);
        EXPECT_TRUE(eventually([&] { return Host(lu.urls[1]).run(synchronize_cache()).good(); }));
        pair.takeover(1, lu);
        EXPECT_EQ(file_bytes(lu.path, 0, 512), pattern(512, 2));
    }

    Pair pair{{.relayed = true, .faulty = true}};
    Lu lu = pair.add(non_optimized);
    Host direct{lu.urls[0]};
    std::optional<Host> far{std::in_place, lu.urls[1]};
};

TEST_F(Forwarding, CarriesEverySizeAndTheSense) {
    EXPECT_EQ(states(direct), owned_by(0, State::non_optimized));
    EXPECT_EQ(states(*far), owned_by(0, State::non_optimized));
    EXPECT_EQ(far->must(report_port_groups()).at(5), 0x87);
    EXPECT_EQ(far->run(test_unit_ready()).text(), "good");
    expect_every_size_crosses(lu, *far);
    EXPECT_EQ(far->run(write_block(1, 1U << 30)).text(), "5/21/00");
    EXPECT_EQ(pair.faults(1).history(lu.path), "");
}

TEST_F(Forwarding, AbortTaskWaitsForTheOwner) {
    const Ticket write = stall_a_forwarded_write();
    expect_waits_for_stalled_write(*far, far->send(Function::abort_task, write));
    EXPECT_TRUE(contains(pair.faults(0).history(lu.path), "w"));
    direct.must(write_block(2));
    expect_retry_stays();
}

TEST_F(Forwarding, AResetOnTheOwnerWaitsForAForwardedWrite) {
    const Ticket write = stall_a_forwarded_write();
    expect_waits_for_stalled_write(direct, direct.send(Function::lu_reset));
    direct.must(write_block(2));
    far->wait(write);
    EXPECT_EQ(far->attentions(), Words{"6/29/03"});
    expect_retry_stays();
}

TEST_F(Forwarding, AForwardedResetWaitsForTheOwnersWrite) {
    pair.faults(0).stall(Call::write, lu.path);
    const Ticket write = direct.send(write_block(1));
    pair.faults(0).await_stall(Call::write, lu.path);
    expect_waits_for_stalled_write(*far, far->send(Function::lu_reset));
    far->must(write_block(2));
    direct.wait(write);
    EXPECT_EQ(direct.attentions(), Words{"6/29/03"});
    expect_retry_stays();
}

TEST_F(Forwarding, ARetryWaitsForAWriteWhoseLinkWasLost) {
    const Ticket write = stall_a_forwarded_write();
    pair.relay().reset();
    EXPECT_EQ(far->wait(write).text(), "B/08/00");
    EXPECT_EQ(far->run(write_block(1)).text(), standby_sense);
    pair.await_link(false);
    direct.attentions();
    expect_waits_for_stalled_write(direct, direct.send(write_block(2)));
    expect_retry_stays();
}

TEST_F(Forwarding, ADelayedWriteOfAnEndedSessionNeverLands) {
    delay_a_forwarded_write();
    far.reset();
    ASSERT_TRUE(eventually([&] { return !contains(pair[1].must({"stmfadm", "list-target", "-v"}), "Initiator"); }));
    direct.must(write_block(2));
    expect_retry_stays();
}

TEST_F(Forwarding, ADelayedWriteNeverLandsAfterAResetOnTheOwner) {
    delay_a_forwarded_write();
    const Ticket reset = direct.send(Function::lu_reset);
    EXPECT_EQ(direct.wait(reset).status, 0);
    direct.must(write_block(2));
    expect_retry_stays();
}

TEST_F(Forwarding, ADelayedWriteThatWasFailedNeverLands) {
    const Ticket write = delay_a_forwarded_write();
    EXPECT_FALSE(far->wait(write).good());
    direct.must(write_block(2));
    expect_retry_stays();
}

// The host has given up on the frozen node, which never hears of that.
TEST_F(Forwarding, AWriteThatSleptInAFrozenNodeNeverLands) {
    std::vector<Ticket> writes(8);
    for (Ticket& write : writes) write = delay_a_forwarded_write();
    pair[1].process().signal(SIGSTOP);
    await_status(pair[0], "not connected");
    pair.relay().reset();
    pair.relay().mend();
    direct.must(write_block(2));
    pair[1].process().signal(SIGCONT);
    for (const Ticket& write : writes) EXPECT_FALSE(far->wait(write).good());
    expect_retry_stays();
}

TEST_F(Forwarding, ADelayedCommitNeverLandsOnTheRetry) {
    delay_a_commit();
    far.reset();
    const Ticket retry = direct.send(write_block(2));
    EXPECT_TRUE(is_unanswered(direct, retry));
    pair.relay().mend();
    if (!direct.wait(retry).good()) direct.must(write_block(2));
    expect_retry_stays();
}

TEST(NonOptimized, DeepQueuesStayInTheirWindow) {
    Pair pair;
    const Lu small = pair.add(non_optimized);
    const Lu large = pair.add(non_optimized, 0, "32M");
    Writer many(small, {.depth = 200, .slots = 400, .through = 1});
    Writer few(large, {.depth = 8, .write_bytes = 4 * mib, .slots = 8, .through = 1});
    for (Writer* writer : {&few, &many}) {
        EXPECT_EQ(writer->finish(), no_errors);
        EXPECT_GT(writer->writes_through(1), 0U);
    }
    EXPECT_FALSE(contains(pair[0].log(), "more commands than it may"));
}

TEST(NonOptimized, AWriterOutlivesSwitchesTheLinkAndTheOwner) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add(non_optimized);
    Writer writer(lu, {.depth = 32, .write_bytes = 32768, .slots = 64, .through = 1});
    for (const unsigned owner : {1U, 0U, 1U, 0U}) {
        pair.takeover(owner, lu);
        writer.await_progress(1);
    }
    EXPECT_EQ(writer.times_without_path(), 0U);
    for (const auto cut : {&Relay::reset, &Relay::silence}) {
        (pair.relay().*cut)();
        writer.await_progress(0);
        pair.relay().mend();
        pair.await_protection(lu);
        writer.await_progress(1);
    }
    pair[1].kill();
    writer.await_progress(0);
    pair[1].start();
    writer.await_progress(1);
    EXPECT_EQ(pair.await_protection(lu), 0U);
    pair[0].kill();
    writer.await_progress(1);
    EXPECT_EQ(writer.finish(), no_errors);
}

class Door : public testing::Test {
protected:
    void SetUp() override { ASSERT_TRUE(comes_up()); }

    bool comes_up() {
        return eventually([&] { return nodes[0].peer_connected() && nodes[1].peer_connected(); });
    }

    support::Process relay(unsigned node) {
        return support::Process(
            {support::program("door-relay"), std::to_string(node), "127.0.0.1", std::to_string(port.number())},
            nodes[node].launch());
    }

    const support::TempDir folder;
    const support::Port port;
    std::array<Node, 2> nodes;
    std::array<support::Process, 2> relays{relay(0), relay(1)};
};

TEST_F(Door, ItsRelayMayChangeTargetsBetweenTwoMessages) {
    // A change that waited for the peer would always outlast the link; on a slow machine, any change may.
    EXPECT_TRUE(eventually([&] {
        if (!comes_up()) return false;
        relays[0].signal(SIGSTOP);
        nodes[0].must({"itadm", "create-target"});
        const bool is_up = nodes[0].peer_connected();
        relays[0].signal(SIGCONT);
        return is_up;
    }));
}

TEST_F(Door, CarriesAnnouncementsCommandsAndEveryHandOver) {
    const auto add = [&](const std::string& name) {
        Lu lu = share(nodes[0], folder / name, non_optimized);
        await_state(nodes[1], lu, "Standby");
        lu.urls.push_back(nodes[1].share({lu.path}));
        return lu;
    };
    const Lu sized = add("sized");
    Host host(sized.urls[1]);
    expect_every_size_crosses(sized, host);

    const Lu lu = add("loaded");
    Writer writer(lu, {.through = 1});
    for (const unsigned owner : {1U, 0U}) {
        nodes[owner].must({"stmfadm", "takeover"});
        writer.await_progress(1);
    }
    EXPECT_EQ(nodes[0].stop(), 0);
    EXPECT_TRUE(contains(nodes[1].log(), "a node is shutting down, and the peer let go"));
    writer.await_progress(1);
    EXPECT_EQ(writer.finish(), no_errors);
}

}  // namespace
}  // namespace e2e
