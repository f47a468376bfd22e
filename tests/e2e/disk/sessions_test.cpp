#include "tests/e2e/disk/hosts.hpp"

// iSCSI as the real daemon serves it, and across a pair.
namespace e2e {
namespace {

using enum raw::Management;
// RFC 7143, 11.6.1.
enum Response : std::uint8_t { complete, no_task, no_lun, no_reassignment = 4, not_supported, succeeded = 7 };

// A write of block 0 by `host` is stuck in the owner's store.
class StuckWrite : public testing::TestWithParam<unsigned> {
protected:
    raw::Pdu stick(std::uint64_t seed) {
        pair.faults(0).stall(Call::write, lu.path);
        raw::Pdu write = host.write_10(0, 0, pattern(512, seed));
        host.send(write);
        pair.faults(0).await_stall(Call::write, lu.path);
        return write;
    }
    void free() { pair.faults(0).mend(Call::write, lu.path); }

    Pair pair{{.faulty = true}};
    const Lu lu = pair.add({both_serve});
    RawHost host{lu.urls[GetParam()]};
    ReadyHost other{lu.urls[1 - GetParam()]};
};
INSTANTIATE_TEST_SUITE_P(Node, StuckWrite, either_node);

TEST_P(StuckWrite, HoldsAnOrderedCommandAndThoseBehindItButNotHeadOfQueue) {
    const raw::Pdu write = stick(1);
    EXPECT_EQ(host.run(host.read_10(0, 1, 1)).status, 0);
    const raw::Pdu ordered = host.write_10(0, 0, pattern(512, 2)).set_flags(0xA2);
    const raw::Pdu behind = host.read_10(0, 0, 1);
    host.send(ordered);
    host.send(behind);
    EXPECT_EQ(host.run(host.read_10(0, 0, 1).set_flags(0xC3)).data, ByteVector(512));
    EXPECT_EQ(other.must(read_block()), ByteVector(512));

    free();
    EXPECT_EQ(host.finish(write).status, 0);
    EXPECT_EQ(host.finish(ordered).status, 0);
    EXPECT_EQ(host.finish(behind).data, pattern(512, 2));
}

TEST_P(StuckWrite, IsFoundByQueriesAndAwaitedByEachAbort) {
    for (const raw::Management function : {abort_task, abort_task_set, clear_task_set, lu_reset, warm_reset}) {
        SCOPED_TRACE(int{function});
        const raw::Pdu write = stick(function);
        const raw::Pdu queued = host.write_10(0, 1, pattern(512, 1)).set_flags(0xA2);
        host.send(queued);
        EXPECT_EQ(host.manage(host.management(query_task, 0, &write)), succeeded);
        EXPECT_EQ(host.manage(host.management(query_task_set, 0)), succeeded);
        if (function == abort_task) {
            EXPECT_EQ(host.manage(host.management(abort_task, 0, &queued)), complete);
        }
        host.send(host.management(function, 0, function == abort_task ? &write : nullptr));
        host.ping();

        free();
        EXPECT_EQ(host.receive(0x22).header[2], complete);
        EXPECT_EQ(file_bytes(lu.path, 0, 1024), join({pattern(512, function), ByteVector(512)}));
        EXPECT_EQ(host.manage(host.management(query_task_set, 0)), complete);
        EXPECT_EQ(other.attentions(), function >= lu_reset ? Words{"6/29/03"} : Words{});
        host.attentions();
    }
}

using Resets = ThroughNode;
INSTANTIATE_TEST_SUITE_P(Node, Resets, either_node);

TEST_P(Resets, ReachTheirUnitsOnBothNodes) {
    const Lu first = pair.add();
    const Lu second = pair.add({}, 1);
    RawHost host(first.urls[node]);
    ReadyHost near(first.urls[node]);
    ReadyHost far(first.urls[other_node]);
    ReadyHost far_on_second(second.urls[other_node]);
    const Words reset{"6/29/03"};

    EXPECT_EQ(host.manage(host.management(clear_aca, 0)), not_supported);
    EXPECT_EQ(host.manage(host.management(task_reassign, 0)), no_reassignment);
    EXPECT_EQ(host.manage(host.management(lu_reset, 9)), no_lun);
    EXPECT_EQ(far.attentions(), Words{});
    for (const raw::Management function : {lu_reset, warm_reset, cold_reset}) {
        SCOPED_TRACE(int{function});
        EXPECT_EQ(host.manage(host.management(function, 0)), complete);
        EXPECT_EQ(far.attentions(), reset);
        EXPECT_EQ(far_on_second.attentions(), function == lu_reset ? Words{} : reset);
        if (function == cold_reset) break;
        EXPECT_EQ(near.attentions(), reset);
    }
    EXPECT_TRUE(host.closed_by_target());
    EXPECT_TRUE(eventually([&] { return near.result(inquiry()) == "lost"; }));
    EXPECT_EQ(far.result(inquiry()), "good");
}

TEST_P(Resets, AbortAnotherNodesWriteThatWaitsForItsData) {
    const Lu lu = pair.add({both_serve});
    RawHost victim(lu.urls[other_node]);
    const raw::Pdu data = victim.begin(write_block(1));
    ReadyHost host(lu.urls[node]);
    EXPECT_EQ(host.wait(host.send(Function::lu_reset)).status, 0);
    EXPECT_EQ(victim.attentions(), std::vector{0x62903U});
    EXPECT_EQ(victim.status_after(data), 0x40);
    EXPECT_EQ(file_bytes(lu.path, 0, 512), ByteVector(512));
}

const raw::Keys digests{{"HeaderDigest", "CRC32C"}, {"DataDigest", "CRC32C"}};

using Transport = ThroughNode;
INSTANTIATE_TEST_SUITE_P(Node, Transport, either_node);

TEST_P(Transport, DigestsCoverEverySegmentAndAWrongOneNeverReachesTheDisk) {
    const Lu lu = pair.add({both_serve});
    RawHost host(lu.urls[node], digests);
    const ByteVector data = pattern(mib, 1);
    EXPECT_EQ(host.ask(write_16(0, data)).status, 0);
    EXPECT_TRUE(same(host.ask(read_16(0, mib)).data, data));
    Command cut_short = inquiry();
    cut_short.cdb.at(3) = 0;
    cut_short.cdb.at(4) = 35;
    EXPECT_EQ(host.ask(cut_short).data.size(), 35U) << "this one needs padding";
    EXPECT_EQ(host.ask(read_block(1U << 30)).sense, 0x52100U);

    host.send(host.begin(write_block(2)), raw::Spoil::data_digest);
    host.receive(0x3F);
    EXPECT_EQ(base::be16(host.receive(0x21).data, 14), 0x4705);
    host.send(host.write_10(0, 0, pattern(512, 2)), raw::Spoil::header_digest);
    EXPECT_TRUE(host.closed_by_target());
    EXPECT_TRUE(same(file_bytes(lu.path, 0, mib), data));
}

TEST_P(Transport, SeveralConnectionsAreOneNexus) {
    const Lu lu = pair.add({both_serve});
    RawHost first(lu.urls[node], {{"MaxConnections", "2"}});
    EXPECT_EQ(first.ask(register_key(1)).status, 0);
    EXPECT_EQ(first.ask(reserve(1, 3)).status, 0);
    raw::Initiator second(portal_of(lu.urls[node]));
    second.tsih = first.tsih;
    second.cid = 1;
    second.cmd_sn = first.cmd_sn;
    second.next_tag = 1000;
    ASSERT_EQ(second.login(target_of(lu.urls[node]), digests).login_status(), 0);

    // The read is sent first, and runs second.
    const raw::Pdu write = first.write_10(0, 0, pattern(512, 1));
    second.cmd_sn = first.cmd_sn;
    const raw::Pdu read = second.read_10(0, 0, 1).set_flags(0xC2);
    second.send(read);
    second.ping();
    EXPECT_EQ(first.run(write).status, 0);
    EXPECT_EQ(second.finish(read).data, pattern(512, 1));

    first.send(first.logout(1));
    first.receive(0x26);
    EXPECT_EQ(second.run(second.read_10(0, 0, 1)).data, pattern(512, 1));
}

// What SendTargets=All gives, with a space after each key.
std::string send_targets(raw::Initiator& host) {
    host.send(host.request(0x04, true).set(20, raw::no_tag).set_keys({{"SendTargets", "All"}}));
    std::string text(base::text_of(host.receive(0x24).data));
    std::replace(text.begin(), text.end(), '\0', ' ');
    return text;
}

std::string discover(const std::string& portal, const std::string& name = "iqn.2026-01.test:host") {
    raw::Initiator host(*base::Endpoint::parse(portal));
    host.name = name;
    if (host.login("").login_status() != 0) return "refused";
    return send_targets(host);
}

class Daemon : public testing::Test {
protected:
    const support::TempDir folder;
    Node node;
    const Lu lu = share(node, folder / "disk.img");
    const std::string target = target_of(lu.urls[0]);
    const base::Endpoint portal = portal_of(lu.urls[0]);
};

class Chap : public Daemon {
protected:
    Chap() {
        node.must(
            {"itadm", "create-initiator", "-u", "host", "-S", folder.write("host", secret), "iqn.2026-01.test:host"});
    }

