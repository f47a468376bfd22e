// A kill or an I/O error at every point at which configuration or metadata is saved.

#include <filesystem>
#include <fstream>
#include <regex>

#include "tests/e2e/disk/hosts.hpp"
#include "tests/e2e/recovery.hpp"

namespace e2e {
namespace {

namespace fs = std::filesystem;
using support::Outcome;

constexpr unsigned never = 1'000'000;
const std::string used = "600000000000000000000000000000A1";
const std::string idle = "600000000000000000000000000000A2";
const std::string fresh = "600000000000000000000000000000A3";
const std::string target = "iqn.2026-01.test:target";
const HostOptions reserving_host{.isid = 7};

// A node with two units, which can be put back as it was. Relative paths are beside the units.
class Site {
public:
    Site() {
        folder.write("key", "a key that is long enough\n");
        folder.write("secret", "twelve chars or more\n");
        for (const char* name : {"idle.img", "existing.img"}) folder.sparse_file(name, mib);
        must({"itadm", "create-target", "-n", target});
        url_ = share(node, folder / "used.img", {"guid=" + used}, "1M").urls[0];
        share(node, folder / "idle.img", {"guid=" + idle}, "");
        must({"stmfadm", "create-hg", "hosts"});
        Host host(url_, reserving_host);
        host.must(write_block(1));
        host.must(register_key(1, aptpl));
    }

    Outcome run(const Words& words) const { return node.run(words, {.directory = folder.path()}); }
    void must(const Words& words) const { ASSERT_EQ(run(words).status, 0) << testing::PrintToString(words); }
    Outcome send(const Command& command) const {
        const Reply reply = Host(url_, reserving_host).run(command);
        return {reply.good() ? 0 : 1, "", reply.text()};
    }

    // All that an operator or a host can see.
    std::string state() const {
        Host host(url_, reserving_host);
        EXPECT_EQ(host.must(read_block()), pattern(512, 1));
        // That problem is shown from a failed save until its repair, and is no part of what has been saved.
        static const std::regex repair(R"(a save of the metadata of [^"]*)");
        return node.ask("config.export") + std::regex_replace(node.ask("lu.list"), repair, "") + node.ask("state.get") +
               reservations_seen_by(host) + "\n" + base::to_hex(host.must(mode_sense_10(0x3F)));
    }

    void restart() {
        node.kill();
        faults.spare();
        node.start();
    }

    void remember() {
        node.kill();
        for (const std::string& path : files()) kept_[path] = path.ends_with(".img") ? "" : support::contents(path);
        node.start();
    }

    // The backing files stay, since a copy would be another file.
    void go_back() {
        node.kill();
        faults.spare();
        for (const std::string& path : files()) {
            if (!kept_.contains(path)) fs::remove(path);
        }
        for (const auto& [path, content] : kept_) {
            if (path.ends_with(".img") || (fs::exists(path) && support::contents(path) == content)) continue;
            std::ofstream(path, std::ios::binary) << content;
        }
        node.start();
    }

    support::TempDir folder;
    support::Port absent_peer;
    Faults faults;
    Node node{faults.options()};

private:
    Words files() const {
        Words paths;
        for (const std::string& place : {folder.path(), node.state_dir()}) {
            for (const auto& entry : fs::directory_iterator(place)) {
                if (entry.is_regular_file()) paths.push_back(entry.path());
            }
        }
        return paths;
    }

    std::string url_;
    std::map<std::string, std::string> kept_;
};

struct Operation {
    std::string name;
    std::function<Outcome(const Site&)> run;
    // For a command of several steps: the commands that lead to each state between two of them.
    std::vector<Words> steps;
    std::function<void(const Site&)> prepare;
};

void PrintTo(const Operation& operation, std::ostream* stream) { *stream << operation.name; }

auto tool(const Words& words) {
    return [words](const Site& site) { return site.run(words); };
}

auto host_sends(const Command& command) {
    return [command](const Site& site) { return site.send(command); };
}

Outcome pair_it(const Site& site) {
    return site.run({"stmfadm", "pair", "--node", "1", "--listen", site.node.link(), "--peer",
                     site.absent_peer.endpoint(), "--key-file", "key"});
}

void write_plan(const Site& site) {
    site.folder.write("plan", R"({"version": 1, "lus": [
        {"path": ")" + site.folder / "existing.img" +
                                  R"(", "properties": {"guid": ")" + fresh + R"("}},
        {"path": ")" + site.folder / "idle.img" +
                                  R"(", "properties": {"alias": "planned"}}],
      "views": [{"guid": ")" + fresh +
                                  R"(", "host_group": "planned", "lun": 9}],
      "host_groups": [{"name": "planned", "members": ["iqn.2026-01.test:planned"]}],
      "targets": [{"name": "iqn.2026-01.test:second"}]})");
}

