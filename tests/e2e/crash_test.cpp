// Nodes that die, stop, restart or race: never two writers, and no acknowledged write lost.

#include <future>

#include "tests/e2e/recovery.hpp"
#include "tests/target/raw/initiator.hpp"

namespace e2e {
namespace {

using support::Process;
using support::refuses;

TEST(Crash, TheSurvivorServesTenTimesToAndFro) {
    Pair pair;
    const Lu lu = pair.add();
    Writer writer(lu, {.depth = 32});
    for (unsigned round = 0; round < 10; ++round) {
        const unsigned victim = round % 2;
        pair[victim].kill();
        writer.await_progress(1 - victim);
        pair[victim].start();
        ASSERT_EQ(pair.await_protection(lu), 1 - victim) << "a restarted node takes nothing back";
    }
    expect_recovery(pair, lu, writer);
}

TEST(Crash, CommandsAreHeldUntilTheSurvivorIsActive) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    Host host(lu.urls[1]);
    host.attentions();
    pair.faults(1).stall(Call::flush, lu.path);
    pair[0].kill();
    pair.faults(1).await_stall(Call::flush, lu.path);
    const Ticket report = host.send(report_port_groups());
    // This one concerns no logical unit, so it passes.
    host.must(report_luns());
    pair.faults(1).mend(Call::flush, lu.path);
    EXPECT_EQ(host.wait(report).text(), state_changed);
    EXPECT_EQ(states(host), owned_by(1));
}

TEST(Crash, AReleasedUnitIsNeverTakenUnasked) {
    Pair pair;
    const Lu released = pair.add();
    const Lu served = pair.add();
    pair[0].must({"stmfadm", "standby-lu", released.guid});
    pair[0].kill();
    await_state(pair[1], served, "Active");
    expect_standby(pair[1], released, 1);
    pair[1].kill();
    pair[1].start();
    EXPECT_TRUE(logs(pair[1], released.guid + " is not served here: it was released"));
    expect_standby(pair[1], released, 1);
    pair[0].start();
    pair.await_protection(served);
    EXPECT_EQ(pair[0].access_state(released.guid), "Active->Standby");
    expect_standby(pair[1], released, 1);
    pair.takeover(1, released);
    EXPECT_EQ(pair.await_owner(released), 1U);
}

TEST(Sigterm, ARollingRestartIsInvisible) {
    Pair pair;
    const std::array lus{pair.add(), pair.add({}, 1)};
    std::array writers{Writer(lus[0]), Writer(lus[1])};
    for (const unsigned node : {0U, 1U}) {
        EXPECT_EQ(pair[node].stop(), 0);
        EXPECT_TRUE(contains(pair[1 - node].log(), "a node is shutting down, and the peer let go"));
        for (const Writer& writer : writers) writer.await_progress(1 - node);
        pair[node].start();
        for (const Lu& lu : lus) EXPECT_EQ(pair.await_protection(lu), 1 - node);
        for (const Writer& writer : writers) writer.await_paths();
    }
    for (Writer& writer : writers) {
        EXPECT_EQ(writer.finish(), no_errors);
        EXPECT_EQ(writer.times_without_path(), 0U);
    }
}

TEST(Sigterm, ABusyHostIsSentOnBeforeItsSessionEnds) {
    Pair pair;
    const Lu lu = pair.add();
    Host host(lu.urls[0]);
    Reply reply = host.run(read_block());
    pair[0].process().signal(SIGTERM);
    while (reply.good()) reply = host.run(read_block());
    EXPECT_EQ(reply.text(), standby_sense);
    EXPECT_EQ(Host(lu.urls[1]).run(read_block()).text(), "good");
}

TEST(Sigterm, BothAtOnce) {
    Pair pair;
    const Lu lu = pair.add();
    const Lu other = pair.add({}, 1);
    Writer writer(lu);
    for (const unsigned node : {0U, 1U}) pair[node].process().signal(SIGTERM);
    for (const unsigned node : {0U, 1U}) EXPECT_EQ(pair[node].process().wait().status, 0);
    for (const unsigned node : {0U, 1U}) pair[node].start();
    pair.await_protection(other);
    expect_recovery(pair, lu, writer);
}

TEST(Restart, WhicheverComesBackFirstServesAndAllIsAsItWas) {
    Pair pair;
    const Lu lu = pair.add();
    const auto identity = [&](unsigned node) {
        return std::tuple(Host(lu.urls[node]).must(vpd(0x83)), Host(lu.urls[node]).must(report_luns()),
                          pair[node].must({"stmfadm", "export"}));
    };
    const std::array before{identity(0), identity(1)};
    Writer writer(lu);
    for (const unsigned first : {0U, 1U, 1U, 0U}) {
        kill_both(pair);
        pair[first].start();
        writer.await_progress(first);
        pair[1 - first].start();
        EXPECT_EQ(pair.await_protection(lu), first);
        EXPECT_EQ((std::array{identity(0), identity(1)}), before);
    }
    expect_recovery(pair, lu, writer);
}

TEST(Restart, NodesThatStartTogetherAgreeOnOneOwner) {
    Pair pair;
    const Lu lu = pair.add();
    Writer writer(lu);
    kill_both(pair);
    const auto daemon = [&](unsigned node) {
        return Process({support::program("stmfd"), "--listen", pair[node].portal()}, pair[node].launch());
    };
    const std::array daemons{daemon(0), daemon(1)};
    expect_recovery(pair, lu, writer);
}

TEST(Restart, ANodeThatIsLoadingNeverSaysThatTheUnitIsGone) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    const std::string target = support::after(pair[0].must({"stmfadm", "list-target"}), "Target: ");
    Writer writer(lu);
    kill_both(pair);
    pair.faults(0).stall(Call::flush, lu.path);
    auto first_answer = std::async(std::launch::async, [&] {
        std::optional<raw::Initiator> host;
        eventually([&] {
            try {
                host.emplace(*base::Endpoint::parse(pair[0].portal()));
            } catch (const std::exception&) {
            }
            return host.has_value();
        });
        EXPECT_EQ(host.value().login(target).login_status(), 0);
        raw::Outcome outcome = host->run(host->read_10(0, 0, 1));
        while (outcome.sense >> 16 == 6) outcome = host->run(host->read_10(0, 0, 1));
        return outcome.sense;
    });
    pair[0].start();
    EXPECT_EQ(first_answer.get(), 0x02040AU);
    pair.faults(0).mend(Call::flush, lu.path);
    writer.await_progress(0);
    EXPECT_EQ(writer.finish(), no_errors);
}