    // Both stages of the login, or nothing if the first is refused. Checks the target's proof, if it has a secret.
    std::optional<raw::Initiator> log_in(const std::string& to, int algorithm, const std::string& own_secret,
                                         const std::string& targets_secret = "") const {
        const std::string ours = "0x000102030405060708090a0b0c0d0e0f";
        raw::Initiator host(portal);
        const raw::Keys challenge = host.begin_chap(to, "99," + std::to_string(algorithm));
        const raw::Pdu answer =
            host.answer_chap(challenge, "host", own_secret,
                             targets_secret.empty() ? raw::Keys() : raw::Keys{{"CHAP_I", "7"}, {"CHAP_C", ours}});
        if (answer.login_status() != 0) return std::nullopt;
        if (!targets_secret.empty()) {
            EXPECT_EQ(answer.keys()["CHAP_N"], "disk");
            EXPECT_EQ(base::lower_case(answer.keys()["CHAP_R"]),
                      base::lower_case(raw::chap_response(algorithm, 7, targets_secret, ours)));
        }
        EXPECT_EQ(host.exchange(host.login_request(0x87, {})).login_status(), 0);
        return host;
    }

    const std::string secret = "the host's secret";
};

TEST_F(Chap, GuardsATargetOneWayAndMutuallyWithEachHash) {
    node.must({"itadm", "modify-target", "-a", "chap", target});
    EXPECT_TRUE(log_in(target, 5, secret));
    EXPECT_FALSE(log_in(target, 5, secret, "the target has none"));

    const std::string targets = "the target's secret";
    node.must({"itadm", "modify-target", "-u", "disk", "-S", folder.write("target", targets), target});
    node.kill();
    node.start();
    EXPECT_EQ(raw::Initiator(portal).login(target).login_status(), 0x0201);
    for (const int algorithm : {5, 6, 7, 8}) {
        EXPECT_FALSE(log_in(target, algorithm, "not the host's secret"));
        EXPECT_FALSE(log_in(target, algorithm, targets));
        raw::Initiator host = log_in(target, algorithm, secret, targets).value();
        EXPECT_EQ(host.run(host.read_10(0, 0, 1)).sense, 0x62900U);
    }
    raw::Initiator mirror(portal);
    const raw::Keys challenge = mirror.begin_chap(target, "5");
    EXPECT_EQ(mirror.answer_chap(challenge, "host", secret, {{"CHAP_I", "7"}, {"CHAP_C", challenge.at("CHAP_C")}})
                  .login_status(),
              0x0201);

    node.must({"itadm", "delete-initiator", "iqn.2026-01.test:host"});
    EXPECT_THROW(log_in(target, 5, secret).value(), std::exception);
    EXPECT_FALSE(contains(node.log(), secret) || contains(node.log(), targets));
}

TEST_F(Chap, GuardsDiscovery) {
    const std::string discoverys = "discovery's secret";
    node.must({"itadm", "modify-defaults", "-a", "chap", "-u", "disk", "-S", folder.write("discovery", discoverys)});
    EXPECT_EQ(discover(node.portal()), "refused");
    EXPECT_EQ(raw::Initiator(portal).login(target).login_status(), 0x0201) << "the target follows the default";
    EXPECT_FALSE(log_in("", 7, "not the host's secret"));
    raw::Initiator host = log_in("", 7, secret, discoverys).value();
    EXPECT_EQ(send_targets(host), "TargetName=" + target + " TargetAddress=" + node.portal() + ",1 ");
}

TEST_F(Daemon, APortalGroupAdvertisesAnotherAddressAndIsAPortOfItsOwn) {
    const support::Port inner;
    const support::Port outer;
    const support::Port second;
    node.must({"itadm", "create-tpg", "nat", inner.endpoint(), "--advertise", outer.endpoint()});
    node.must({"itadm", "create-tpg", "plain", second.endpoint()});
    node.must({"itadm", "modify-target", "-t", "nat,plain", target});
    EXPECT_EQ(discover(inner.endpoint()), "TargetName=" + target + " TargetAddress=" + outer.endpoint() +
                                              ",2 TargetAddress=" + second.endpoint() + ",3 ");

    const HostOptions one_port{"iqn.2026-01.test:host", 1};
    ReadyHost through_nat("iscsi://" + inner.endpoint() + "/" + target + "/0", one_port);
    ReadyHost through_plain("iscsi://" + second.endpoint() + "/" + target + "/0", one_port);
    EXPECT_NE(designator(through_nat, 4, 1), designator(through_plain, 4, 1));
    through_nat.must(register_key(1));
    through_nat.must(reserve(1, 1));
    EXPECT_EQ(through_plain.result(write_block(1)), conflict);
}

TEST_F(Daemon, ServesAPortalGroupOnIpv6) {
    const support::Port port;
    const std::string address = "[::1]:" + std::to_string(port.number());
    node.must({"itadm", "create-tpg", "six", address});
    const support::Outcome moved = node.itadm({"modify-target", "-t", "six", target});
    if (contains(moved.err, "Cannot assign") || contains(moved.err, "not supported")) GTEST_SKIP() << moved.err;
    EXPECT_EQ(discover(address), "TargetName=" + target + " TargetAddress=" + address + ",2 ");
    ReadyHost("iscsi://" + address + "/" + target + "/0").must(write_block(1));
    EXPECT_EQ(file_bytes(lu.path, 0, 512), pattern(512, 1));
}

TEST_F(Daemon, DiscoveryShowsAHostOnlyItsTargets) {
    node.must({"stmfadm", "remove-view", "-a", "-l", lu.guid});
    for (const std::string name : {"a", "b"}) {
        node.must({"stmfadm", "create-tg", name});
        node.must({"stmfadm", "add-tg-member", "-g", name, "iqn.2026-01.test:target-" + name});
        node.must({"itadm", "create-target", "-n", "iqn.2026-01.test:target-" + name});
        node.must({"stmfadm", "create-hg", name});
        node.must({"stmfadm", "add-hg-member", "-g", name, "iqn.2026-01.test:" + name});
        node.must({"stmfadm", "add-view", "-h", name, "-t", name, lu.guid});
    }
    EXPECT_TRUE(contains(discover(node.portal()), target)) << "a target without any view is hidden from nobody";
    node.must({"itadm", "delete-target", "-f", target});
    for (const std::string name : {"a", "b"}) {
        EXPECT_EQ(discover(node.portal(), "iqn.2026-01.test:" + name),
                  "TargetName=iqn.2026-01.test:target-" + name + " TargetAddress=" + node.portal() + ",1 ");
    }
    EXPECT_EQ(discover(node.portal(), "iqn.2026-01.test:stranger"), "");
    ReadyHost astray("iscsi://" + node.portal() + "/iqn.2026-01.test:target-b/0", {"iqn.2026-01.test:a"});
    EXPECT_EQ(astray.must(report_luns()), ByteVector(8));
    EXPECT_EQ(astray.result(read_block()), "5/25/00");
}

}  // namespace
}  // namespace e2e