// Until one more change of the groups, each of which lists them all, no longer fits into its 64 KiB.
void fill_journal(const Site& site) {
    const std::string journal = site.node.state_dir() + "/config.journal";
    for (std::uintmax_t size = 0, line = 0, count = 0; size + line <= 64U << 10; ++count) {
        site.must({"stmfadm", "create-hg", std::string(200, 'g') + std::to_string(count)});
        line = fs::file_size(journal) - size;
        size += line;
    }
}

const Words create_lu{"stmfadm", "create-lu", "-p", "guid=" + fresh, "existing.img"};

const Operation operations[] = {
    {"CreateLu", tool(create_lu)},
    {"ImportLu",
     tool({"stmfadm", "import-lu", "idle.img"}),
     {},
     [](const Site& site) {
         site.must({"stmfadm", "delete-lu", idle});
     }},
    {"ModifyLu", tool({"stmfadm", "modify-lu", "-s", "2M", "-p", "alias=changed", idle})},
    {"DeleteLu", tool({"stmfadm", "delete-lu", idle}), {{"stmfadm", "delete-lu", "-k", idle}}},
    {"Share",
     tool({"stmfadm", "share", "-s", "1M", "-p", "guid=" + fresh, "--host", "iqn.2026-01.test:b", "new.img"}),
     {{"stmfadm", "create-lu", "-p", "guid=" + fresh, "new.img"}}},
    {"AddView",
     tool({"stmfadm", "add-view", "-h", "hosts", "-n", "5", fresh}),
     {},
     [](const Site& site) { site.must(create_lu); }},
    {"RemoveView", tool({"stmfadm", "remove-view", "-a", "-l", idle})},
    {"CreateTarget", tool({"itadm", "create-target", "-n", "iqn.2026-01.test:second", "-S", "secret"})},
    {"StartJournal",
     tool({"stmfadm", "create-hg", "more"}),
     {},
     [](const Site& site) {
         site.must({"itadm", "modify-target", "-l", "alias", target});
     }},
    {"CompactJournal", tool({"stmfadm", "create-hg", std::string(210, 'h')}), {}, fill_journal},
    {"Pair", pair_it},
    {"Apply",
     tool({"stmfadm", "apply", "plan"}),
     {create_lu, {"stmfadm", "modify-lu", "-p", "alias=planned", idle}},
     write_plan},
    {"Reserve", host_sends(reserve(1, 1))},
    {"SaveModePage", host_sends(mode_select(caching_page(false), true))},
};

class Saving : public testing::TestWithParam<Operation> {
protected:
    void SetUp() override {
        if (operation.prepare) operation.prepare(site);
        site.remember();
        before = site.state();
        site.folder.sparse_file("new.img", mib);  // For the steps: only `share` makes a file.
        for (const Words& step : operation.steps) {
            site.must(step);
            between.push_back(site.state());
        }

        site.go_back();
        site.faults.inject_at_point(never, {});
        ASSERT_EQ(operation.run(site).status, 0);
        points = site.faults.points();
        // The metadata is durable before the answer. The node's own copy of the record follows it.
        if (operation.name == "SaveModePage") {
            EXPECT_TRUE(points.starts_with("wmf")) << points;
            EXPECT_TRUE(
                eventually([&] { return (points = site.faults.points()).size() > 3 && points.ends_with('f'); }));
        }
        after = site.state();
        ASSERT_NE(after, before);
    }

    bool is_known(const std::string& state) const {
        return state == before || state == after || std::count(between.begin(), between.end(), state) != 0;
    }

