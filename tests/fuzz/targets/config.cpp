// config.json, and in further steps the lines of config.journal. A daemon then starts on what was accepted.
#include <fmt/core.h>

#include "base/crc32c.hpp"
#include "stmf/config/config_file.hpp"
#include "tests/fuzz/admin_seeds.hpp"
#include "tests/fuzz/memory_daemon.hpp"

namespace fuzz {
namespace {

constexpr std::uint64_t journal_id = 5;
constexpr std::size_t checksum_bytes = 9;

const Setup& first_setup() {
    static const Setup setup = [] {
        Setup made;
        made.add_lu({.size_bytes = 1U << 20});
        made.bounds.clear();
        return made;
    }();
    return setup;
}

// What looks like JSON gets its checksum.
std::string line_of(const std::string& step) {
    return step.starts_with('{') ? fmt::format("{:08x} {}\n", base::crc32c(base::bytes_of(step)), step) : step;
}
std::string step_of(const std::string& line) { return line.substr(checksum_bytes, line.size() - checksum_bytes - 1); }

void check_journal(stmf::Snapshot before, const stmf::Config& after) {
    const auto line = stmf::journal_line(before.config, after);
    check(line.has_value(), "what a journal said, a journal can say");
    const std::string journal = stmf::journal_header(before) + *line;
    const auto whole = stmf::replay_journal(journal, before);
    check(whole && *whole == journal.size(), "a journal that was just written is whole");
    check(*stmf::encode_config({before.config}) == check_storable(after), "a journal replays to what it was made of");
}

}  // namespace

bool run(std::string_view input) {
    const std::vector<std::string> steps = steps_of(input);
    auto snapshot = stmf::decode_config(steps.front());
    if (!snapshot) return false;
    if (steps.size() > 1) {
        const stmf::Snapshot before = *snapshot;
        std::string journal;
        for (const std::string& step : std::span(steps).subspan(1)) journal += line_of(step);
        const auto whole = stmf::replay_journal(journal, *snapshot);
        if (!whole) return false;
        check(*whole <= journal.size(), "no more is replayed than there is");
        check_journal(before, snapshot->config);
    }
    Setup setup = first_setup();
    setup.config = snapshot->config;
    MemoryDaemon daemon(setup);
    if (!daemon.started) return false;
    daemon.node.submit(Fields(command_step({{0xA3, 0x0A, 0, 0, 0, 0, 0, 0, 0x10}, 4096})));
    daemon.check_reports();
    return true;
}

namespace {

// It has both kinds of unmerged change, a withdrawn LUN, two links and a change of key under way.
Setup joined_setup() {
    Setup made;
    made.pair();
    made.config.pairing.link->links.push_back({{"::1", 3}, {"::1", 4}});
    made.config.pairing.link->next_key = "fedcba9876543210";
    const base::Guid guid = made.add_lu({.size_bytes = 1U << 20}).guid;
    made.join();
    stmf::Replica& replica = *made.config.replica;
    replica.clock.of_node[1] = 2;
    const auto add_unmerged = [&](const std::string& key, const stmf::Version& own, const std::string& text) {
        replica.versions.set(key, own);
        replica.unmerged.set(key, {{{0, 2}}, text, {"why"}});
    };
    add_unmerged("view:" + guid.text() + ":*:*", {{1, 0}}, "1 0");
    add_unmerged("target:" + target_name, {}, R"({"alias":"","auth":"none","chap_secret":"","chap_user":""})");
    replica.withdrawn_luns[{"iqn.2026-01.test:a", target_name, 1}] = guid;
    return made;
}

// Adds what the daemon itself saves after the requests of each row.
void add_saved_configs(const Setup& setup, std::vector<std::string>& all) {
    for (const auto& row : request_rows()) {
        MemoryDaemon daemon(setup);
        stmf::Config saved = *daemon.node.store.current();
        std::vector<std::string> steps{*stmf::encode_config({saved, journal_id})};
        for (const std::string& request : row) {
            daemon.call(request);
            const stmf::Config& now = *daemon.node.store.current();
            const auto line = stmf::journal_line(std::exchange(saved, now), now);
            if (!line) steps = {*stmf::encode_config({now, journal_id})};
            if (!line || line->empty()) continue;
            if (steps.size() == 1) steps.push_back(step_of(stmf::journal_header({now, journal_id})));
            steps.push_back(step_of(*line));
        }
        all.push_back(input_of(steps));
    }
}

}  // namespace

std::vector<std::string> seeds() {
    std::vector<std::string> all;
    add_saved_configs(first_setup(), all);
    add_saved_configs(joined_setup(), all);
    Setup fenced;
    fenced.pair();
    fenced.config.pairing.fence = {"/agent", {{"action", "off"}}};
    fenced.config.pairing.peer_ports = {{target_name + ",t,0x0001", 16385}};
    fenced.add_lu({.size_bytes = 1U << 20}, true);
    all.push_back(*stmf::encode_config({fenced.config}));
    return all;
}

}  // namespace fuzz
