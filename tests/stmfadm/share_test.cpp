// The subcommands that COMSTAR does not have.
#include <iscsi/iscsi.h>

#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "tests/support/outcomes.hpp"

#include "base/strings/text.hpp"

namespace support {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

const std::string host = "iqn.2024-01.org.example:h1";
const std::string stranger = "iqn.2024-01.org.example:h2";

// A session of libiscsi's, which ends with the object. Null if the login fails.
std::shared_ptr<iscsi_context> log_in(const std::string& url, const std::string& name, const char* secret = nullptr) {
    std::shared_ptr<iscsi_context> context(iscsi_create_context(name.c_str()), iscsi_destroy_context);
    const std::shared_ptr<iscsi_url> parsed(iscsi_parse_full_url(context.get(), url.c_str()), iscsi_destroy_url);
    iscsi_set_session_type(context.get(), ISCSI_SESSION_NORMAL);
    if (secret != nullptr) iscsi_set_initiator_username_pwd(context.get(), name.c_str(), secret);
    const bool connected =
        iscsi_connect_sync(context.get(), parsed->portal) == 0 && iscsi_login_sync(context.get()) == 0;
    return connected ? context : nullptr;
}

bool status_says(const Node& node, const std::string& text, int status) {
    return eventually([&] {
        const Outcome outcome = node.stmfadm({"status"});
        return outcome.status == status && contains(outcome.out, text);
    });
}

struct Admin : testing::Test {
    Outcome pair_with(const std::string& key_file, const std::string& listen) const {
        return node.stmfadm(
            {"pair", "--node", "0", "--listen", listen, "--peer", nobody.endpoint(), "--key-file", key_file});
    }
    Json saved() const { return Json::parse(contents(node.state_dir() + "/config.json")); }
    std::string exported() const { return node.must({"stmfadm", "export"}); }

