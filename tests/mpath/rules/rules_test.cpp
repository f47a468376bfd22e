#include <fmt/core.h>
#include <gtest/gtest.h>

#include "base/strings/text.hpp"
#include "mpath/config/path_address.hpp"
#include "mpath/config/port_identity.hpp"
#include "mpath/rules/analysis.hpp"
#include "mpath/rules/failover_policy.hpp"
#include "mpath/rules/in_doubt_writes.hpp"
#include "mpath/rules/path_selector.hpp"
#include "mpath/rules/restore.hpp"
#include "mpath/wire/commands.hpp"

namespace mpath {
namespace {

using namespace std::chrono_literals;
using Indexes = std::vector<std::size_t>;

const TimePoint start = TimePoint() + 1h;

base::ByteVector hex(std::string text) {
    std::erase(text, ' ');
    return base::from_hex(text).value();
}

base::ByteVector first(const wire::CdbBuffer& cdb, std::ptrdiff_t count) { return {cdb.begin(), cdb.begin() + count}; }

TEST(Wire, CommandsHaveTheStandardsLayouts) {
    EXPECT_EQ(first(wire::write(0x0102030405060708, 9, true), 16), hex("8A 08 0102030405060708 00000009 00 00"));
    EXPECT_EQ(first(wire::write_same(1, 2, true), 16), hex("93 08 0000000000000001 00000002 00 00"));
    EXPECT_EQ(first(wire::unmap(1, 2).cdb, 10), hex("42 00 00000000 00 0018 00"));
    EXPECT_EQ(wire::unmap(1, 2).parameters, hex("0016 0010 00000000 0000000000000001 00000002 00000000"));
    const wire::ControlCommand move = wire::set_port_groups({{0x0102, AluaState::optimized}, {3, AluaState::standby}});
    EXPECT_EQ(first(move.cdb, 12), hex("A4 0A 00000000 0000000C 00 00"));
    EXPECT_EQ(move.parameters, hex("00000000 00 00 0102 02 00 0003"));
    const wire::ControlCommand key = wire::register_key(0xAB, true);
    EXPECT_EQ(first(key.cdb, 10), hex("5F 06 00 0000 00000018 00"));
    EXPECT_EQ(key.parameters, hex("0000000000000000 00000000000000AB 00000000 01 000000"));
}

TEST(Wire, ReservationAndMapCommandsHaveTheStandardsLayouts) {
    EXPECT_EQ(first(wire::get_lba_status(5, 0x1008), 16), hex("9E 12 0000000000000005 00001008 00 00"));
    const wire::ControlCommand fence = wire::preempt(1, 2, wire::Reservation::exclusive_access, true);
    EXPECT_EQ(first(fence.cdb, 10), hex("5F 05 08 0000 00000018 00"));
    EXPECT_EQ(fence.parameters, hex("0000000000000001 0000000000000002 00000000 00 000000"));
    EXPECT_EQ(first(wire::clear_reservations(1).cdb, 10), hex("5F 03 00 0000 00000018 00"));
}

TEST(Wire, BelievesAMapOnlyAsFarAsItHasNoGap) {
    const auto runs_in = [](const std::string& descriptors, std::uint64_t lba) {
        const base::ByteVector data = hex(fmt::format("{:08x} 00000000", hex(descriptors).size() + 4) + descriptors);
        std::string text;
        for (const auto& run : wire::parse_lba_status(data, lba))
            text += fmt::format("{}{} ", run.blocks, run.is_deallocated ? "h" : "d");
        return text;
    };
    const std::string hole = "0000000000000008 00000008 01 000000";
    EXPECT_EQ(runs_in(hole + "0000000000000010 00000002 02 000000", 10), "6h 2d ") << "an anchored block is no hole";
    EXPECT_EQ(runs_in(hole + "0000000000000011 00000002 01 000000", 8), "8h ");
    EXPECT_EQ(runs_in(hole + "000000000000000F 00000002 01 000000", 8), "8h ");
    EXPECT_EQ(runs_in(hole, 7) + runs_in(hole, 16) + runs_in("0000000000000008 00000008 01", 8), "");
    EXPECT_TRUE(wire::parse_lba_status(hex("00000004 00000000" + hole), 8).empty()) << "it lies past the stated length";
}

TEST(Wire, ReadsTheFullStatusAndNoPartOfOne) {
    const base::ByteVector data =
        hex("00000001 00000024  00000000000000AB 00000000 01 05 00000000 0007 0000000C"
            "45 00 0008 69716E2E61 000000");
    const ReservationReport found = wire::parse_full_status(data).value();
    const Registration& only = found.registrations.at(0);
    EXPECT_TRUE(found.type == 5 && only.key == 0xAB && only.holds_reservation && only.relative_port == 7);
    EXPECT_EQ(only.initiator_port, "iqn.a");
    for (std::size_t size = 0; size < data.size(); ++size)
        EXPECT_FALSE(wire::parse_full_status(base::Bytes(data).first(size)));
    EXPECT_EQ(wire::parse_names(hex("00 D0 0019 4F54484552202020 00000000000000000000000000000001 61")).alias, "");
}

const base::ByteVector identification =
    hex("00 83 0034  02010004 41424344  01030010 6001405000000000000000000000000A"
        "51940004 00000007  51950004 00000002  01060004 00000009");

TEST(Wire, TakesTheBestNameOfTheUnitAndThePortsDesignators) {
    const auto found = wire::parse_identification(identification).value();
    EXPECT_EQ(found.unit, "naa.6001405000000000000000000000000a");
    EXPECT_EQ(found.relative_port, 7);
    EXPECT_EQ(found.port_group, 2);
    EXPECT_EQ(found.lu_group, 9);
    EXPECT_FALSE(wire::parse_identification(hex("00 83 000C 51930008 5001405000000001"))) << "that NAA names a port";
}

TEST(Wire, ReadsPortGroups) {
    const auto groups =
        wire::parse_port_groups(hex("0000001C 808D 0001 00020002 00000001 00000003"
                                    "028D 0002 00020001 00000002"));
    EXPECT_EQ(groups,
              (std::vector<PortGroup>{{1, AluaState::optimized, true, {1, 3}}, {2, AluaState::standby, false, {2}}}));
}

TEST(Wire, TrustsNoLength) {
    for (std::size_t size = 0; size < identification.size(); ++size) {
        base::ByteVector cut(identification.begin(), identification.begin() + static_cast<std::ptrdiff_t>(size));
        EXPECT_FALSE(wire::parse_identification(cut)) << size;
    }
    EXPECT_FALSE(wire::parse_identification(hex("00 83 0008 010300FF 60014050")));
    EXPECT_FALSE(wire::parse_port_groups(hex("0000000C 008D 0001 000200FF 00000001")));
    EXPECT_FALSE(wire::parse_port_groups(hex("FFFFFFFF 008D 0001 00020000")));
    EXPECT_FALSE(wire::parse_keys(hex("00000001 00000010 0000000000000001")));
    EXPECT_EQ(wire::parse_luns(hex("FFFFFFFF 00000000 4100000000000000 0001")), std::vector<std::uint16_t>{256});
    EXPECT_FALSE(wire::parse_medium(hex("000000FF 00000000"), {}, {}, {}));
    EXPECT_FALSE(wire::parse_medium(hex("FFFFFFFFFFFFFFFE 00000200 00000000"), {}, {}, {}));
    EXPECT_EQ(wire::parse_medium(hex("000000FF 00001000"), {}, {}, {}).value().bytes(), 1U << 20);
}

TEST(Wire, FindsTheWriteCacheAmongTheModePages) {
    const auto caches = [](const char* mode) {
        return wire::parse_medium(hex("000000FF 00000200"), hex(mode), {}, {}).value().caches_writes;
    };
    EXPECT_FALSE(caches("1B000008 0000000000000200  01020808  4A010002 0804  88020000"));
    EXPECT_TRUE(caches("0B000000 01020000  08020400"));
    EXPECT_TRUE(caches("0B000000 01FF0000  08020000"));
}

TEST(Wire, KeepsATargetsTextPrintable) {
    base::ByteVector data = hex("00 00 06 12 1F 30 10 02  41 1B 5B FF 20202020");
    data.resize(36, ' ');
    const auto inquiry = wire::parse_inquiry(data).value();
    EXPECT_EQ(inquiry.vendor, "A\\x1b[\\xff");
    EXPECT_TRUE(inquiry.implicit_alua && inquiry.explicit_alua);
}

struct Policies : testing::Test {
    Indexes shares(unsigned commands) {
        Indexes counts(paths.size());
        for (unsigned i = 0; i < commands; ++i) ++counts.at(selector.choose(paths, 0, settings).value());
        return counts;
    }

