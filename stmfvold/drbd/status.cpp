#include "stmfvold/drbd/status.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/strings/text.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {
namespace {

using volume::Disk;
using volume::Replication;
using Words = std::vector<std::string_view>;

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> choices) {
    return std::ranges::find(choices, word) != choices.end();
}

// Returns what follows `key` in the word that begins with it.
std::string_view value_of(const Words& words, std::string_view key) {
    const auto found = std::ranges::find_if(words, [&](std::string_view word) { return word.starts_with(key); });
    return found == words.end() ? "" : found->substr(key.size());
}

std::string_view own_half(std::string_view pair) { return pair.substr(0, pair.find('/')); }
std::string_view peer_half(std::string_view pair) { return pair.substr(pair.find('/') + 1); }

Disk disk_named(std::string_view word) {
    if (word == "UpToDate") return Disk::up_to_date;
    if (word == "Consistent") return Disk::consistent;
    if (word == "Outdated") return Disk::outdated;
    // DRBD still writes metadata to a disk that is Failed, so that one is not missing yet.
    return word == "Diskless" ? Disk::missing : Disk::inconsistent;
}

Disk peer_disk_named(std::string_view word) {
    return is_one_of(word, {"DUnknown", ""}) ? Disk::unknown : disk_named(word);
}

Replication replication_named(std::string_view word) {
    if (is_one_of(word, {"Connected", "Established", "VerifyS", "VerifyT"})) return Replication::established;
    if (is_one_of(word, {"SyncSource", "PausedSyncS", "Ahead"})) return Replication::sync_source;
    if (is_one_of(word, {"SyncTarget", "PausedSyncT", "Behind"})) return Replication::sync_target;
    if (is_one_of(word, {"WFReportParams", "Off", "WFBitMapS", "WFBitMapT", "WFSyncUUID", "StartingSyncS",
                         "StartingSyncT"})) {
        return Replication::negotiating;
    }
    return is_one_of(word, {"StandAlone", "Disconnecting"}) ? Replication::stopped : Replication::connecting;
}

// The text is a percentage, such as 12.5% or 12.50.
std::uint16_t permille_of(std::string_view percentage) {
    const Words parts = split(percentage, ".%");
    if (parts.size() < 2) return 0;
    const std::uint64_t whole = std::min<std::uint64_t>(base::parse_number(parts[0]).value_or(0), 100);
    const std::uint64_t tenths = base::parse_number(parts[1].substr(0, 1)).value_or(0);
    return static_cast<std::uint16_t>(std::min<std::uint64_t>(whole * 10 + tenths, 1000));
}

}  // namespace

std::optional<volume::MirrorState> parse_proc(std::string_view proc_drbd, unsigned minor) {
    const std::string heading = fmt::format("{}:", minor);
    std::optional<volume::MirrorState> state;
    for (const std::string_view line : split(proc_drbd, "\n")) {
        const Words words = split(line, " \t");
        const bool is_heading = words.size() > 1 && words[1].starts_with("cs:");
        if (is_heading && state) break;
        if (is_heading && words[0] == heading && words[1] != "cs:Unconfigured") {
            state = {.is_primary = own_half(value_of(words, "ro:")) == "Primary",
                     .peer_is_primary = peer_half(value_of(words, "ro:")) == "Primary",
                     .disk = disk_named(own_half(value_of(words, "ds:"))),
                     .peer_disk = peer_disk_named(peer_half(value_of(words, "ds:"))),
                     .replication = replication_named(value_of(words, "cs:"))};
            state->is_frozen = state->is_primary && words.back().starts_with('s');
        }
        constexpr std::string_view progress = "sync'ed:";
        if (const std::size_t at = line.find(progress); state && at != std::string_view::npos) {
            const Words rest = split(line.substr(at + progress.size()), " ");
            if (!rest.empty()) state->resync_permille = permille_of(rest.front());
        }
    }
    return state;
}

std::optional<volume::MirrorState> parse_events(std::string_view text) {
    volume::MirrorState state;
    bool has_device = false;
    bool is_connected = false;
    for (const std::string_view line : split(text, "\n")) {
        const Words words = split(line, " ");
        if (words.size() < 2 || words[0] != "exists") continue;
        if (words[1] == "resource") {
            state.is_primary = value_of(words, "role:") == "Primary";
            state.is_frozen = state.is_primary && value_of(words, "suspended:") != "no";
        } else if (words[1] == "device") {
            has_device = true;
            state.disk = disk_named(value_of(words, "disk:"));
        } else if (words[1] == "connection") {
            is_connected = value_of(words, "connection:") == "Connected";
            state.peer_is_primary = value_of(words, "role:") == "Primary";
            state.replication =
                is_connected ? Replication::negotiating : replication_named(value_of(words, "connection:"));
        } else if (words[1] == "peer-device") {
            state.peer_disk = peer_disk_named(value_of(words, "peer-disk:"));
            state.resync_permille = permille_of(value_of(words, "done:"));
            if (is_connected) state.replication = replication_named(value_of(words, "replication:"));
        }
    }
    return has_device ? std::optional(state) : std::nullopt;
}

std::string_view handler_in(std::string_view dumped, std::string_view event) {
    for (const std::string_view line : split(dumped, "\n")) {
        const Words parts = split(line, "\"");
        if (parts.size() > 1 && split(parts[0], " \t") == Words{event}) {
            return line.substr(line.find('"') + 1, line.rfind('"') - line.find('"') - 1);
        }
    }
    return "";
}

std::size_t hosts_in(std::string_view dumped) {
    const auto begins_host = [](std::string_view line) {
        const Words words = split(line, " \t");
        return words.size() > 2 && is_one_of(words[0], {"on", "floating", "stacked-on-top-of"}) && words.back() == "{";
    };
    return static_cast<std::size_t>(std::ranges::count_if(split(dumped, "\n"), begins_host));
}

std::string_view unsafe_setting(std::string_view shown, bool must_have_fencing) {
    bool has_fencing = false;
    for (const std::string_view line : split(shown, "\n")) {
        const Words words = split(line, " \t;");
        if (words.empty()) continue;
        const std::string_view value = words.size() > 1 ? words[1] : "yes";
        if (words[0] == "protocol" && value != "C") return "protocol";
        if (words[0] == "allow-two-primaries" && value != "no") return "allow-two-primaries";
        if (words[0] == "auto-promote" && value != "no") return "auto-promote";
        if (words[0] == "on-no-data-accessible" && value != "io-error") return "on-no-data-accessible";
        if (words[0].starts_with("after-sb-") && value != "disconnect") return "after-sb";
        if (words[0] == "fencing") has_fencing = value == "resource-and-stonith";
    }
    return must_have_fencing && !has_fencing ? "fencing" : "";
}

std::string safe_form_of(std::string_view setting) {
    if (setting == "protocol") return "protocol C;";
    if (setting == "fencing") return "fencing resource-and-stonith;";
    if (setting == "on-no-data-accessible") return "on-no-data-accessible io-error;";
    if (setting == "after-sb") return "after-sb-0pri disconnect; after-sb-1pri disconnect; after-sb-2pri disconnect;";
    return fmt::format("{} no;", setting);
}

}  // namespace stmfvold::drbd
