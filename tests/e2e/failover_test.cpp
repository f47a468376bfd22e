// A pair in trouble: never two writers, and no acknowledged write lost.

#include <csignal>
#include <filesystem>
#include <future>

#include "tests/e2e/expectations.hpp"
#include "tests/target/raw/initiator.hpp"

namespace e2e {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using support::Process;
using support::refuses;
using support::TempDir;

const std::string lock_is_held = "still holds its lock";
const std::string no_proof = "run takeover --force";

void expect_standby(const Node& node, const Lu& lu, unsigned id) {
    EXPECT_EQ(node.access_state(lu.guid), "Standby");
    EXPECT_EQ(Host(lu.urls[id]).run(write_block(1)).text(), standby_sense);
}

// Once the nodes agree, the writer goes on through the owner and has lost nothing.
unsigned expect_recovery(Pair& pair, const Lu& lu, Writer& writer) {
    pair.await_link();
    const unsigned owner = pair.await_owner(lu);
    writer.await_progress(owner);
    EXPECT_EQ(writer.finish(), no_errors);
    expect_standby(pair[1 - owner], lu, 1 - owner);
    return owner;
}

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

TEST(Freeze, WithoutAFenceAgentNothingMoves) {
    Pair pair;
    const Lu lu = pair.add({"alua=both"});
    Writer writer(lu);
    Host host(lu.urls[1]);
    host.attentions();
    pair[0].process().signal(SIGSTOP);
    const Ticket request = host.send(set_port_groups({{State::optimized, 1}}));
    EXPECT_TRUE(refuses(pair[1].stmfadm({"takeover"}), "stmfadm: ", lock_is_held));
    EXPECT_EQ(host.wait(request).text(), "4/67/0A");
    EXPECT_EQ(host.run(inquiry()).text(), "good");
    EXPECT_EQ(states(host), owned_by(0));
    expect_standby(pair[1], lu, 1);
    EXPECT_FALSE(is_protected(pair[1], lu));
    pair[0].process().signal(SIGCONT);
    expect_recovery(pair, lu, writer);
}

TEST(Freeze, AFrozenStandbyCostsTheOwnerNothing) {
    Pair pair;
    const Lu lu = pair.add();
    Writer writer(lu);
    pair[1].process().signal(SIGSTOP);
    pair[0].must({"stmfadm", "modify-lu", "-s", "32M", lu.guid});
    await_status(pair[0], "is not protected: the peer is not connected");
    writer.await_progress(0);
    pair[1].process().signal(SIGCONT);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
    EXPECT_EQ(base::be64(Host(lu.urls[1]).must(read_capacity_16()), 0), 32 * mib / 512 - 1);
}

// A script that notes how it was called, and then runs `action`. The peer's pid is in $plug.
class Agent {
public:
    static inline const std::string secret = "sesame-4711";

    Agent(Pair& pair, unsigned node, const std::string& action, const std::string& seconds = "60") {
        const std::string script = folder_.write("fence_test", "#!/bin/sh\ncd " + folder_.path() + R"(
echo "$$" >pid; echo "$*" >arguments; env >environment; tee input
plug=$(sed -n 's/^plug=//p' input)
)" + action + "\n");
        fs::permissions(script, fs::perms::owner_all);
        pair[node].must({"stmfadm", "set-fence", script, "--timeout", seconds, "--options-file",
                         folder_.write("options", "password=" + secret + "\n"), "-o",
                         "plug=" + std::to_string(pair[1 - node].process().pid())});
    }