    PathSelector selector;
    DiskSettings settings;
    std::vector<PathCandidate> paths{{0}, {1}, {2}};
};

TEST_F(Policies, BalancedFollowsTheAddress) {
    settings.policy = Policy::balanced;
    settings.stripe_bytes = 4 * 512;
    paths.pop_back();
    Indexes chosen;
    for (const unsigned block : {0U, 3U, 4U, 7U, 8U, 13U})
        chosen.push_back(*selector.choose(paths, block * 512, settings));
    EXPECT_EQ(chosen, (Indexes{0, 0, 1, 1, 0, 1}));
}

TEST_F(Policies, RoundRobinIgnoresTheQueuesAndMinimumQueueDoesNot) {
    paths[1].outstanding = 5;
    settings.policy = Policy::round_robin;
    EXPECT_EQ(shares(30), (Indexes{10, 10, 10}));
    settings.policy = Policy::minimum_queue;
    const Indexes counts = shares(30);
    EXPECT_TRUE(counts[0] > 0 && counts[1] == 0 && counts[2] > 0);
}

TEST_F(Policies, PriorityGivesExactShares) {
    settings.policy = Policy::priority;
    paths[0].priority = 3;
    paths[1].priority = 2;
    EXPECT_EQ(shares(600), (Indexes{300, 200, 100}));
}

TEST_F(Policies, AdaptiveFollowsThroughputAndKeepsTryingASlowPath) {
    settings.policy = Policy::adaptive;
    for (std::size_t path = 0; path < 3; ++path) selector.record(path, 3000 - 1000 * path, 1s);
    selector.update_rates();
    EXPECT_EQ(shares(600), (Indexes{300, 200, 100}));

    for (int round = 0; round < 20; ++round) {
        selector.record(0, 1, 1s);
        selector.update_rates();
    }
    const std::size_t trickle = shares(600)[0];
    EXPECT_TRUE(trickle > 0 && trickle < 10) << trickle;
}

TEST_F(Policies, SingleActiveWaitsForItsPath) {
    settings.policy = Policy::single_active;
    paths[1].priority = 2;
    EXPECT_EQ(shares(9), (Indexes{0, 9, 0}));
    paths[1].outstanding = settings.queue_depth;
    EXPECT_FALSE(selector.choose(paths, 0, settings));
}

TEST_F(Policies, AWorsePathIsUsedOnlyWhenNoBetterIsLeft) {
    paths = {{.path = 0, .failed_this_command = true}, {.path = 1, .overridden = true},
             {.path = 2, .last_resort = true},         {.path = 3, .weight_deficit = 2},
             {.path = 4, .weight_deficit = 1},         {.path = 5, .throttled = true},
             {.path = 6, .non_optimized = true},       {.path = 7}};
    paths.back().outstanding = settings.queue_depth;
    EXPECT_FALSE(selector.choose(paths, 0, settings)) << "a full queue is no reason";
    for (paths.pop_back(); !paths.empty(); paths.pop_back()) {
        EXPECT_EQ(selector.choose(paths, 0, settings), paths.back().path);
    }
    EXPECT_FALSE(selector.choose(paths, 0, settings));
}

wire::ScsiReply sense(std::uint8_t key, std::uint8_t asc, std::uint8_t ascq) {
    return {false, scsi::Status::check_condition, {key, asc, ascq}};
}

TEST(Analysis, TellsThePathFromTheDisk) {
    const std::vector<std::pair<wire::ScsiReply, ReplyClass>> cases{
        {{}, ReplyClass::done},
        {sense(1, 0x18, 0), ReplyClass::done},
        {{.missing_bytes = 512}, ReplyClass::fault},
        {{.lost = true}, ReplyClass::path_lost},
        {{.status = scsi::Status::task_set_full}, ReplyClass::busy},
        {sense(2, 4, 1), ReplyClass::busy},
        {sense(2, 4, 0x0A), ReplyClass::inactive_port},
        {sense(2, 4, 0x0B), ReplyClass::inactive_port},
        {sense(6, 0x2A, 6), ReplyClass::attention},
        {sense(5, 0x25, 0), ReplyClass::unit_changed},
        {sense(0xB, 8, 0), ReplyClass::fault},
        {sense(3, 0x0C, 0), ReplyClass::fault},
        {sense(3, 0x11, 0), ReplyClass::refused},
        {sense(7, 0x27, 7), ReplyClass::refused},
        {{.status = scsi::Status::reservation_conflict}, ReplyClass::refused},
    };
    for (const auto& one : cases) EXPECT_EQ(classify(one.first), one.second) << one.first.text();
    EXPECT_EQ(errno_of(sense(7, 0x27, 7)), ENOSPC);
    EXPECT_EQ(errno_of(sense(7, 0x27, 0)), EROFS);
    EXPECT_EQ(errno_of(sense(3, 0x11, 0)), EIO);
}

TEST(Analysis, CountsFaultsAndLossesButNotAFailover) {
    const DiskSettings settings{.retries = 2};
    RetryState retries;
    EXPECT_EQ(retries.after(ReplyClass::inactive_port, 0, settings), 0s);
    for (int i = 0; i < 100; ++i) EXPECT_LE(retries.after(ReplyClass::attention, 0, settings).value(), 250ms);
    EXPECT_GT(retries.after(ReplyClass::fault, 1, settings), 0s);
    EXPECT_FALSE(retries.has_failed_on(1));
    EXPECT_TRUE(retries.after(ReplyClass::fault, 1, settings));
    EXPECT_TRUE(retries.has_failed_on(1) && !retries.has_failed_on(0));
    EXPECT_FALSE(retries.after(ReplyClass::path_lost, 0, settings));
    EXPECT_TRUE(retries.after(ReplyClass::fault, 0, {.retries = std::nullopt}));
}

TEST(Analysis, ASilentTargetIsPingedBeforeItIsGivenUp) {
    const DiskSettings settings{.path_timeout = 4s, .io_timeout = 30s};
    EXPECT_EQ(watchdog_action({0s, 1h}, settings), WatchdogAction::none) << "idle";
    EXPECT_EQ(watchdog_action({2s, 2s}, settings), WatchdogAction::ping);
    EXPECT_EQ(watchdog_action({3s, 3s, 2s}, settings), WatchdogAction::none);
    EXPECT_EQ(watchdog_action({5s, 5s, 4s}, settings), WatchdogAction::path_dead);
    EXPECT_EQ(watchdog_action({20s, 10ms, 4s}, settings), WatchdogAction::none) << "busy, but talking";
    EXPECT_EQ(watchdog_action({31s, 10ms}, settings), WatchdogAction::command_stuck);
}

TEST(Restore, EachPolicyChecksItsPaths) {
    using enum PathCondition;
    const std::vector paths{working, disabled, working, working, failed};
    const auto checked = [&](RestorePolicy policy, unsigned round) {
        return paths_to_check(paths, round, {.restore = policy, .restore_cycles = 3});
    };
    EXPECT_EQ(checked(RestorePolicy::check_disabled, 3), Indexes{4});
    EXPECT_EQ(checked(RestorePolicy::check_all, 1), (Indexes{0, 2, 3, 4}));
    EXPECT_EQ(checked(RestorePolicy::check_periodic, 5), Indexes{4});
    EXPECT_EQ(checked(RestorePolicy::check_periodic, 6), (Indexes{0, 2, 3, 4}));
    EXPECT_EQ(checked(RestorePolicy::check_alternate, 1), (Indexes{0, 2, 4}));
    EXPECT_EQ(paths_to_check(paths, 1, {.failback = Failback::manual}), (Indexes{0, 2, 3}));
}

TEST(Restore, AFlappingPathMustLastBeforeItIsTrusted) {
    const DiskSettings settings{.health_time = 60s, .path_age = 300s};
    FlapDamper path;
    const auto fail_and_return = [&](Duration at) {
        path.on_failed(start + at, settings);
        path.on_restored(start + at);
    };
    fail_and_return(0s);
    fail_and_return(61s);
    EXPECT_FALSE(path.damped(start + 62s, settings));
    fail_and_return(70s);
    EXPECT_TRUE(path.damped(start + 71s, settings));
    fail_and_return(300s);
    EXPECT_TRUE(path.damped(start + 599s, settings));
    EXPECT_FALSE(path.damped(start + 600s, settings));
}

struct LostWrite : testing::Test {
    LostWrite() { in_doubt.add({{8, 8}, 0, port}); }
    bool is_blocked() const { return in_doubt.overlaps({15, 1}); }

