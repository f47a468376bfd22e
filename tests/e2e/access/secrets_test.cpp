// Who may administer a node or pair with it, and where its secrets may be.

#include <openssl/evp.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <filesystem>
#include <regex>

#include "tests/e2e/disk/hosts.hpp"

namespace e2e {
namespace {

namespace fs = std::filesystem;
using support::contents;
using support::Outcome;
using support::prints;
using support::refuses;

constexpr unsigned stranger = 54321;

void expect_kept_out(const Node& node, const std::function<Outcome(const Words&)>& stmfadm) {
    for (const Words& words : {Words{"create-hg", "theirs"}, {"export"}, {"status"}}) {
        EXPECT_TRUE(refuses(stmfadm(words), "stmfadm: permission denied"));
    }
    EXPECT_EQ(node.stmfadm({"list-hg"}), prints());
}

// Only root can be another user. The preloaded library gives the daemon another's credentials for anybody.
TEST(AdminSocket, RefusesOtherUsers) {
    const support::TempDir folder;
    const Faults faults;
    support::NodeOptions options = faults.options();
    options.state_dir = folder / "state";
    options.launch.prepare = [] { ::umask(0); };
    const Node node(options);
    const std::string socket = node.state_dir() + "/admin.sock";
    EXPECT_EQ(fs::status(node.state_dir()).permissions(), fs::perms(0750));
    EXPECT_EQ(fs::status(socket).permissions(), fs::perms(0660));

    faults.disguise_callers(stranger);
    EXPECT_TRUE(refuses(node.stmfadm({"create-hg", "theirs"}), "stmfadm: permission denied"));
    EXPECT_TRUE(refuses(node.stmfadm({"export"}), "stmfadm: permission denied"));
    faults.disguise_callers(0);
    EXPECT_EQ(node.stmfadm({"list-hg"}), prints());
    EXPECT_TRUE(logs(node, "uid " + std::to_string(stranger) + " pid "));
    if (::geteuid() != 0) return;

    fs::permissions(folder.path(), fs::perms(0755));
    fs::copy_file(support::program("stmfadm"), folder / "stmfadm");
    const auto as_another_user = [&](const std::string& groups) {
        return [&, groups](Words words) {
            const std::string id = std::to_string(stranger + 1);
            words.insert(words.begin(), {"setpriv", "--reuid", id, "--regid", id, groups, folder / "stmfadm"});
            return support::run(words, node.launch());
        };
    };
    expect_kept_out(node, as_another_user("--clear-groups"));
    EXPECT_EQ(as_another_user("--groups=" + std::to_string(::getegid()))({"list-hg"}), prints());
    // Nor does the daemon rely on the modes.
    for (const std::string& path : {node.state_dir(), socket}) fs::permissions(path, fs::perms::all);
    expect_kept_out(node, as_another_user("--clear-groups"));
    EXPECT_TRUE(logs(node, "uid " + std::to_string(stranger + 1) + " pid "));
}

TEST(PeerLink, GivesANodeWithAWrongKeyNothingAndTakesNothingFromIt) {
    Pair pair;
    const Lu lu = pair.add();
    const Node other;
    const Lu others = share(other, pair.folder() / "other.img");
    std::string key = contents(pair.folder() / "key");
    key[63] = key[63] == '0' ? '1' : '0';
    const auto pair_other = [&](unsigned peer, const std::string& key_file) {
        other.must({"stmfadm", "unpair"});
        other.must({"stmfadm", "pair", "--node", std::to_string(1 - peer), "--listen", other.link(), "--peer",
                    pair[peer].link(), "--key-file", key_file});
    };
    const auto expect_refused_by = [&](unsigned peer) {
        pair_other(peer, pair.folder().write("wrong", key));
        await_status(other, "different keys");
        EXPECT_EQ(other.access_state(lu.guid), "");
        EXPECT_EQ(pair[peer].access_state(others.guid), "");
    };
    for (const unsigned peer : {0U, 1U}) {
        expect_refused_by(peer);
        EXPECT_FALSE(contains(pair[peer].log(), "lost the link"));
    }
    EXPECT_EQ(pair.await_protection(lu), 0U);

    // With the place free, the key alone decides.
    pair[1].kill();
    expect_refused_by(0);
    pair_other(0, pair.folder() / "key");
    await_state(other, lu, "Standby");
}

// In clear, in hexadecimal, and in base64 at each offset that it could have in a longer text. All in lower case.
Words forms_of(const std::string& secret) {
    Words forms{secret, base::to_hex(base::bytes_of(secret))};
    for (std::size_t skipped = 0; skipped < 3; ++skipped) {
        const base::Bytes groups = base::bytes_of(secret).subspan(skipped, (secret.size() - skipped) / 3 * 3);
        ByteVector text(groups.size() / 3 * 4 + 1);
        text.resize(
            static_cast<std::size_t>(EVP_EncodeBlock(text.data(), groups.data(), static_cast<int>(groups.size()))));
        forms.emplace_back(base::text_of(text));
    }
    for (std::string& form : forms) form = base::lower_case(form);
    return forms;
}

std::string sha_256(const std::string& text) {
    ByteVector digest(32);
    EVP_Digest(text.data(), text.size(), digest.data(), nullptr, EVP_sha256(), nullptr);
    return std::string(base::text_of(digest));
}

class Secrets : public testing::Test {
protected:
    Secrets() {
        const std::string key = contents(pair.folder() / "key").substr(0, 64);
        for (const std::string& secret : {key, std::string(base::text_of(hex(key))), sha_256(key)}) note(secret);
    }