    TempDir folder;
    Port nobody;
    Node node;
};

TEST_F(Admin, ShareGoesFromNothingToADisk) {
    const Outcome outcome = node.stmfadm({"share", "-s", "1.5GiB", "my dísk"}, {.directory = folder.path()});
    const std::string target = after(node.must({"stmfadm", "list-target"}), "Target: ");
    const std::string url = "iscsi://" + node.portal() + "/" + target + "/0";
    EXPECT_EQ(
        outcome,
        prints("Logical unit created: " + after(node.must({"stmfadm", "list-lu"}), "LU Name: ") + "\nShared " +
               folder / "my dísk" + " as LUN 0\n\nOn each host:\n  iscsiadm -m discovery -t sendtargets -p " +
               node.portal() + "\n  iscsiadm -m node -T " + target + " -p " + node.portal() +
               " --login\n\nOr without root, through the multipath client:\n  mpathadm attach " + node.portal() + " " +
               base::lower_case(after(outcome.out, "created: ")) + "\n\nFor QEMU and libiscsi:\n  " + url + "\n"));
    EXPECT_EQ(after(run({"iscsi-readcapacity16", url}).out, "Total size:"), "1610612736");
    EXPECT_EQ(node.share({"-s", "1M", folder / "second"}), url.substr(0, url.size() - 1) + "1");
    EXPECT_TRUE(status_says(node, "Nothing is wrong.", 0));
}

TEST_F(Admin, ShareKeepsDataAndIdentity) {
    const std::string data(2 << 20, 'x');
    const std::string path = folder.write("d", data);
    const std::string guid = after(node.must({"stmfadm", "share", "-s", "1M", path}), "created: ");
    fs::create_symlink(path, folder / "link");
    EXPECT_TRUE(
        refuses(node.stmfadm({"share", folder / "link"}), "stmfadm: filename " + folder / "link" + ": in use", guid));
    node.must({"stmfadm", "delete-lu", guid});
    EXPECT_TRUE(refuses(node.stmfadm({"share", "-s", "5M", path}), "stmfadm: " + path, "size=1048576"));
    EXPECT_EQ(node.stmfadm({"list-lu"}), prints());
    EXPECT_EQ(after(node.must({"stmfadm", "share", path}), "imported: "), guid);
    EXPECT_EQ(contents(path), data);
}

TEST_F(Admin, AFailedShareLeavesNothing) {
    const std::string before = exported();
    const std::string path = folder / "d";
    EXPECT_TRUE(refuses(node.stmfadm({"share", path}), "stmfadm: data file error: " + path, "add -s SIZE"));
    EXPECT_TRUE(refuses(node.stmfadm({"share", "-s", "1G", folder / "no/d"}), "stmfadm: data file error: "));
    EXPECT_TRUE(refuses(node.stmfadm({"share", "-s", "1048577", path}), "stmfadm: file size invalid"));
    EXPECT_TRUE(
        refuses(node.stmfadm({"share", "-s", "1G", "--host", "h 1", path}), "stmfadm: h 1: unrecognized device id"));
    EXPECT_TRUE(refuses(node.stmfadm({"share", "-s", "1G", "--chap", path}), "stmfadm: ", "--host"));
    EXPECT_TRUE(fs::is_empty(folder.path()));
    EXPECT_EQ(exported(), before);
}

TEST_F(Admin, ShareRestrictsByHostAndChap) {
    const std::string url = node.share({"-s", "1M", "--host", host, folder / "a"});
    EXPECT_EQ(run({"iscsi-readcapacity16", "-i", host, url}).status, 0);
    EXPECT_NE(run({"iscsi-readcapacity16", "-i", stranger, url}).status, 0);

    const std::string secret = folder.write("secret", "\xEF\xBB\xBFtwelve chars\r\n\r\n");
    const std::string guarded = node.share({"-s", "1M", "--host", host, "--chap-secret-file", secret, folder / "b"});
    EXPECT_FALSE(log_in(guarded, host));
    EXPECT_TRUE(log_in(guarded, host, "twelve chars"));
    // The open target still works, and does not show the second disk.
    EXPECT_EQ(run({"iscsi-inq", "-i", host, url}).status, 0);
    EXPECT_NE(run({"iscsi-inq", "-i", host, url.substr(0, url.size() - 1) + guarded.back()}).status, 0);
}

TEST_F(Admin, ShareWarnsOfADiskThatTheNetworkCanReach) {
    node.must({"itadm", "create-tpg", "pg", nobody.endpoint(), "--advertise", "192.0.2.1"});
    node.must({"itadm", "create-target", "-t", "pg"});
    EXPECT_TRUE(contains(node.stmfadm({"share", "-s", "1M", folder / "a"}).err, "warning: anyone who can reach"));
    EXPECT_EQ(node.stmfadm({"share", "-s", "1M", "--host", host, folder / "b"}).err, "");
}

TEST_F(Admin, OneShareLineServesBothNodesAndStatusComparesThem) {
    Node peer;
    pair(node, peer);
    const std::string first = node.share({"-s", "8M", folder / "a"});
    const std::string guid =
        after(node.must({"stmfadm", "share", "-s", "8M", "-p", "alua=both", folder / "b"}), "created: ");
    EXPECT_TRUE(status_says(node, "the views differ: LUN 1 for all hosts here, no view on the peer", 1));

    EXPECT_TRUE(peer.share({"-s", "8M", "-p", "alua=both", folder / "b"}).ends_with("/1"));
    const std::string second = peer.share({folder / "a"});
    EXPECT_TRUE(second.ends_with("/0"));
    EXPECT_TRUE(contains(peer.must({"stmfadm", "list-lu", "-v", guid}), "Access State      : Standby\n"));
    EXPECT_TRUE(status_says(peer, ", connected\n", 0));
    EXPECT_TRUE(contains(after(peer.must({"stmfadm", "status"}), guid), " yes "));
    EXPECT_TRUE(
        contains(peer.must({"stmfadm", "list-lu", "-v", guid}), "Size              : prop unavailable in standby\n"));
    EXPECT_TRUE(
        refuses(peer.stmfadm({"modify-lu", "-p", "alias=x", guid}), "stmfadm: cannot modify while in standby mode"));
    EXPECT_TRUE(status_says(peer, "Nothing is wrong.", 0));

    const auto session = log_in(first, host);
    EXPECT_TRUE(status_says(peer, "host " + host + " is logged in only to the peer", 1));
    EXPECT_TRUE(contains(
        node.must({"stmfadm", "list-target", "-v"}),
        "Sessions          : 1\n        Initiator: " + host + "\n            Alias: -\n            Logged in since: "));
    const auto other_session = log_in(second, host);
    EXPECT_TRUE(status_says(node, "Nothing is wrong.", 0));

    EXPECT_EQ(node.stmfadm({"modify-lu", "-p", "preferred-node=1", guid}), prints());
    EXPECT_EQ(node.stmfadm({"failback"}), prints());
    EXPECT_EQ(peer.access_state(guid), "Active");
    peer.kill();
    EXPECT_TRUE(status_says(node, "not connected", 1));
}

TEST_F(Admin, PairMakesAKeyOnlyIfItSucceeds) {
    const Port taken;
    taken.occupy();
    EXPECT_TRUE(refuses(pair_with(folder / "key", taken.endpoint()), "stmfadm: ", taken.endpoint()));
    EXPECT_TRUE(refuses(pair_with(folder / "key", nobody.endpoint()), "stmfadm: ", "cannot be the peer"));
    EXPECT_TRUE(fs::is_empty(folder.path()));
    EXPECT_TRUE(
        refuses(pair_with(folder.write("short", "fifteen letters\n"), node.link()), "stmfadm: ", "shorter than 16"));
    EXPECT_EQ(saved()["pairing"]["enabled"], false);

    EXPECT_EQ(pair_with(folder / "key", node.link()).status, 0);
    EXPECT_EQ(fs::status(folder / "key").permissions(), fs::perms(0600));
    const std::string key = saved()["pairing"]["link"]["key"];
    EXPECT_EQ(contents(folder / "key"), key + "\n");
    EXPECT_EQ(key.size(), 64U);

    std::string from_windows = "\xFF\xFE";
    for (const char letter : key + "\r\n\r\n") from_windows += {letter, 0};
    node.must({"stmfadm", "unpair"});
    EXPECT_EQ(pair_with(folder.write("copy", from_windows), node.link()), prints());
    EXPECT_EQ(saved()["pairing"]["link"]["key"], key);
}

TEST_F(Admin, FenceOptionsStaySecret) {
    ASSERT_EQ(pair_with(folder / "key", node.link()).status, 0);
    const std::string agent = folder.write("fence_mock", "#!/bin/sh\nexit 1\n");
    EXPECT_TRUE(refuses(node.stmfadm({"set-fence", agent}), "stmfadm: " + agent + ": not an executable file"));
    fs::permissions(agent, fs::perms::owner_all);
    EXPECT_TRUE(
        refuses(node.stmfadm({"set-fence", agent, "-o", "Password=x"}), "stmfadm: -o Password", "--options-file"));
    EXPECT_TRUE(refuses(node.stmfadm({"set-fence", agent, "-o", "plug=a\naction=on"}), "stmfadm: ", "line break"));
    EXPECT_TRUE(refuses(node.stmfadm({"set-fence", agent, "-o", "action=status"}), "stmfadm: ", "off or reboot"));
    EXPECT_EQ(node.stmfadm({"set-fence", agent, "--options-file", folder.write("o", "a=b\nhunter2\n")}),
              complains(folder / "o" + ", line 2: write a fence option as name=value"));

    EXPECT_EQ(node.stmfadm({"set-fence", "fence_mock", "--options-file", "-", "-o", "plug=node 1", "--timeout", "9"},
                           {.environment = {{"PATH", folder.path()}}, .input = "# power\r\npassword=hunter2=\r\n"}),
              prints());
    EXPECT_EQ(saved()["pairing"]["fence"]["options"].dump(), R"([["password","hunter2="],["plug","node 1"]])");
    EXPECT_TRUE(status_says(node, "Fence:  " + agent + ", within 9 s", 1));
    EXPECT_FALSE(contains(node.log() + exported() + node.stmfadm({"status", "--json"}).out, "hunter2"));
    EXPECT_EQ(node.stmfadm({"unset-fence"}), prints());
    EXPECT_FALSE(saved()["pairing"].contains("fence"));
}

TEST_F(Admin, HostConfigCoversEveryVendor) {
    node.create_lu({"-p", "vid=A.\"B", "-p", "pid=COMSTAR         ", folder.sparse_file("d", 1 << 20)});
    const std::string text = node.must({"stmfadm", "host-config"});
    EXPECT_TRUE(contains(text, "vendor \"^TWINSTAR$\"\n        product \".*\"\n"));
    EXPECT_TRUE(contains(text, "vendor \"^A[.].B$\"\n        product \"^COMSTAR$\"\n"));
    EXPECT_TRUE(contains(text, "\n    find_multipaths yes\n"));
}

TEST_F(Admin, EveryListingHasJson) {
    node.share({"-s", "1M", "--host", host, folder / "d"});
    const std::string guid = after(node.must({"stmfadm", "list-lu"}), "LU Name: ");
    const auto json = [&](Words words) {
        words.emplace_back("--json");
        return Json::parse(node.must(words));
    };
    EXPECT_EQ(json({"stmfadm", "list-lu"})[0]["size_bytes"], 1 << 20);
    EXPECT_EQ(json({"sbdadm", "list-lu"})[0]["guid"], guid);
    EXPECT_EQ(json({"stmfadm", "list-view", "-l", guid})[0]["host_group"], host);
    EXPECT_EQ(json({"stmfadm", "list-hg"})[0]["members"][0], host);
    EXPECT_EQ(json({"stmfadm", "list-target"}), json({"itadm", "list-target"}));
    EXPECT_EQ(json({"stmfadm", "list-state"})["alua"], false);
    EXPECT_EQ(json({"stmfadm", "status"})["targets"][0]["portals"][0], node.portal());
    EXPECT_EQ(json({"itadm", "list-defaults"})["auth"], "default");
    for (const Words& words : {Words{"stmfadm", "list-tg"}, {"itadm", "list-tpg"}, {"itadm", "list-initiator"}}) {
        EXPECT_EQ(json(words), Json::array());
    }
}

TEST_F(Admin, ApplyMakesAnExportSo) {
    const Outcome empty = node.stmfadm({"export"});
    node.must({"itadm", "create-tpg", "pg", nobody.endpoint()});
    node.must({"itadm", "create-target", "-t", "pg", "-l", "mine"});
    node.share({"-s", "1M", "--host", host, "-p", "lu-group=3", folder / "a"});
    node.share({"-s", "2M", folder / "b"});
    const std::string full = exported();
    const std::string file = folder.write("full.json", full);
    EXPECT_EQ(node.stmfadm({"apply", "--prune", file}), prints("Nothing to change.\n"));
    EXPECT_EQ(node.stmfadm({"apply", "-"}, {.input = empty.out}), prints("Nothing to change.\n"));

    const Outcome rehearsal = node.stmfadm({"apply", "--prune", "--dry-run", "-"}, {.input = empty.out});
    EXPECT_TRUE(contains(rehearsal.out, "- LU " + folder / "a"));
    EXPECT_EQ(exported(), full);
    EXPECT_EQ(node.stmfadm({"apply", "--prune", "-"}, {.input = empty.out}), rehearsal);
    EXPECT_EQ(exported(), empty.out);
    EXPECT_EQ(node.stmfadm({"apply", file}).status, 0);
    EXPECT_EQ(exported(), full);
}

TEST_F(Admin, ApplyIsAllOrNothing) {
    node.share({"-s", "2M", folder / "a"});
    const std::string before = exported();
    const auto apply = [&](const Json& config) { return node.stmfadm({"apply", "-"}, {.input = config.dump()}); };
    Json wanted = Json::parse(before);
    wanted["lus"][0]["properties"]["alias"] = "changed";
    wanted["lus"].push_back({{"path", folder.sparse_file("b", 1 << 20)}});
    wanted["lus"].push_back({{"path", folder / "missing"}});
    EXPECT_TRUE(refuses(apply(wanted), "stmfadm: standard input: data file error", "missing"));
    EXPECT_FALSE(fs::exists(folder / "b.stmf"));

    wanted = Json::parse(before);
    wanted["lus"][0]["properties"]["size"] = "1M";
    EXPECT_TRUE(refuses(apply(wanted), "stmfadm: ", "would shrink"));
    EXPECT_TRUE(refuses(apply({{"version", 1}, {"veiws", 1}}), "stmfadm: ", "did you mean views?"));
    EXPECT_TRUE(refuses(node.stmfadm({"apply", folder.write("bad", "{\n\"version\": 1,\n}")}),
                        "stmfadm: " + folder / "bad, line 3"));
    EXPECT_EQ(exported(), before);
}

TEST(Demo, RunsAPairUntilCtrlC) {
    const TempDir folder;
    Process demo({TWINSTAR_SOURCE_DIR "/scripts/demo"},
                 {.environment = {{"TWINSTAR_BIN", program("")}, {"TMPDIR", folder.path()}}});
    ASSERT_TRUE(eventually([&] { return contains(demo.out(), "Ctrl-C stops") || !demo.running(); }));
    const std::string text = demo.out();
    const std::size_t first = text.find("  # See the pair");
    ASSERT_NE(first, std::string::npos) << demo.err();
    // What it says to try works as it is printed.
    const Outcome tried = run({"bash", "-ec", text.substr(first, text.find("  # Pull") - first)});
    EXPECT_EQ(tried.status, 0) << tried;

    demo.signal(SIGINT);
    EXPECT_EQ(demo.wait().status, 0);
    EXPECT_TRUE(fs::is_empty(folder.path()));
    EXPECT_NE(::kill(std::stoi(after(text, "standby (pid ")), 0), 0);
}

}  // namespace
}  // namespace support
