#include <gtest/gtest.h>

#include <deque>

#include "stmf/config/config_file.hpp"
#include "stmf/config/config_store.hpp"
#include "stmf/config/groups.hpp"
#include "stmf/config/port_numbers.hpp"
#include "stmf/config/views.hpp"
#include "tests/stmf/guids.hpp"

namespace stmf {
namespace {

using base::Errc;

// Every later version must read this as it stands.
constexpr std::string_view version_1 = R"({
 "version": 1, "instance": 18446744073709551557,
 "host_groups": [{"name": "büro", "members": ["iqn.2024-01.org.example:h1"]}],
 "target_groups": [{"name": "tg", "members": []}],
 "views": [
  {"lu": "60254530000000000000000000000001", "entry": 0, "host_group": "büro", "target_group": null, "lun": 8776},
  {"lu": "60254530000000000000000000000001", "entry": 2, "host_group": null, "target_group": "tg", "lun": 1}],
 "ports": [{"target": "iqn.2024-01.org.example:t1", "tag": 2, "number": 7}],
 "lus": [{"sharing": "locks-reach", "record": {
  "guid": "60254530000000000000000000000001", "sequence": 3, "path": "/tank/d0", "meta_path": "",
  "properties": {"size_bytes": 1073741824, "block_bytes": 4096, "alias": "d0", "management_url": "",
   "vendor": "TWINSTAR", "product": "Disk", "serial": "", "write_protect": false, "write_cache_disabled": null,
   "alua": 3, "peer_access": 0, "group": null, "preferred_node": 1},
  "modes": {"write_cache": null, "descriptor_sense": false, "software_write_protect": false},
  "saved_modes": {"write_cache": null, "descriptor_sense": false, "software_write_protect": false},
  "reservations": {"generation": 0, "aptpl": false, "registrations": [], "type": null, "legacy": null},
  "owner": {"instance": 5, "node": 0, "paired": true, "epoch": 2, "disposition": 0, "lock_token": 9,
   "kernel": "k", "store": "s", "store_bytes": 1073741824}}}],
 "pairing": {"enabled": true, "node": 1, "peer_instance": 5,
  "peer_ports": [{"name": "iqn.2024-01.org.example:t0,t,0x0001", "relative_id": 1}],
  "link": {"listen": "127.0.0.1:7001", "peer": "[::1]:7000", "key": "a secret of some length"},
  "fence": {"program": "/usr/sbin/fence_x", "options": [["ip", "a"], ["password", "b"]], "timeout_seconds": 20}},
 "transport": {"targets": []}
})";

constexpr std::string_view version_2 = R"({
 "version": 2, "instance": 6, "journal": 77,
 "host_groups": [{"name": "h", "members": []}], "target_groups": [], "views": [], "ports": [], "lus": [],
 "pairing": {"enabled": true, "node": 0, "peer_instance": 5, "peer_ports": [],
  "link": {"listen": "127.0.0.1:7001", "peer": "127.0.0.2:7000", "key": "the present key", "next_key": "the next key",
   "more": [{"listen": "[::1]:7003", "peer": "[::1]:7002"}]}},
 "replica": {"clock": [1798000000000000, 40], "forgotten": [7, 8],
  "unmerged": [
   {"object": "host-group:h", "version": [9, 30], "text": null, "why": "it is used", "reuses_lun": false,
    "blocker": ""},
   {"object": "view:60254530000000000000000000000002:*:*", "version": [9, 40], "text": "3 0", "why": "LUN 3",
    "reuses_lun": true, "blocker": "view:60254530000000000000000000000001:*:*"}],
  "withdrawn_luns": [{"host": "iqn.h", "target": "iqn.t", "lun": 3, "lu": "60254530000000000000000000000001"}]},
 "versions": [["host-group:h", [9, 0]], ["view:60254530000000000000000000000001:*:*", [1798000000000000, 40]],
  ["view:60254530000000000000000000000002:*:*", [0, 0]]]
})";

