#include "stmfvold/drbd/config.hpp"
#include "stmfvold/drbd/run_files.hpp"
#include "stmfvold/drbd/status.hpp"
#include "tests/stmfvold/fixtures.hpp"

namespace stmfvold::drbd {
namespace {

using support::contains;
using volume::Disk;
using volume::MirrorState;
using volume::Replication;

constexpr std::string_view proc_drbd = R"(version: 8.4.11 (api:1/proto:86-101)
srcversion: 0

90: cs:Unconfigured
900: cs:WFConnection ro:Primary/Unknown ds:UpToDate/DUnknown C s---d-
    ns:4 nr:0 dw:4 dr:9 al:1 bm:0 lo:0 pe:1 ua:0 ap:1 ep:1 wo:f oos:0
901: cs:SyncTarget ro:Secondary/Primary ds:Inconsistent/UpToDate C r-----
    ns:0 nr:8 dw:8 dr:0 al:0 bm:0 lo:0 pe:0 ua:0 ap:0 ep:1 wo:f oos:400
	[>...................] sync'ed:  7.5% (400/432)K
902: cs:StandAlone ro:Secondary/Unknown ds:Diskless/DUnknown   r-----
903: cs:Novel ro:Secondary/Unknown ds:Failed/Novel C r-----
)";

TEST(DrbdStatus, ProcGivesEachDeviceItsOwnLines) {
    EXPECT_EQ(
        parse_proc(proc_drbd, 900),
        (MirrorState{
            .is_primary = true, .disk = Disk::up_to_date, .replication = Replication::connecting, .is_frozen = true}));
    EXPECT_EQ(parse_proc(proc_drbd, 901), (MirrorState{.peer_is_primary = true,
                                                       .disk = Disk::inconsistent,
                                                       .peer_disk = Disk::up_to_date,
                                                       .replication = Replication::sync_target,
                                                       .resync_permille = 75}));
    EXPECT_EQ(parse_proc(proc_drbd, 902), MirrorState());
    EXPECT_EQ(parse_proc(proc_drbd, 90), std::nullopt);
    EXPECT_EQ(parse_proc(proc_drbd, 0), std::nullopt);
}

TEST(DrbdStatus, AFailedOrUnknownDiskIsUnusableButNotYetMissing) {
    EXPECT_EQ(parse_proc(proc_drbd, 903), (MirrorState{.disk = Disk::inconsistent,
                                                       .peer_disk = Disk::inconsistent,
                                                       .replication = Replication::connecting}));
}

TEST(DrbdStatus, EventsGiveTheSameState) {
    EXPECT_EQ(parse_events("exists resource name:r role:Primary suspended:fencing\n"
                           "exists connection name:r peer-node-id:1 connection:Connecting role:Unknown\n"
                           "exists device name:r volume:0 minor:900 disk:UpToDate\n"
                           "exists peer-device name:r volume:0 replication:Off peer-disk:DUnknown resync-suspended:no\n"
                           "exists -\n"),
              parse_proc(proc_drbd, 900));
    EXPECT_EQ(parse_events("exists resource name:r role:Secondary suspended:no\n"
                           "exists connection name:r peer-node-id:1 connection:Connected role:Primary\n"
                           "exists device name:r volume:0 minor:901 disk:Inconsistent\n"
                           "exists peer-device name:r volume:0 replication:SyncTarget peer-disk:UpToDate done:7.52\n"),
              parse_proc(proc_drbd, 901));
    EXPECT_EQ(parse_events("exists -\n"), std::nullopt);
}

TEST(DrbdStatus, UnsafeSettingsAreNamed) {
    const std::string safe =
        "\tprotocol \tC; # default\n\tallow-two-primaries\tno;\n\tfencing\tresource-and-stonith;\n";
    EXPECT_EQ(unsafe_setting(safe, true), "");
    EXPECT_EQ(unsafe_setting(safe + "protocol A;", true), "protocol");
    EXPECT_EQ(unsafe_setting(safe + "allow-two-primaries;", true), "allow-two-primaries");
    EXPECT_EQ(unsafe_setting(safe + "auto-promote yes;", true), "auto-promote");
    EXPECT_EQ(unsafe_setting(safe + "after-sb-1pri discard-secondary;", true), "after-sb");
    EXPECT_EQ(unsafe_setting("fencing resource-only;", true), "fencing");
    EXPECT_EQ(unsafe_setting("", true), "fencing");
    EXPECT_EQ(unsafe_setting("", false), "");
}

TEST(DrbdConfig, EachVersionGetsFencingWhereItReadsIt) {
    const Settings settings{.program = "/sbin/stmfvold", .run_dir = "/run/v"};
    const std::string old_text = resource_text(settings, mirror_record(), Version::v8, "b");
    const std::string new_text = resource_text(settings, mirror_record(), Version::v9, "b");
    EXPECT_LT(old_text.find("fencing resource-and-stonith;"), old_text.find("net {"));
    EXPECT_TRUE(contains(new_text.substr(new_text.find("net {")), "fencing resource-and-stonith;"));
    EXPECT_FALSE(contains(old_text, "auto-promote"));
    EXPECT_TRUE(contains(new_text, "auto-promote no;"));
    EXPECT_TRUE(contains(new_text, "on \"b\" {\n        address ipv6 [2001:db8::2]:7901;\n        node-id 1;"));
}

TEST(DrbdConfig, TextThatCouldEndAStatementIsRefused) {
    Record record = mirror_record();
    EXPECT_TRUE(fails_with("host name", [&] { resource_text({}, record, Version::v8, "a\"b"); }));
    record.definition.sides[0].address = *base::Endpoint::parse("[fe80::1%a;b]:7900");
    EXPECT_TRUE(fails_with("cannot use the address", [&] { resource_text({}, record, Version::v8, "b"); }));
}

struct DrbdHandler : testing::Test {
    int status_of(const std::string& event, const std::string& minor = "999999") const {
        return support::run({support::program("stmfvold"), "--drbd-handler", event, folder.path(), "pool", minor})
            .status;
    }

    const support::TempDir folder;
    const RunFiles files{folder.path(), "pool"};
};

TEST_F(DrbdHandler, GrantsOnlyWhileTheGrantIsHeld) {
    EXPECT_EQ(status_of("fence-peer"), 1);
    {
        const base::Fd other = RunFiles(folder.path(), "other").hold_grant();
        EXPECT_EQ(status_of("fence-peer"), 1);
        const base::Fd grant = files.hold_grant();
        EXPECT_EQ(status_of("fence-peer"), 5);
        EXPECT_EQ(status_of("fence-peer", "x"), 1);
        EXPECT_EQ(status_of("unknown"), 1);
    }
    EXPECT_EQ(status_of("fence-peer"), 1);
    EXPECT_EQ(support::run({support::program("stmfvold"), "--drbd-handler"}).status, 1);
}

TEST_F(DrbdHandler, RecordsResyncsAndSplitBrains) {
    files.change_resyncs();
    const std::uint64_t before = files.resyncs();
    EXPECT_EQ(status_of("before-resync-target"), 0);
    EXPECT_NE(files.resyncs(), before);
    EXPECT_FALSE(files.has(RunFiles::Flag::split_brain));
    EXPECT_EQ(status_of("split-brain"), 0);
    EXPECT_TRUE(files.has(RunFiles::Flag::split_brain));
}

}  // namespace
}  // namespace stmfvold::drbd