    // Whatever is left of the first try, a second one ends where the first would have.
    void expect_second_try_finishes(const std::string& state) {
        if (state == after) return;
        const Outcome outcome = operation.run(site);
        EXPECT_TRUE(eventually([&] { return site.state() == after; }, support::Seconds(20))) << outcome;
    }

    void fail_at_each_point(InjectedFault injected) {
        for (unsigned point = 1; !HasFailure(); ++point) {
            site.go_back();
            site.faults.inject_at_point(point, injected);
            const Outcome outcome = operation.run(site);
            if (site.faults.points().size() < point) return;
            SCOPED_TRACE(testing::Message() << point << " of " << site.faults.points() << ": " << outcome);
            const std::string live = site.state();
            // A restart shows what is in the files. But a daemon must also get over lasting trouble without one.
            if (!injected.lasts) site.restart();
            // What is refused has not happened, unless the error says otherwise.
            if (!std::regex_search(outcome.err, std::regex(", but | stays|not undone"))) {
                EXPECT_EQ(live, outcome.status == 0 ? after : before);
                EXPECT_EQ(site.state(), live);
            }
            site.faults.spare();
            if (outcome.status != 0 && !outcome.err.starts_with("stmfadm: it is deleted")) operation.run(site);
            EXPECT_TRUE(eventually([&] { return site.state() == after; }, support::Seconds(20))) << site.state();
            if (injected.lasts) site.restart();
            EXPECT_EQ(site.state(), after);
        }
    }

    const Operation& operation = GetParam();
    Site site;
    std::string before;
    Words between;
    std::string after;
    std::string points;
};

INSTANTIATE_TEST_SUITE_P(Of, Saving, testing::ValuesIn(operations));

TEST_P(Saving, IsKilledAtEachPoint) {
    // A kill keeps the page cache, so what a power cut needs is seen in the order of the calls.
    EXPECT_FALSE(std::regex_search(points, std::regex("R|[wmtr][up]*$"))) << points;
    EXPECT_TRUE(!operation.name.ends_with("Journal") || contains(points, "r"));

    for (unsigned point = 1; !HasFailure(); ++point) {
        SCOPED_TRACE(testing::Message() << point << " of " << points);
        site.go_back();
        site.faults.inject_at_point(point, {});
        const bool acknowledged = operation.run(site).status == 0;
        site.restart();
        const std::string state = site.state();
        EXPECT_TRUE(acknowledged ? state == after : is_known(state)) << state;
        if (site.faults.points().size() < point) {
            EXPECT_TRUE(acknowledged);
            EXPECT_GT(point, 3U);
            break;
        }
        expect_second_try_finishes(state);
    }
}

TEST_P(Saving, GetsOneErrorAtEachPoint) { fail_at_each_point({EIO}); }
TEST_P(Saving, RunsOutOfSpaceAtEachPoint) { fail_at_each_point({ENOSPC, true}); }

TEST(ShortWrites, OfConfigurationAndMetadataAreSeenThrough) {
    Site site;
    site.faults.shorten_transfers(97);
    site.must(create_lu);
    site.must({"itadm", "create-target"});
    site.must({"stmfadm", "add-view", fresh});
    EXPECT_EQ(site.send(reserve(1, 1)).status, 0);
    const std::string state = site.state();
    site.restart();
    EXPECT_EQ(site.state(), state);
    EXPECT_FALSE(contains(site.node.log(), "damaged"));
}

// Returns whether the start got through.
bool start_with_a_kill_at(unsigned point, Node& node, const Faults& faults) {
    faults.inject_at_point(point, {});
    try {
        node.start();
    } catch (const std::runtime_error&) {
        EXPECT_EQ(node.process().wait().status, 128 + SIGKILL);
    }
    node.kill();
    faults.spare();
    node.start();
    return faults.points().size() < point;
}

TEST(Starting, IsKilledAtEachPoint) {
    Site site;
    const std::string state = site.state();
    unsigned point = 0;
    for (bool through = false; !through;) {
        site.node.kill();
        through = start_with_a_kill_at(++point, site.node, site.faults);
        ASSERT_EQ(site.state(), state) << point;
    }
    EXPECT_GT(point, 6U);
}