constexpr std::string_view version_3 = R"({
 "version": 3, "instance": 6, "journal": 77,
 "host_groups": [], "target_groups": [], "views": [], "ports": [], "lus": [],
 "pairing": {"enabled": true, "node": 0, "peer_instance": 5, "peer_ports": [],
  "link": {"listen": "192.0.2.1:3261", "peer": "192.0.2.2:3261", "key": "the present key"}},
 "replica": {"clock": [2, 0], "forgotten": [0, 0], "unmerged": [], "withdrawn_luns": []},
 "versions": [["volume:pool", [2, 0]], ["witness", [1, 0]]],
 "volumes": [{"name": "pool", "id": "0123456789abcdef0123456789abcdef", "kind": "mirror", "folder": "/srv/pool",
  "secret": "00112233445566778899aabbccddeeff",
  "sides": [{"instance": 6, "device": "/dev/sdb", "address": "192.0.2.1:7788"},
   {"instance": 5, "device": "/dev/sdc", "address": "192.0.2.2:7789"}]}],
 "witness": {"id": "11111111111111111111111111111111", "addresses": ["192.0.2.9:3261"],
  "key": "2222222222222222222222222222222222222222222222222222222222222222"}
})";

std::string sample_with(std::string_view from, std::string_view to) {
    std::string text(version_1);
    return text.replace(text.find(from), from.size(), to);
}

void expect_sample(const Config& config) {
    EXPECT_EQ(config.instance, 18446744073709551557U);
    EXPECT_EQ(config.host_groups, (std::vector<Group>{{"büro", {"iqn.2024-01.org.example:h1"}}}));
    EXPECT_EQ(config.target_groups, (std::vector<Group>{{"tg", {}}}));
    EXPECT_EQ(config.views.at(guid(1)), (std::vector<View>{{0, "büro", {}, 8776}, {2, {}, "tg", 1}}));
    EXPECT_EQ(config.ports, (std::vector<Port>{{"iqn.2024-01.org.example:t1", 2, 7}}));
    EXPECT_EQ(config.lus.at(guid(1)).sharing, alua::Sharing::locks_reach);
    EXPECT_EQ(config.lus.at(guid(1)).record->blocks(), 262144U);
    EXPECT_EQ(config.pairing, (Pairing{true,
                                       1,
                                       LinkSettings{{{{"127.0.0.1", 7001}, {"::1", 7000}}}, "a secret of some length"},
                                       FenceAgent{"/usr/sbin/fence_x", {{"ip", "a"}, {"password", "b"}}, 20},
                                       5,
                                       {{"iqn.2024-01.org.example:t0,t,0x0001", 1}}}));
    EXPECT_EQ(config.transport, R"({"targets":[]})");
}

TEST(ConfigFile, ReadsVersion1AndWritesAllOfIt) {
    const auto config = decode_config(version_1);
    ASSERT_TRUE(config) << config.error().message;
    expect_sample(config->config);
    expect_sample(decode_config(*encode_config(*config))->config);
}

void expect_joined_sample(const Config& config) {
    EXPECT_EQ(config.pairing.link,
              (LinkSettings{{{{"127.0.0.1", 7001}, {"127.0.0.2", 7000}}, {{"::1", 7003}, {"::1", 7002}}},
                            "the present key",
                            "the next key"}));
    ASSERT_TRUE(config.replica);
    const Replica& replica = *config.replica;
    const std::string removed = "view:60254530000000000000000000000001:*:*";
    const std::string refused = "view:60254530000000000000000000000002:*:*";
    EXPECT_EQ(replica.clock, (Version{{1798000000000000, 40}}));
    EXPECT_EQ(replica.forgotten, (Version{{7, 8}}));
    EXPECT_EQ(replica.versions.at("host-group:h"), (Version{{9, 0}}));
    EXPECT_EQ(replica.versions.at(removed), replica.clock);
    EXPECT_EQ(replica.versions.at(refused), Version());
    EXPECT_EQ(replica.unmerged.at("host-group:h"), (UnmergedChange{{{9, 30}}, std::nullopt, {"it is used"}}));
    EXPECT_EQ(replica.unmerged.at(refused), (UnmergedChange{{{9, 40}}, "3 0", {"LUN 3", true, removed}}));
    EXPECT_EQ(replica.withdrawn_luns, (std::map<HostLun, base::Guid>{{{"iqn.h", "iqn.t", 3}, guid(1)}}));
}

