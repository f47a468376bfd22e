// The limits that a host meets at the iSCSI port.
#include <sys/socket.h>

#include <iostream>

#include "tests/limits/capped.hpp"

namespace e2e {
namespace {

using support::contains;
using support::eventually;

constexpr std::uint8_t continued_login = 0x44;
constexpr std::uint16_t initiator_error = 0x0200;
constexpr std::uint16_t out_of_resources = 0x0302;

raw::Pdu with_data(raw::Pdu pdu, std::size_t bytes) {
    pdu.data.resize(bytes);
    return pdu;
}

raw::Pdu ping_of(raw::Initiator& host, std::size_t bytes) {
    return with_data(host.request(0x00, true).set(20, raw::no_tag), bytes);
}

std::size_t count_closed(const std::vector<raw::Initiator>& hosts) {
    return static_cast<std::size_t>(
        std::count_if(hosts.begin(), hosts.end(), [](const raw::Initiator& host) { return is_closed(host.socket()); }));
}

using Logins = Capped;

TEST_F(Logins, ThatNeverFinishMakeWayAndAreClosedInTime) {
    std::vector<raw::Initiator> stalled;
    while (stalled.size() < 1100) {
        raw::Initiator& host = stalled.emplace_back(connection());
        for (int i = 0; i < 8; ++i) host.exchange(with_data(host.login_request(continued_login, {}), 8 * kib));
    }
    // On a busy machine the first of those have run out of time by now, so a quicker crowd follows.
    while (stalled.size() < 2200) stalled.push_back(connection());
    EXPECT_TRUE(eventually([&] { return is_closed(stalled[2200 - 1024 - 1].socket()); }));
    EXPECT_TRUE(eventually([&] {
        stalled.push_back(connection());
        return contains(node.log(), "too many others are waiting");
    }));
    const auto last_began = std::chrono::steady_clock::now();
    stalled.push_back(connection());
    session().ping();

    EXPECT_TRUE(stalled.back().closed_by_target());
    EXPECT_GE(std::chrono::steady_clock::now() - last_began, std::chrono::seconds(15));
    EXPECT_EQ(count_closed(stalled), stalled.size());
    expect_log_rate("closed the unfinished login", 20);
}

TEST_F(Logins, AreRefusedPastEachLimitOfTheirText) {
    const auto requests_taken = [this](std::size_t bytes) {
        raw::Initiator host = connection();
        unsigned taken = 0;
        for (; taken < 1000; ++taken) {
            const auto status = host.exchange(with_data(host.login_request(continued_login, {}), bytes)).login_status();
            if (status == initiator_error) break;
        }
        return taken;
    };
    EXPECT_EQ(requests_taken(0), 256U);
    EXPECT_EQ(requests_taken(8 * kib), 8U);
    EXPECT_EQ(requests_taken(8 * kib + 1), 0U);

    raw::Keys keys;
    while (keys.size() < 256) keys["X-" + std::to_string(keys.size())] = "1";
    EXPECT_EQ(connection().login(target, keys).login_status(), 0);
    keys["X-more"] = "1";
    EXPECT_EQ(connection().login(target, keys).login_status(), initiator_error);

    EXPECT_EQ(connection().login(target, {{"InitiatorName", std::string(221, 'n') + "é"}}).login_status(), 0);
    for (const std::string& name : support::Words{std::string(224, 'n'), "iqn.\xFF", "iqn.\xC2\x9B"}) {
        EXPECT_EQ(connection().login(target, {{"InitiatorName", name}}).login_status(), initiator_error);
    }
}

TEST_F(Logins, ThatAreRefusedCannotFloodOrForgeTheLog) {
    for (int i = 0; i < 2000; ++i) connection().login("iqn.nowhere", {{"InitiatorAlias", "\nforged"}});
    EXPECT_TRUE(eventually([&] {
        connection().login("iqn.\nforged", {{"InitiatorName", "iqn.\x1B[2J"}});
        return log_lines_with("lines were left out") > 0;
    }));
    expect_log_rate("refused the login", 20);
    EXPECT_EQ(node.log().find_first_of('\x1B'), std::string::npos);
    EXPECT_FALSE(contains(node.log(), "\nforged"));
}

using Sessions = Capped;

TEST_F(Sessions, AreRefusedPastTheirNumber) {
    const auto fill = [this](const std::string& name, std::size_t count) {
        std::vector<raw::Initiator> hosts;
        for (auto last_heard = std::chrono::steady_clock::now(); hosts.size() < count;) {
            ASSERT_EQ(hosts.emplace_back(connection()).login(name).login_status(), 0);
            if (std::chrono::steady_clock::now() - last_heard < std::chrono::seconds(20)) continue;
            // On a busy machine the first would be closed for their silence before the last has logged in.
            last_heard = std::chrono::steady_clock::now();
            for (raw::Initiator& host : hosts) host.send(ping_of(host, 0).set(16, raw::no_tag));
        }
        EXPECT_EQ(connection().login(name).login_status(), out_of_resources);
        expect_good_session_goes_on();
        hosts.pop_back();
        EXPECT_TRUE(eventually([&] { return connection().login(name).login_status() == 0; }));
    };
    fill("", 256);
    fill(target, 16384 - 1);
    expect_log_rate("lost the connection", 20);
}

TEST_F(Sessions, HaveAtMostEightConnections) {
    const raw::Initiator first = session({{"MaxConnections", "100"}});
    std::vector<raw::Initiator> more;
    for (std::uint16_t cid = 1; cid <= 8; ++cid) {
        raw::Initiator& host = more.emplace_back(connection());
        std::tie(host.isid, host.tsih, host.cid) = std::tie(first.isid, first.tsih, cid);
        EXPECT_EQ(host.login(target).login_status(), cid < 8 ? 0 : 0x0206);
    }
}

TEST_F(Sessions, RejectWhatIsTooLong) {
    raw::Initiator host = session();
    host.send(with_data(host.request(0x04, false).set(20, raw::no_tag), 64 * kib));
    host.receive(0x24);
    host.send(with_data(host.request(0x04, false).set(20, raw::no_tag), 64 * kib + 1));
    host.receive(0x3F);

    EXPECT_EQ(host.run(host.read_10(0, 0, 8192)).data.size(), 4 * mib);
    EXPECT_EQ(host.run(host.read_10(0, 0, 8193)).sense, 0x052400U);
    EXPECT_EQ(host.run(host.command(0, on_blocks(0x8A, 0, 0, 8193).cdb, 0xA1, UINT32_MAX)).sense, 0x052400U);

    host.send(ping_of(host, 256 * kib));
    host.receive(0x20);
    ByteVector too_long = raw::encode(ping_of(host, 0), false, false);
    base::put24(too_long, 5, 256 * kib + 1);
    host.send_bytes(too_long);
    host.receive(0x3F);
    EXPECT_TRUE(host.closed_by_target());
}

TEST_F(Sessions, QueueOnlySoManyCommands) {
    raw::Initiator host = session();
    const auto write = [&](std::size_t bytes) {
        return host.command(0, on_blocks(0x8A, 0, 0, bytes / 512).cdb, 0xA1, bytes);
    };
    for (int i = 0; i < 129; ++i) host.send(write(512));
    for (int i = 0; i < 128; ++i) host.receive(0x31);
    host.ping();

    for (int i = 0; i < 17; ++i) {
        raw::Pdu immediate = write(4 * mib);
        immediate.header[0] |= 0x40;
        host.send(immediate);
    }
    for (int i = 0; i < 16 / 4; ++i) EXPECT_EQ(host.receive(0x31).at(44), 256 * kib);
    EXPECT_EQ(host.receive(0x3F).header[2], 0x06);
    host.ping();
}

TEST_F(Sessions, QueueOnlySoManyManagementRequests) {
    raw::Initiator host = session();
    host.run(host.write_10(0, 0, pattern(512, 1)));
    faults.stall(Call::flush, disk);
    host.send(host.command(0, synchronize_cache().cdb, 0x81, 0));
    faults.await_stall(Call::flush, disk);
    for (int i = 0; i < 16; ++i) host.send(host.management(raw::abort_task_set, 0));
    EXPECT_EQ(host.manage(host.management(raw::abort_task_set, 0)), 255);
    expect_good_session_goes_on();
    faults.mend(Call::flush, disk);
    for (int i = 0; i < 16; ++i) EXPECT_EQ(host.receive(0x22).header[2], 0);
}

using Disks = Capped;

TEST_F(Disks, RefuseCommandsThatAskTooMuch) {
    ReadyHost host(url);
    const ByteVector zeros(512);
    const std::string guid = base::to_hex(part(host.must(vpd(0x83)), 8, 16));
    const auto expect_limit = [&](std::size_t most, const char* sense, const std::function<Command(std::size_t)>& of) {
        EXPECT_EQ(host.result(of(most)), "good") << most;
        EXPECT_EQ(host.result(of(most + 1)), sense) << most;
    };
    expect_limit(255, "5/24/00", [](auto n) { return compare_and_write(0, ByteVector(n * 512), ByteVector(n * 512)); });
    expect_limit(4 * mib / 512, "5/24/00", [](auto n) { return on_blocks(0x8F, 0, 0, n); });
    expect_limit(16 * mib / 512, "5/24/00", [&](auto n) { return write_same(0, n, zeros, unmap_bit); });
    expect_limit(512 * mib / 512, "5/26/00", [](auto n) { return unmap({{0, n}}); });
    expect_limit(256, "5/26/00", [](auto n) { return unmap(std::vector<Blocks>(n, {0, 1})); });
    expect_limit(8, "5/26/06", [&](auto n) { return extended_copy(support::Words(n, guid), {}); });
    expect_limit(8, "5/26/08", [&](auto n) { return extended_copy({guid}, std::vector<Segment>(n, {0, 0, 0, 8, 1})); });
    expect_limit(16 * mib / 512, "5/26/00", [&](auto n) { return extended_copy({guid}, {{0, 0, 0, 65536, n}}); });
}

TEST_F(Disks, Keep256RegistrationsOfTheLongestNames) {
    const Command command = register_key(1);
    for (unsigned count = 1; count <= 257; ++count) {
        raw::Initiator host = session({{"InitiatorName", std::string(223, '"')}});
        const raw::Outcome outcome = host.run(host.command(0, command.cdb, 0xA1, command.out.size()), command.out);
        ASSERT_EQ(outcome.sense, count <= 256 ? 0 : 0x055504U) << count;
    }
    EXPECT_EQ(ReadyHost(url).must(read_keys()).size(), 8 + 256 * 8U);
}

TEST_F(Disks, KeepEachAttentionOnceForAHostThatDoesNotAsk) {
    ReadyHost idle(url);
    ReadyHost busy(url);
    for (int i = 0; i < 100; ++i) busy.must(mode_select(control_page(false, i % 2 == 0)));
    EXPECT_EQ(idle.attentions(), support::Words{"6/2A/01"});
}

class OneHost : public Capped {
protected:
    OneHost() : Capped(128 * mib) {}
};

TEST_F(OneHost, ThatStopsReadingIsNotReadFromAndLosesNothing) {
    raw::Initiator host = session({{"MaxRecvDataSegmentLength", "262144"}});
    for (int i = 0; i < 128; ++i) host.send(host.read_10(0, 0, 8192));
    const ByteVector ping = raw::encode(ping_of(host, 4 * kib), false, false);
    const timeval a_second{1, 0};
    setsockopt(host.socket(), SOL_SOCKET, SO_SNDTIMEO, &a_second, sizeof a_second);
    std::size_t pings = 0;
    while (send(host.socket(), ping.data(), ping.size(), MSG_NOSIGNAL) == std::ssize(ping)) {
        ASSERT_LT(++pings * ping.size(), 512 * mib);
    }
    expect_good_session_goes_on();

    for (std::size_t read_bytes = 0; read_bytes < 128 * 4 * mib || pings > 0;) {
        const raw::Pdu reply = host.receive().value();
        if (reply.opcode() == 0x25) read_bytes += reply.data.size();
        if (reply.opcode() == 0x20 && reply.tag() != raw::no_tag) --pings;
    }
}

// Each of these would take several times the cap if nothing stopped it.
class ManyHosts : public Capped {
protected:
    // What one loop may hold, its spare buffers, and the daemon at rest.
    static constexpr std::size_t cap_bytes = (512 + 32 + 64) * mib;