    void note(const std::string& secret) {
        for (const std::string& form : forms_of(secret)) forms_.push_back(form);
    }

    bool tells(const std::string& text) const {
        const std::string lower = base::lower_case(text);
        return std::any_of(forms_.begin(), forms_.end(),
                           [&](const std::string& form) { return lower.find(form) != std::string::npos; });
    }

    std::string file_with(const std::string& secret, const std::string& before = "", const std::string& after = "\n") {
        note(secret);
        return operators_files.write(std::to_string(forms_.size()), before + secret + after);
    }

    void run(const Words& words, bool succeeds = true) {
        const Outcome outcome = node.run(words);
        EXPECT_EQ(outcome.status == 0, succeeds) << testing::PrintToString(words) << outcome;
        EXPECT_FALSE(tells(outcome.out + outcome.err)) << outcome;
    }

    void log_in(const std::string& secret, bool succeeds) {
        raw::Initiator host(portal_of(lu.urls[0]));
        const raw::Keys challenge = host.begin_chap(target_of(lu.urls[0]), "5");
        const raw::Pdu answer =
            host.answer_chap(challenge, host.name, secret, {{"CHAP_I", "1"}, {"CHAP_C", "0x" + std::string(32, '7')}});
        EXPECT_EQ(answer.login_status() == 0, succeeds);
    }

    // Each secret is set, used, and given where it is refused, since an error is apt to quote its input.
    void use_secrets() {
        const std::string host = "iqn.2026-01.test:host";
        const std::string target = target_of(lu.urls[0]);
        const std::string hosts_secret = "host-secret-4711";
        run({"itadm", "create-initiator", "-S", file_with(hosts_secret), host});
        run({"itadm", "modify-target", "-a", "chap", "-S", file_with("target-secret-4712"), target});
        run({"itadm", "modify-defaults", "-a", "chap", "-u", "portal", "-S", file_with("discovery-secret-4713")});
        run({"stmfadm", "share", "-s", "1M", "--host", host + "2", "--chap-secret-file", file_with("share-secret-4714"),
             pair.folder() / "shared.img"});
        run({"stmfadm", "set-fence", "false", "--options-file", file_with("fence-secret-4715", "password=")});
        const std::string plan =
            R"({"version": 1, "initiators": [{"name": "iqn.2026-01.test:planned", "chap_secret": ")";
        run({"stmfadm", "apply", "--dry-run", file_with("planned-secret-4716", plan, "\"}]}")});
        run({"stmfadm", "apply", file_with("planned-secret-4716", plan, "\"}]}")});
        log_in(hosts_secret, true);
        log_in("a wrong secret", false);

        run({"itadm", "create-initiator", "-S", file_with(hosts_secret), host}, false);
        run({"itadm", "modify-initiator", "-S", file_with("short-4717"), host}, false);
        run({"itadm", "modify-initiator", "-S", file_with("two-lines-4718-a", "", "\nb\n"), host}, false);
        run({"itadm", "modify-initiator", "-S", file_with("not-text-4719", "\xFF\xC0"), host}, false);
        run({"stmfadm", "share", "--host", host, "--chap-secret-file", file_with("another-secret-4720"), lu.path},
            false);
        run({"stmfadm", "set-fence", "false", "--options-file", file_with("no-name-4721")}, false);
        run({"stmfadm", "set-fence", "false", "--options-file", file_with("bad-name-4722", "password ", "==\n")},
            false);
        run({"stmfadm", "apply", file_with("unclosed-secret-4723", plan)}, false);
        run({"stmfadm", "apply", file_with("misplaced-secret-4724", plan, R"(", "colour": 1}]})")}, false);
        run({"stmfadm", "pair", "--node", "0", "--listen", node.link(), "--peer", node.link(), "--key-file",
             pair.folder() / "key"},
            false);
    }