TEST(ConfigFile, ReadsVersion2AndWritesAllOfIt) {
    const auto config = decode_config(version_2);
    ASSERT_TRUE(config) << config.error().message;
    expect_joined_sample(config->config);
    const std::string written = *encode_config(*config);
    expect_joined_sample(decode_config(written)->config);
    // The last release must refuse the file, since it would drop the versions.
    EXPECT_NE(written.find(R"("version": 2)"), std::string::npos);
}

void expect_sample_with_volume(const Config& config) {
    const volume::Definition pool{"pool",
                                  "0123456789abcdef0123456789abcdef",
                                  volume::Kind::mirror,
                                  "/srv/pool",
                                  {{{6, "/dev/sdb", {{"192.0.2.1", 7788}}}, {5, "/dev/sdc", {{"192.0.2.2", 7789}}}}},
                                  "00112233445566778899aabbccddeeff"};
    EXPECT_EQ(config.volumes, (std::map<std::string, volume::Definition>{{"pool", pool}}));
    EXPECT_EQ(config.witness,
              (volume::WitnessSettings{std::string(32, '1'), {{"192.0.2.9", 3261}}, std::string(64, '2')}));
}

TEST(ConfigFile, ReadsVersion3AndWritesAllOfIt) {
    const auto config = decode_config(version_3);
    ASSERT_TRUE(config) << config.error().message;
    expect_sample_with_volume(config->config);
    const std::string written = *encode_config(*config);
    expect_sample_with_volume(decode_config(written)->config);
    // The last release must refuse the file, since it would serve the volume's files as if both nodes could open them.
    EXPECT_NE(written.find(R"("version": 3)"), std::string::npos);
}

// Every later version must read this as it stands.
constexpr std::string_view version_4 = R"({
 "version": 4, "instance": 6, "journal": 77, "lus": [], "ports": [{"number": 1, "tag": 1, "target": "iqn.t"}],
 "pairing": {"enabled": false, "node": 0, "peer_instance": 0, "peer_ports": []},
 "host_groups": [{"members": [], "name": "h"}],
 "target_groups": [{"host_rules": [{"host_group": "h", "pattern": "iqn.*"}], "members": ["iqn.t"], "name": "t"}],
 "views": [{"entry": 0, "host_group": "h", "lu": "60254530000000000000000000000001", "lun": 0, "read_only": true,
            "target_group": "t"}],
 "deleted_lus": [{"lu": "60254530000000000000000000000002", "epoch": 3, "store": "inode 12"}],
 "transport": {"targets": [{"accounts": [{"chap_secret": "short", "chap_user": "u"}], "allow": ["192.0.2.0/24"]}]},
 "transport_needs_version_4": true})";

TEST(ConfigFile, ReadsVersion4AndWritesAllOfIt) {
    const auto sample = decode_config(version_4);
    ASSERT_TRUE(sample) << sample.error().message;
    const std::string written = *encode_config(*sample);
    for (const Config& config : {sample->config, decode_config(written)->config}) {
        const std::vector<LuView> seen = visible_views(config, groups_of_session(config, "iqn.host", "iqn.t"));
        ASSERT_EQ(seen.size(), 1U);
        EXPECT_TRUE(seen[0].view.read_only);
        EXPECT_EQ(config.deleted_lus.begin()->second, (DeletedLu{3, "inode 12"}));
        EXPECT_TRUE(config.transport_needs_version_4);
    }
    // The last release must refuse the file, since it would let hosts write, and let in those that the rules keep out.
    EXPECT_NE(written.find(R"("version": 4)"), std::string::npos);
}