    bool has_run() const { return fs::exists(folder_ / "pid"); }
    std::string noted(const std::string& what) const { return support::contents(folder_ / what); }

private:
    TempDir folder_;
};

const std::string shoot = R"(kill -KILL "$plug")";

TEST(Fence, AnAgentThatSucceedsLetsTheStandbyTakeOver) {
    Pair pair;
    const Lu lu = pair.add();
    const Agent agent(pair, 1, shoot);
    Writer writer(lu);
    pair[0].process().signal(SIGSTOP);
    writer.await_progress(1);
    EXPECT_EQ(pair[0].process().wait().status, 128 + SIGKILL);

    EXPECT_TRUE(contains(agent.noted("input"), "password=" + Agent::secret + "\n"));
    EXPECT_TRUE(contains(agent.noted("input"), "action=off\n"));
    EXPECT_EQ(agent.noted("arguments"), "\n");
    for (const std::string& text : {agent.noted("environment"), pair[1].log(), pair[1].stmfadm({"status"}).out,
                                    pair[1].stmfadm({"status", "--json"}).out}) {
        EXPECT_FALSE(contains(text, Agent::secret));
    }
    pair[0].start();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

void expect_no_takeover_with(const std::string& action, const std::string& seconds, const std::string& report) {
    Pair pair;
    const Lu lu = pair.add({}, 1);
    const Agent agent(pair, 0, action, seconds);
    Writer writer(lu);
    pair[1].process().signal(SIGSTOP);
    await_status(pair[0], report);
    EXPECT_TRUE(eventually([&] { return !fs::exists("/proc/" + std::to_string(std::stoi(agent.noted("pid")))); }));
    expect_standby(pair[0], lu, 0);
    pair[1].process().signal(SIGCONT);
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

TEST(Fence, AnAgentThatFailsMovesNothing) { expect_no_takeover_with("exit 3", "60", "failed with exit status 3"); }
TEST(Fence, AnAgentThatHangsMovesNothing) { expect_no_takeover_with("exec sleep 100", "2", "did not end in time"); }
TEST(Fence, AnAgentThatLiesMovesNothing) { expect_no_takeover_with("exit 0", "60", "has been fenced"); }

TEST(Fence, NodesThatLoseOnlyTheLinkDoNotShootEachOther) {
    Pair pair({.relayed = true});
    const std::array lus{pair.add(), pair.add({}, 1)};
    const std::array agents{Agent(pair, 0, shoot), Agent(pair, 1, shoot)};
    std::array writers{Writer(lus[0]), Writer(lus[1])};
    pair.relay().silence();
    for (const unsigned node : {0U, 1U}) await_status(pair[node], "it is alive and is not fenced");
    pair.relay().mend();
    for (const unsigned node : {0U, 1U}) {
        EXPECT_FALSE(agents[node].has_run());
        EXPECT_EQ(expect_recovery(pair, lus[node], writers[node]), node);
    }
}

TEST(Fence, UnitsThatThePeerNeverHeardOfDoNotSilenceThePulse) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add({"guid=60000000000000000000000000000002"});
    pair.relay().reset();
    pair.await_link(false);
    for (const std::string last : {"1", "3", "4", "5"}) {
        share(pair[0], pair.folder() / last, {"guid=6000000000000000000000000000000" + last});
    }
    const Agent agent(pair, 1, shoot);
    await_status(pair[1], "it is alive and is not fenced");
    EXPECT_FALSE(agent.has_run());
}

TEST(CutLink, TheOwnerGoesOnAndNothingMoves) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    for (const auto cut : {&Relay::reset, &Relay::silence}) {
        (pair.relay().*cut)();
        pair.await_link(false);
        await_status(pair[1], lock_is_held);
        writer.await_progress(0);
        expect_standby(pair[1], lu, 1);
        for (const unsigned node : {0U, 1U}) {
            Host host(lu.urls[node]);
            EXPECT_EQ(states(host), owned_by(0));
            EXPECT_FALSE(is_protected(pair[node], lu));
        }
        pair.relay().mend();
        EXPECT_EQ(pair.await_protection(lu), 0U);
    }
    expect_recovery(pair, lu, writer);
    EXPECT_EQ(writer.writes_through(1), 0U);
    EXPECT_EQ(writer.times_without_path(), 0U);
}

TEST(CutLink, TheStandbyStillTakesOverFromADeadOwner) {
    Pair pair({.relayed = true});
    const Lu lu = pair.add();
    Writer writer(lu);
    pair.relay().silence();
    pair[0].kill();
    writer.await_progress(1);
    pair[0].start();
    await_status(pair[0], lock_is_held);
    expect_standby(pair[0], lu, 0);
    pair.relay().mend();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

void kill_both(Pair& pair) {
    for (const unsigned node : {0U, 1U}) pair[node].process().signal(SIGSTOP);
    for (const unsigned node : {0U, 1U}) pair[node].kill();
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

TEST(Unshared, DifferentFilesAtOnePathAreNeverServed) {
    const std::array<TempDir, 2> folders;
    Pair pair({.relayed = true, .adjust = [&](unsigned node, support::NodeOptions& options) {
                   options.launch.directory = folders[node].path();
               }});
    pair.relay().reset();
    folders[0].sparse_file("disk", 16 * mib);
    Lu lu = share(pair[0], "/proc/self/cwd/disk", {}, "");
    // A copy that lacks nothing, not even the metadata.
    fs::copy(folders[0].path(), folders[1].path());
    pair.relay().mend();
    for (const unsigned node : {0U, 1U}) await_status(pair[node], "is not the file that the peer served");
    pair.share_on_second(lu);
    lu.path = folders[0] / "disk";
    Writer writer(lu);
    EXPECT_TRUE(refuses(pair[1].stmfadm({"takeover"}), "stmfadm: ", "different files"));

    for (const int signal : {SIGKILL, SIGTERM}) {
        pair[0].process().signal(signal);
        pair[0].process().wait();
        await_status(pair[1], "LU " + lu.guid + ": /proc/self/cwd/disk is not the file");
        EXPECT_EQ(pair[1].stmfadm({"takeover"}).status, 1);
        expect_standby(pair[1], lu, 1);
        pair[0].start();
        pair.await_link();
        writer.await_progress(0);
    }
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
    EXPECT_TRUE(same(file_bytes(folders[1] / "disk", 0, mib), ByteVector(mib)));
}

// The file appears on the second node just before the takeover, so nobody knows yet that its locks do not reach.
TEST(Unshared, AnOwnerThatHasLetGoNeedsProofToTakeBack) {
    const std::array<TempDir, 2> folders;
    Pair pair({.relayed = true, .faulty = true, .adjust = [&](unsigned node, support::NodeOptions& options) {
                   options.launch.directory = folders[node].path();
               }});
    for (const unsigned node : {0U, 1U}) pair.faults(node).disable_locks();
    folders[0].sparse_file("disk.img", 16 * mib);
    const Lu lu = share(pair[0], "/proc/self/cwd/disk.img", {}, "");
    await_status(pair[0], "cannot open");
    for (const char* name : {"disk.img", "disk.img.stmf"}) fs::create_hard_link(folders[0] / name, folders[1] / name);

    pair.faults(1).stall(Call::flush, lu.path);
    const Process takeover({support::program("stmfadm"), "takeover"}, pair[1].launch());
    pair.faults(1).await_stall(Call::flush, lu.path);
    pair.relay().reset();
    await_status(pair[0], no_proof);
    pair[0].kill();
    pair[0].start();
    await_status(pair[0], no_proof);
    pair.faults(1).mend(Call::flush, lu.path);
    await_state(pair[1], lu, "Active");
    expect_standby(pair[0], lu, 0);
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

class WithoutLocks : public testing::Test {
protected:
    WithoutLocks() {
        for (const unsigned node : {0U, 1U}) pair.faults(node).disable_locks();
        lu = share(pair[0], pair.folder() / "disk.img");
        pair.share_on_second(lu);
        for (const unsigned node : {0U, 1U}) await_status(pair[node], "file locks do not reach both nodes");
    }

    Pair pair{{.relayed = true, .faulty = true}};
    Lu lu;
};

TEST_F(WithoutLocks, AFreeLockIsNoProof) {
    Writer writer(lu);
    pair.takeover(1, lu);
    writer.await_progress(1);
    pair.relay().reset();
    await_status(pair[0], no_proof);
    EXPECT_TRUE(refuses(pair[0].stmfadm({"takeover"}), "stmfadm: ", no_proof));
    EXPECT_EQ(pair[0].stmfadm({"import-lu", lu.path}).status, 1);
    pair[0].kill();
    pair[0].start();
    await_status(pair[0], no_proof);
    expect_standby(pair[0], lu, 0);
    writer.await_progress(1);

    pair[1].kill();
    pair[0].must({"stmfadm", "takeover", "--force"});
    writer.await_progress(0);
    pair[1].start();
    expect_standby(pair[1], lu, 1);
    pair.relay().mend();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 0U);
}

TEST_F(WithoutLocks, AFenceAgentIsProof) {
    const Agent agent(pair, 1, shoot);
    pair.await_protection(lu);
    Writer writer(lu);
    pair[0].process().signal(SIGSTOP);
    writer.await_progress(1);
    EXPECT_TRUE(contains(pair[1].log(), "the peer was fenced"));
    pair[0].kill();
    pair[0].start();
    EXPECT_EQ(expect_recovery(pair, lu, writer), 1U);
}

TEST_F(WithoutLocks, BothRestartAndFindOneOwner) {
    Writer writer(lu);
    kill_both(pair);
    pair[1].start();
    await_status(pair[1], no_proof);
    pair[0].start();
    expect_recovery(pair, lu, writer);
}

TEST_F(WithoutLocks, AMistakenForceIsUndoneWhenTheLinkReturns) {
    pair.relay().reset();
    await_status(pair[1], no_proof);
    pair[1].must({"stmfadm", "takeover", "--force"});
    pair.relay().mend();
    pair.await_link();
    EXPECT_EQ(pair.await_owner(lu), 1U);
    EXPECT_TRUE(logs(pair[0], "was active on both nodes"));
}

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

}  // namespace
}  // namespace e2e