    // A timer closes the hosts that keep the daemon waiting, which must not happen before they have filled its memory.
    ManyHosts() : Capped(cap_bytes) { faults.hold_timers(); }
    void TearDown() override {
        faults.release_timers();
        std::cout << "peak resident memory: " << peak_resident_bytes() / mib << " MiB\n";
    }

    static void flood(raw::Initiator& host, const std::function<raw::Pdu()>& next, int count) {
        const int small = 4096;
        setsockopt(host.socket(), SOL_SOCKET, SO_RCVBUF, &small, sizeof small);
        try {
            for (int i = 0; i < count; ++i) host.send(next());
        } catch (const std::runtime_error&) {
            EXPECT_TRUE(is_closed(host.socket()));
        }
    }

    std::vector<raw::Initiator> hosts;
    const raw::Keys large{{"FirstBurstLength", "262144"}, {"MaxRecvDataSegmentLength", "262144"}};
};

TEST_F(ManyHosts, ThatQueueWritesAreTurnedAwayAndThenClosed) {
    // All get the wide window first. Each then leaves out a command, so that the rest have to wait for it.
    while (hosts.size() < 64) hosts.push_back(session(large));
    const ByteVector data(256 * kib, 1);
    std::map<int, int> statuses;
    for (std::size_t number = 1; number <= hosts.size(); ++number) {
        raw::Initiator& host = hosts[number - 1];
        const raw::Pdu left_out = host.command(0, test_unit_ready().cdb, 0x81, 0);
        for (int i = 0; i < 127; ++i) host.send(host.write_10(0, 0, data));
        host.ping();
        // Some look at their answers, both before and after memory has run out.
        if (number % 8 != 0) continue;
        host.run(left_out);
        for (int i = 0; i < 127; ++i) ++statuses[host.receive(0x21).header[3]];
    }
    EXPECT_EQ(statuses[0x00] + statuses[0x28], 8 * 127);
    EXPECT_GT(statuses[0x28], 0);

    faults.release_timers();
    EXPECT_TRUE(eventually([&] { return is_closed(hosts.front().socket()); }));
    EXPECT_TRUE(contains(node.log(), "it kept data waiting while memory was short"));
    EXPECT_TRUE(eventually([&] { return ReadyHost(url).run(write_16(0, ByteVector(4 * mib))).good(); }));
}

TEST_F(ManyHosts, ThatReadNoRepliesAreClosed) {
    while (hosts.size() < 192) {
        raw::Initiator& host = hosts.emplace_back(session(large));
        flood(
            host, [&] { return ping_of(host, 256 * kib); }, 32);
    }
    EXPECT_TRUE(eventually([&] { return log_lines_with("it wanted more memory than can be spared") > 0; }));
}

TEST_F(ManyHosts, ThatReadNoDataAreToldToTryLater) {
    while (hosts.size() < 256) hosts.push_back(session(large));
    for (raw::Initiator& host : hosts)
        flood(
            host, [&] { return host.read_10(0, 0, 8192); }, 128);
    raw::Initiator late = session();
    EXPECT_TRUE(eventually([&] { return late.run(late.read_10(0, 0, 8192)).status == 0x08; }));
    faults.release_timers();
    EXPECT_TRUE(eventually([&] { return late.run(late.read_10(0, 0, 8192)).status == 0x00; }));
}

}  // namespace
}  // namespace e2e
