#include <gtest/gtest.h>

#include "stmfvold/drbd/status.hpp"
#include "stmfvold/shared/disk_set.hpp"
#include "stmfvold/site/description.hpp"
#include "tests/stmfvold/fixtures.hpp"

namespace stmfvold::site {
namespace {

using volume::Holder;

constexpr const char* head = "[volume]\nfolder = /srv/pool\n";
constexpr const char* agent = "[ocf:heartbeat:ZFS]\npool = tank\n";

TEST(Description, HasTheStorageAndTheAgentsInOrder) {
    const Description read = parse_description(R"(
        # The pool.
        [volume]
        folder = /srv/pool/
        devices = /dev/vg0
        shared = /dev/disk/by-id/b
        shared=/dev/disk/by-id/a
        timeout = 90

        [ocf:heartbeat:LVM-activate]
        vgname = vg0
        ; The agents may share a parameter's name.
        [ ocf:site:mount ]
        vgname = "a # b"
        options = noatime,data=ordered
        empty =)",
                                               "pool.conf");
    EXPECT_EQ(read.kind, volume::Kind::shared);
    EXPECT_EQ(read.folder, "/srv/pool");
    EXPECT_EQ(read.device_folders, support::Words{"/dev/vg0"});
    EXPECT_EQ(read.shared_disks, (support::Words{"/dev/disk/by-id/b", "/dev/disk/by-id/a"}));
    EXPECT_EQ(read.timeout, std::chrono::seconds(90));
    const std::vector<Step> steps{
        {"heartbeat", "LVM-activate", {{"vgname", "vg0"}}},
        {"site", "mount", {{"vgname", "a # b"}, {"options", "noatime,data=ordered"}, {"empty", ""}}}};
    EXPECT_EQ(read.steps, steps);
}

TEST(Description, IsTheSameAsWindowsSavesIt) {
    EXPECT_EQ(parse_description(
                  "\xEF\xBB\xBF[volume]\r\nfolder = /srv/pool\r\ndrbd = r0\r\n[ocf:heartbeat:ZFS]\r\npool = tank", "a"),
              parse_description(fmt::format("{}drbd = r0\n{}", head, agent), "b"));
}

TEST(Description, AMistakeIsRefusedWithItsLine) {
    const std::vector<std::pair<std::string, std::string>> mistakes{
        {"drdb = r0", "line 3: [volume] has no setting `drdb`; did you mean drbd?"},
        {"drbd r0", "line 3: it is not understood"},
        {"drbd = r0 # the old one", "line 3: it ends in what looks like a comment"},
        {"drbd = --all", "line 3: it names no resource"},
        {"drbd = all", "line 3: it names no resource"},
        {"drbd = r0\nshared = /dev/sdb", "line 4: a volume has only one of"},
        {"folder = /srv/other", "line 3: `folder` is set twice"},
        {"fenced = no", "line 3: `fenced` can only be `yes`"},
        {"timeout = 60s", "line 3: give the timeout as a number"},
        {"devices = /dev", "line 3: it must name a folder with only this volume's devices"},
        {"devices = /dev/mapper", "line 3: it must name a folder with only"},
        {"devices = /dev/disk/by-id", "line 3: it must name a folder with only"},
        {"devices = /dev/vg0/../mapper", "line 3: it must be an absolute path"},
        {"[ocf:..:sh]", "line 3: it names no agent"},
        {"[ocf:site:../../sh]", "line 3: it names no agent"},
        {"[Filesystem]", "line 3: it names no agent"},
        {"[ocf:a:b]\nx y = 1", "line 4: it names no parameter"},
        {"[ocf:a:b]\nshared = 1\nshared = 2", "line 5: `shared` is set twice"},
        {"", "what keeps the other node from writing"}};
    for (const auto& mistake : mistakes) {
        const std::string text = fmt::format("{}{}\n{}", head, mistake.first, agent);
        EXPECT_TRUE(fails_with(mistake.second, [&] { parse_description(text, "pool.conf"); })) << mistake.first;
    }
    EXPECT_TRUE(fails_with("pool.conf, line 1: the first section", [] { parse_description(agent, "pool.conf"); }));
    EXPECT_TRUE(fails_with("add the agent", [] { parse_description(std::string(head) + "fenced = yes", "f"); }));
    EXPECT_TRUE(fails_with("folder = PATH", [] { parse_description("", "f"); }));
}

TEST(AddedRecord, IsReadAsItWasSaved) {
    Record record{.identity = "0011", .description = std::string(head) + agent, .disks = {{"/dev/sdb", "naa.1"}}};
    record.definition = mirror_record().definition;
    record.definition.kind = volume::Kind::shared;
    record.definition.origin = volume::Origin::added;
    record.definition.device_folders = {"/dev/vg0"};
    for (volume::Side& side : record.definition.sides) side.address.reset();
    const auto read = decode_record(encode(record));
    ASSERT_TRUE(read);
    EXPECT_EQ(*read, record);
    record.disks.clear();
    EXPECT_FALSE(decode_record(encode(record)));
}

TEST(SetOfDisks, IsHeldOnlyIfEveryDiskIs) {
    const auto holder_of = [](Holder one, Holder other) {
        EXPECT_EQ(shared::combined({{one}, {other}}), shared::combined({{other}, {one}}));
        return shared::combined({{one}, {other}}).holder;
    };
    EXPECT_EQ(holder_of(Holder::this_node, Holder::this_node), Holder::this_node);
    EXPECT_EQ(holder_of(Holder::nobody, Holder::nobody), Holder::nobody);
    EXPECT_EQ(holder_of(Holder::this_node, Holder::other_node), Holder::other_node);
    EXPECT_EQ(holder_of(Holder::this_node, Holder::nobody), Holder::nobody);
    EXPECT_EQ(holder_of(Holder::other_node, Holder::nobody), Holder::other_node);
    EXPECT_EQ(holder_of(Holder::other_node, Holder::stranger), Holder::stranger);
    for (const Holder known : {Holder::this_node, Holder::other_node, Holder::nobody}) {
        EXPECT_EQ(holder_of(known, Holder::unknown), Holder::unknown);
    }
    EXPECT_EQ(shared::combined({{Holder::this_node}, {Holder::unknown}, {Holder::other_node}}).holder,
              Holder::other_node);
}

TEST(SiteDrbd, HandlersAndHostsAreFoundInADump) {
    constexpr std::string_view dump = R"(# resource r0 on a: not ignored, not stacked
resource r0 {
    on a {
        device           /dev/drbd0 minor 0;
    }
    on b {
        address          ipv4 192.0.2.2:7789;
    }
    disk {
        on-io-error      detach;
    }
    handlers {
        fence-peer       "exec /usr/sbin/stmfvold --drbd-handler fence-peer /run/stmfvold pool 0";
        initial-split-brain "/usr/lib/drbd/notify-split-brain.sh root";
    }
})";
    EXPECT_EQ(drbd::handler_in(dump, "fence-peer"),
              "exec /usr/sbin/stmfvold --drbd-handler fence-peer /run/stmfvold pool 0");
    EXPECT_EQ(drbd::handler_in(dump, "split-brain"), "");
    EXPECT_EQ(drbd::hosts_in(dump), 2U);
}

}  // namespace
}  // namespace stmfvold::site