TEST(ConfigFile, ReadsVersion5AndWritesAllOfIt) {
    const std::string sample = sample_with(R"("version": 1,)", R"("version": 5, "tokens": {
     "allowed_folders": ["/srv/disks", "rbd:pool:id=twinstar"],
     "by_name": {"ci": {"role": "admin", "created": 1798000000,
      "sha256": "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"}}},)");
    const TokenSettings tokens{
        {{"ci", {Token::Role::admin, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad", 1798000000}}},
        {"/srv/disks", "rbd:pool:id=twinstar"}};
    auto config = decode_config(sample);
    ASSERT_TRUE(config) << config.error().message;
    EXPECT_EQ(config->config.tokens, tokens);
    const std::string written = *encode_config(*config);
    EXPECT_EQ(decode_config(written)->config.tokens, tokens);
    EXPECT_NE(written.find(R"("version": 5)"), std::string::npos);

    // Without tokens, an earlier release can open the file again.
    config->config.tokens = {};
    EXPECT_NE(encode_config(*config)->find(R"("version": 1)"), std::string::npos);
}

TEST(ConfigFile, RefusesANewerVersion) {
    EXPECT_EQ(decode_config(R"({"version": 6, "all": "else"})").error().code, Errc::newer_format);
}

TEST(ConfigFile, RefusesDamageWithoutQuotingASecret) {
    for (const std::string& text :
         {std::string(), std::string("[]"), std::string(version_1.substr(0, version_1.find("of some length"))),
          sample_with("8776", "16384"), sample_with("8776", "-1"), sample_with(R"("node": 1)", R"("node": 257)"),
          sample_with(R"("host_group": "büro",)", ""), sample_with(R"("entry": 2)", R"("entry": 0)"),
          sample_with("locks-reach", "other"), sample_with("[::1]:7000", "there"), sample_with("4096", "0")}) {
        const auto config = decode_config(text);
        ASSERT_FALSE(config) << text;
        EXPECT_EQ(config.error().code, Errc::damaged);
        EXPECT_EQ(config.error().message.find("a secret"), std::string::npos);
    }
}

TEST(ConfigFile, IsAtMostSixteenDeep) {
    const auto nested = [](std::size_t levels) {
        return sample_with("{", R"({"more": )" + std::string(levels - 1, '[') + std::string(levels - 1, ']') + ",");
    };
    EXPECT_TRUE(decode_config(nested(16)));
    for (const std::size_t levels : {17U, 1U << 20})
        EXPECT_EQ(decode_config(nested(levels)).error().code, Errc::damaged);
}

TEST(ConfigFile, RefusesToWriteWhatIsNotUtf8) {
    EXPECT_EQ(encode_config({{.instance = 1, .host_groups = {{"caf\xE9"}}}}).error().code, Errc::invalid_argument);
}

// A loop and workers that do nothing until they are told to.
struct Stepper : base::Loop, base::Workers {
    void post(base::Job& job) override { jobs.push_back(&job); }
    void run(std::function<void()> work) override { saves.push_back(std::move(work)); }
    base::TimePoint now() const override { return {}; }
    base::Handle after(base::Duration, std::function<void()>) override { return nullptr; }
    base::Handle watch(int, std::function<void()>) override { return nullptr; }

    void run_loop() {
        for (; !jobs.empty(); jobs.pop_front()) jobs.front()->run();
    }
    void finish_save() {
        saves.at(0)();
        saves.pop_front();
        run_loop();
    }

    std::deque<base::Job*> jobs;
    std::deque<std::function<void()>> saves;
};

struct SavedConfig : testing::Test {
    void create(const std::string& name, bool fails_half_way = false) {
        const auto edit = [=](Config& config) -> base::Result<void> {
            auto created = create_group(config, GroupKind::host, name);
            return fails_half_way ? base::Error{} : created;
        };
        store.change(edit).then(
            [this, name](const base::Result<void>& result) { events += name + (result ? "+ " : "- "); });
    }

    Stepper stepper;
    base::Result<void> disk;
    std::string events;
    ConfigStore store{{}, [this](const Config&) { return disk; }, stepper, stepper};
};

TEST_F(SavedConfig, ShowsAnEditOnlyOnceItIsDurable) {
    store.on_change([&] { events += "changed "; });
    create("a");
    stepper.run_loop();
    EXPECT_TRUE(store.current()->host_groups.empty());
    EXPECT_EQ(events, "");
    stepper.finish_save();
    EXPECT_EQ(store.current()->host_groups.size(), 1U);
    EXPECT_EQ(events, "changed a+ ");
}

TEST_F(SavedConfig, EditsThatWaitShareASaveAndAFailedOneLeavesNoTrace) {
    create("a");
    stepper.run_loop();
    create("b");
    create("c", true);
    create("b");
    create("d");
    stepper.finish_save();
    stepper.finish_save();
    EXPECT_TRUE(stepper.saves.empty());
    EXPECT_EQ(events, "a+ b+ c- b- d+ ");
    EXPECT_EQ(store.current()->host_groups, (std::vector<Group>{{"a"}, {"b"}, {"d"}}));
}

TEST_F(SavedConfig, AFailedSaveChangesNothing) {
    disk = base::Error{Errc::no_space, "full"};
    create("a");
    stepper.run_loop();
    stepper.finish_save();
    disk = {};
    create("b");
    stepper.run_loop();
    stepper.finish_save();
    EXPECT_EQ(events, "a- b+ ");
    EXPECT_EQ(store.current()->host_groups, (std::vector<Group>{{"b"}}));
}

struct Views : testing::Test {
    Config config{.host_groups = {{"h1", {"iqn.a"}}, {"h2", {"iqn.b"}}},
                  .target_groups = {{"t1", {"iqn.t"}}, {"t2", {}}}};
};

TEST_F(Views, OverlappingViewsConflict) {
    ASSERT_TRUE(add_view(config, guid(1), {.host_group = "h1"}, 5));
    EXPECT_EQ(add_view(config, guid(1), {.target_group = "t1"}, 6).error().code, Errc::view_conflict);
    EXPECT_EQ(add_view(config, guid(1), {.host_group = "h1"}, 5).error().code, Errc::view_conflict);
    EXPECT_EQ(add_view(config, guid(2), {}, 5).error().code, Errc::lun_in_use);
    EXPECT_FALSE(config.views.contains(guid(2)));
    EXPECT_TRUE(add_view(config, guid(2), {.host_group = "h2"}, 5));
}

TEST_F(Views, TakeTheLowestFreeLunAndEntry) {
    EXPECT_EQ(*add_view(config, guid(1), {0, "h1", "t1"}, {}), (View{0, "h1", "t1", 0}));
    EXPECT_EQ(*add_view(config, guid(1), {0, "h1", "t2"}, 2), (View{1, "h1", "t2", 2}));
    EXPECT_EQ(add_view(config, guid(2), {}, {})->lun, 1);
    EXPECT_EQ(add_view(config, guid(3), {}, {})->lun, 3);
    ASSERT_TRUE(remove_view(config, guid(1), 0));
    EXPECT_EQ(add_view(config, guid(1), {0, "h2"}, {})->entry, 0U);
    EXPECT_EQ(config.views.at(guid(1))[1].entry, 1U);
}

TEST_F(Views, DecideWhatAHostSees) {
    EXPECT_TRUE(may_discover(config, "iqn.c", "iqn.t"));
    ASSERT_TRUE(add_view(config, guid(1), {0, "h1", "t1"}, 4));
    ASSERT_TRUE(add_view(config, guid(2), {0, "h1"}, 2));
    using Luns = std::vector<std::pair<scsi::Lun, base::Guid>>;
    EXPECT_EQ(visible_luns(config, {"h1", "t1"}), (Luns{{2, guid(2)}, {4, guid(1)}}));
    EXPECT_EQ(visible_luns(config, {"h1", {}}), (Luns{{2, guid(2)}}));
    EXPECT_EQ(visible_luns(config, {{}, "t1"}), Luns());
    EXPECT_TRUE(may_discover(config, "iqn.a", "iqn.t"));
    EXPECT_FALSE(may_discover(config, "iqn.b", "iqn.t"));
}

TEST(PortNumbers, AreKeptForLifeAndWrapAround) {
    Config config{.ports = {{"a", 1, 1}, {"gone", 1, 2}, {"b", 2, max_port_number - 1}}};
    ASSERT_TRUE(set_ports(config, {{"b", 3}, {"b", 2}, {"c", 1}, {"a", 1}}));
    EXPECT_EQ(config.ports,
              (std::vector<Port>{{"b", 3, max_port_number}, {"b", 2, max_port_number - 1}, {"c", 1, 2}, {"a", 1, 1}}));
    EXPECT_FALSE(set_ports(config, std::vector<Port>(max_port_number + 1)));
}

}  // namespace
}  // namespace stmf