    const TargetPortId port{"iqn.a", 1, 1, 0};
    InDoubtWrites in_doubt;
};

TEST_F(LostWrite, HoldsBackOnlyWhatOverlapsIt) {
    EXPECT_TRUE(in_doubt.overlaps({0, 9}));
    EXPECT_FALSE(in_doubt.overlaps({0, 8}));
    EXPECT_FALSE(in_doubt.overlaps({16, 8}));
}

TEST_F(LostWrite, EndsWithALaterLoginToTheSamePort) {
    in_doubt.on_reinstated(0, 0, port);
    in_doubt.on_reinstated(in_doubt.sequence(), 1, port);
    in_doubt.on_reinstated(in_doubt.sequence(), 0, {"iqn.a", 1, 2, 1});
    EXPECT_TRUE(is_blocked());
    in_doubt.on_reinstated(in_doubt.sequence(), 0, port);
    EXPECT_FALSE(is_blocked());
}

TEST_F(LostWrite, EndsWhenAServingPortSaysThatItsGroupHasStopped) {
    using enum AluaState;
    in_doubt.on_port_groups(0, 1, {{0, standby}, {1, optimized}});
    in_doubt.on_port_groups(in_doubt.sequence(), 1, {{0, unavailable}, {1, standby}});
    in_doubt.on_port_groups(in_doubt.sequence(), 1, {{0, non_optimized}, {1, optimized}});
    in_doubt.on_port_groups(in_doubt.sequence(), 1, {{0, transitioning}, {1, optimized}});
    in_doubt.on_port_groups(in_doubt.sequence(), 1, {{1, optimized}});
    EXPECT_TRUE(is_blocked());
    in_doubt.on_port_groups(in_doubt.sequence(), 1, {{0, standby}, {1, optimized}});
    EXPECT_FALSE(is_blocked());
}

TEST_F(LostWrite, EndsWithAResetOnlyIfItsDataWasSolicited) {
    in_doubt.add({{100, 1}, 0, port, true});
    in_doubt.on_unit_reset(in_doubt.sequence());
    EXPECT_TRUE(is_blocked());
    EXPECT_FALSE(in_doubt.overlaps({100, 1}));
}

TEST(Failovers, ComeOnlyWhenNoActivePathIsLeft) {
    using enum AluaState;
    const auto chosen = [](const std::vector<FailoverCandidate>& paths) {
        return FailoverPolicy().choose(paths, start);
    };
    EXPECT_FALSE(chosen({{0, standby}, {1, non_optimized}}));
    EXPECT_FALSE(chosen({{0, standby}, {1, transitioning}}));
    EXPECT_FALSE(chosen({{0, standby}, {1, std::nullopt, true}}));
    EXPECT_FALSE(chosen({{0, offline}}));
    EXPECT_EQ(chosen({{0}, {1, unavailable}, {2, standby}, {3, standby}}), 2);
}

TEST(Failovers, ComeEverMoreSlowlyWhileAnotherHostTakesTheDiskBack) {
    const std::vector<FailoverCandidate> paths{{0, AluaState::standby}};
    FailoverPolicy failover;
    std::vector<int> moves;
    for (int second = 0; second < 100; ++second) {
        if (!failover.choose(paths, start + second * 1s)) continue;
        failover.on_moved(start + second * 1s);
        moves.push_back(second);
    }
    EXPECT_EQ(moves, (std::vector{0, 5, 15, 35, 75}));
    failover.on_moved(start + 1h);
    EXPECT_TRUE(failover.choose(paths, start + 1h + 5s));
}

TEST(Config, SettingsReadBackAndNameTheirCure) {
    DiskSettings settings;
    for (const char* line : {"policy=adaptive", "stripe=64K", "retries=unlimited", "retry-time=0.25"}) {
        EXPECT_TRUE(settings.set(line)) << line;
    }
    DiskSettings copy;
    for (const auto& entry : settings.list()) EXPECT_TRUE(copy.set(entry.first, entry.second)) << entry.first;
    EXPECT_TRUE(copy.policy == Policy::adaptive && copy.stripe_bytes == 65536 && !copy.retries);
    EXPECT_EQ(copy.retry_time, 250ms);
    for (const char* line :
         {"retry-time=nan", "retry-time=-1", "retry-time=1x", "queue-depth=0", "stripe=0", "policy"}) {
        EXPECT_FALSE(settings.set(line)) << line;
    }
    EXPECT_EQ(settings.set("polcy=x").error().message, "'polcy' is not a setting; did you mean policy?");
    EXPECT_EQ(settings.set("lost-writes=\n").error().message, "lost-writes cannot be '\\x0a'; give one of reset, wait");
}

TEST(Config, UrlsAreCheckedAndNeverEchoASecret) {
    EXPECT_EQ(PathAddress::resolve("iscsi://[::1]/iqn.a:b/300")->url(), "iscsi://[::1]:3260/iqn.a:b/300");
    EXPECT_TRUE(PathAddress::resolve("iscsi://localhost:99/iqn.a/0")->portal.is_loopback());
    for (const char* url :
         {"", "/dev/sda", "iscsi://127.0.0.1/0", "iscsi://127.0.0.1//0", "iscsi:///iqn.a/0",
          "iscsi://127.0.0.1:0/iqn.a/0", "iscsi://127.0.0.1/iqn.a/16384", "iscsi://127.0.0.1/iqn.a/"}) {
        EXPECT_FALSE(PathAddress::resolve(url)) << url;
    }
    const auto refused = PathAddress::resolve("iscsi://user%hunter2@127.0.0.1/iqn.a/0");
    EXPECT_EQ(refused.error().message.find("hunter2"), std::string::npos);
}

TEST(Config, APortsIsidsAreFixedAndDistinct) {
    const PortIdentity port{.isid = 0xBEEF};
    EXPECT_EQ(port.isid_of(1, 0x0203), (Isid{0x80, 0xBE, 0xEF, 1, 2, 3}));
    EXPECT_NE(PortIdentity().isid_of(0, 0), PortIdentity().isid_of(0, 0));
    const PortIdentity second{.isid = 0xBEEF, .uses_second_name = true};
    EXPECT_EQ(second.isid_of(1, 0x0203), (Isid{0x80, 0xBE, 0xEF, 0x81, 2, 3}));
}

}  // namespace
}  // namespace mpath