void kill_at_each_step_of_a_switch(bool kill_owner) {
    Pair pair({.faulty = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    unsigned step = 1;
    for (bool died = true; died; ++step) {
        SCOPED_TRACE(step);
        const unsigned owner = pair.await_protection(lu);
        const unsigned victim = kill_owner ? owner : 1 - owner;
        writer.await_progress(owner);
        pair.faults(victim).die_at_step(step);
        pair[1 - owner].stmfadm({"takeover"});
        pair.faults(victim).spare();
        died = pair[victim].access_state(lu.guid).empty();
        pair[victim].kill();
        await_state(pair[1 - victim], lu, "Active");
        writer.await_progress(1 - victim);
        pair[victim].start();
    }
    EXPECT_GT(step, 4U);
    expect_recovery(pair, lu, writer);
}

TEST(Switch, TheOldOwnerIsKilledAtEachStep) { kill_at_each_step_of_a_switch(true); }
TEST(Switch, TheNewOwnerIsKilledAtEachStep) { kill_at_each_step_of_a_switch(false); }

TEST(Switch, TheLinkIsCutHalfWay) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    pair.relay().hold(1);
    Process takeover({support::program("stmfadm"), "takeover"}, pair[1].launch());
    ASSERT_TRUE(logs(pair[0], "is no longer active here"));
    pair.relay().reset();
    writer.await_progress();
    pair.relay().mend();
    const int status = takeover.wait().status;
    EXPECT_EQ(expect_recovery(pair, lu, writer), status == 0 ? 1U : 0U);
}

// The relay keeps each request from the other node until both have been made.
TEST(Race, TakeoverOnBothNodesHasOneWinner) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    pair[0].must({"stmfadm", "standby-lu", lu.guid});
    pair.relay().silence();
    const auto takeover = [&](unsigned node) {
        return Process({support::program("stmfadm"), "takeover"}, pair[node].launch());
    };
    std::array commands{takeover(0), takeover(1)};
    for (const unsigned node : {0U, 1U}) await_state(pair[node], lu, "Standby->Active");
    pair.relay().mend();
    const std::array outcomes{commands[0].wait(), commands[1].wait()};
    const unsigned owner = expect_recovery(pair, lu, writer);
    EXPECT_EQ(outcomes[owner].status, 0);
    EXPECT_TRUE(refuses(outcomes[1 - owner], "stmfadm: ", "other node"));
}

TEST(Race, SetPortGroupsOnBothNodesHasOneWinner) {
    Pair pair;
    const Lu lu = pair.add({"alua=both"});
    Writer writer(lu);
    std::array hosts{Host(lu.urls[0]), Host(lu.urls[1])};
    for (Host& host : hosts) host.attentions();

    // Each asks for its own group, and in other rounds for the peer's.
    for (unsigned round = 0; round < 12; ++round) {
        const unsigned crossed = round / 2 % 2;
        std::array<Ticket, 2> tickets;
        for (const unsigned node : {round % 2, 1 - round % 2}) {
            tickets[node] = hosts[node].send(set_port_groups({{State::optimized, node ^ crossed}}));
        }
        const std::array good{hosts[0].wait(tickets[0]).good(), hosts[1].wait(tickets[1]).good()};
        const unsigned owner = pair.await_owner(lu);
        EXPECT_TRUE(good[owner ^ crossed]) << round;
        for (Host& host : hosts) EXPECT_EQ(states(host), owned_by(owner));
    }
    expect_recovery(pair, lu, writer);
}

}  // namespace
}  // namespace e2e