    std::string scrape() const {
        raw::Initiator wire(*base::Endpoint::parse(metrics.endpoint()));
        wire.send_bytes(base::bytes_of("GET /metrics HTTP/1.0\r\n\r\n"));
        std::string text;
        for (char letter = 0; ::recv(wire.socket(), &letter, 1, 0) == 1;) text += letter;
        return text;
    }

    support::TempDir operators_files;
    support::Port metrics;
    Pair pair{{.adjust = [this](unsigned id, support::NodeOptions& options) {
        options.launch.prepare = [] { ::umask(0); };
        if (id == 0) options.flags = {"--metrics", metrics.endpoint()};
    }}};
    Node& node = pair[0];
    const Lu lu = pair.add();

private:
    Words forms_;
};

TEST_F(Secrets, AreInNoLogListingExportMetricOrCommandLine) {
    use_secrets();
    node.kill();
    node.start();
    pair.await_link();
    std::vector<Words> listings{
        {"stmfadm", "export"}, {"stmfadm", "host-config"}, {"stmfadm", "status"}, {"stmfadm", "stats"}};
    for (const std::string tool : {"stmfadm", "itadm", "sbdadm"}) {
        const std::string help = node.must({tool, "--help"});
        const std::regex listing("\n  (list-\\S+)");
        for (std::sregex_iterator name(help.begin(), help.end(), listing), end; name != end; ++name) {
            listings.push_back({tool, name->str(1)});
            if (name->str(1) == "list-view") listings.back().insert(listings.back().end(), {"-l", lu.guid});
        }
    }
    EXPECT_GT(listings.size(), 12U);

    for (const unsigned id : {0U, 1U}) {
        for (const Words& listing : listings) {
            for (const Words& flags : {Words{}, {"-v"}, {"--json"}}) {
                Words words = listing;
                words.insert(words.end(), flags.begin(), flags.end());
                const Outcome outcome = pair[id].run(words);
                EXPECT_FALSE(tells(outcome.out + outcome.err)) << outcome;
            }
        }
        const std::string process = "/proc/" + std::to_string(pair[id].process().pid());
        EXPECT_FALSE(tells(contents(process + "/cmdline") + contents(process + "/environ")));
        EXPECT_FALSE(tells(pair[id].log()));
    }
    const std::string figures = scrape();
    EXPECT_TRUE(contains(figures, lu.guid));
    EXPECT_FALSE(tells(figures));
    EXPECT_TRUE(refuses(node.stmfadm({"set-fence", "false", "-o", "password=x"}), "stmfadm: ", "read a command line"));
}

TEST_F(Secrets, AreOnlyInFilesOfMode0600) {
    use_secrets();
    node.must({"stmfadm", "create-hg", "journalled"});
    const auto expect_private_files = [&] {
        std::multiset<std::string> names;
        for (const std::string& folder : {pair[0].state_dir(), pair[1].state_dir(), pair.folder().path()}) {
            for (const auto& entry : fs::recursive_directory_iterator(folder)) {
                const bool is_journal = entry.path().filename() == "config.journal";
                if (!entry.is_regular_file() || entry.path().extension() == ".img") continue;
                if (!is_journal && !tells(contents(entry.path()))) continue;
                EXPECT_EQ(entry.status().permissions(), fs::perms(0600)) << entry.path();
                if (!is_journal) names.insert(entry.path().filename());
            }
        }
        EXPECT_EQ(names, (std::multiset<std::string>{"config.json", "config.json", "key"}));
    };
    EXPECT_EQ(pair[1].stop(), 0);
    EXPECT_EQ(node.stop(), 0);
    expect_private_files();

    // As when they are restored from a backup.
    for (const char* name : {"/config.json", "/config.journal"})
        fs::permissions(node.state_dir() + name, fs::perms(0644));
    node.start();
    EXPECT_EQ(node.stop(), 0);
    expect_private_files();
}

}  // namespace
}  // namespace e2e