TEST(Starting, ForTheFirstTimeIsKilledAtEachPoint) {
    const Faults faults;
    support::NodeOptions options = faults.options();
    options.started = false;
    unsigned point = 0;
    for (bool through = false; !through;) {
        Node node(options);
        through = start_with_a_kill_at(++point, node, faults);
        ASSERT_EQ(node.stmfadm({"create-hg", "a"}), support::prints()) << point;
    }
    EXPECT_GT(point, 5U);
}

// Node 0 owns a unit that a host is writing to. The parameter is the node that is killed.
class SavingInAPair : public testing::TestWithParam<unsigned> {
protected:
    // `change` gets the number of the round, and `is_made` that and a node, on both of which it must be the same.
    void kill_at_each_point(const std::function<bool(unsigned)>& change,
                            const std::function<bool(unsigned, unsigned)>& is_made) {
        const unsigned victim = GetParam();
        unsigned point = 0;
        do {
            SCOPED_TRACE(++point);
            pair.takeover(0, lu);
            pair.await_protection(lu);
            if (prepare) prepare(point);
            pair.faults(victim).inject_at_point(point, {});
            const bool acknowledged = change(point);
            pair[victim].kill();
            pair.faults(victim).spare();
            writer.await_progress(1 - victim);
            pair[victim].start();
            pair.await_protection(lu);
            ASSERT_TRUE(eventually([&] { return is_made(point, 0) == is_made(point, 1); }));
            ASSERT_TRUE(!acknowledged || is_made(point, 0));
        } while (pair.faults(victim).points().size() >= point);
        EXPECT_TRUE(is_made(point, 0));
        expect_recovery(pair, lu, writer);
    }

    static std::string guid_of(unsigned round) { return "6" + std::string(27, '0') + std::to_string(1000 + round); }
    bool create(unsigned round) {
        const std::string path = pair.folder().sparse_file(guid_of(round) + ".img", mib);
        return pair[0].stmfadm({"create-lu", "-p", "guid=" + guid_of(round), path}).status == 0;
    }
    bool knows(unsigned round, unsigned node) { return !pair[node].access_state(guid_of(round)).empty(); }

    Pair pair{{.faulty = true}};
    const Lu lu = pair.add();
    Writer writer{lu, {.depth = 2, .slots = 16}};
    std::function<void(unsigned)> prepare;
};

INSTANTIATE_TEST_SUITE_P(Node, SavingInAPair, either_node);

TEST_P(SavingInAPair, CreateLu) {
    kill_at_each_point([&](unsigned round) { return create(round); },
                       [&](unsigned round, unsigned node) { return knows(round, node); });
}

TEST_P(SavingInAPair, DeleteLu) {
    prepare = [&](unsigned round) { ASSERT_TRUE(create(round)); };
    kill_at_each_point(
        [&](unsigned round) {
            return pair[0].stmfadm({"delete-lu", guid_of(round)}).status == 0;
        },
        [&](unsigned round, unsigned node) { return !knows(round, node); });
}

TEST_P(SavingInAPair, ModifyLu) {
    kill_at_each_point(
        [&](unsigned round) {
            return pair[0].stmfadm({"modify-lu", "-p", "alias=" + guid_of(round), lu.guid}).status == 0;
        },
        [&](unsigned round, unsigned node) { return contains(pair[node].describe_lu(lu.guid), guid_of(round)); });
}

TEST_P(SavingInAPair, RegisterThroughTheStandby) {
    kill_at_each_point([&](unsigned round) { return Host(lu.urls[1], reserving_host).run(register_key(round)).good(); },
                       [&](unsigned round, unsigned node) {
                           Host host(lu.urls[node]);
                           return reservations_seen_by(host) == "keys " + std::to_string(round);
                       });
}

TEST_P(SavingInAPair, Takeover) {
    Host(lu.urls[0], reserving_host).must(register_key(5));
    kill_at_each_point([&](unsigned) { return pair[1].stmfadm({"takeover"}).status == 0; },
                       [&](unsigned, unsigned node) {
                           Host host(lu.urls[node]);
                           EXPECT_EQ(reservations_seen_by(host), "keys 5");
                           return states(host) == owned_by(1 - GetParam());
                       });
}

}  // namespace
}  // namespace e2e
