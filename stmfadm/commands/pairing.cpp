#include <sys/stat.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "base/file.hpp"
#include "base/random.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

using base::Errc;

constexpr std::size_t min_key_characters = 16;

// Returns true if it made the file, and false if the file was there already.
bool make_key_file(const std::string& path) {
    if (struct stat file{}; path == "-" || ::lstat(path.c_str(), &file) == 0) return false;
    std::array<std::uint8_t, 32> key{};
    base::fill_random(key);
    const auto made = base::create_file(path, base::to_hex(key) + "\n");
    if (!made && made.error().code != Errc::exists) {
        fail(made.error().code, "{}; choose another --key-file", made.error().message);
    }
    return static_cast<bool>(made);
}

std::string read_key(const std::string& path) {
    std::string key;
    for (const std::string& line : read_lines(path)) key += base::trimmed(line);
    if (key.size() < min_key_characters) {
        fail(Errc::invalid_argument,
             "{}: the key is shorter than {} characters; copy the other node's file, or remove "
             "this one to have a key made",
             path, min_key_characters);
    }
    return key;
}

std::string find_program(const std::string& name) {
    const auto runs = [](const std::string& path) {
        struct stat file {};
        return ::stat(path.c_str(), &file) == 0 && S_ISREG(file.st_mode) && ::access(path.c_str(), X_OK) == 0;
    };
    if (name.find('/') != std::string::npos) {
        if (!runs(name)) fail(Errc::not_found, "{}: not an executable file; check its path and mode", name);
        return absolute_path(name);
    }
    const char* search_path = std::getenv("PATH");
    std::istringstream folders(fmt::format("{}:/usr/sbin", search_path != nullptr ? search_path : ""));
    for (std::string folder; std::getline(folders, folder, ':');) {
        const std::string path = fmt::format("{}/{}", folder, name);
        if (!folder.empty() && runs(path)) return absolute_path(path);
    }
    fail(Errc::not_found, "{}: not found on PATH or in /usr/sbin; install the agent, or give its path", name);
}

// An option whose name ends in "script", "file" or "path" says where a secret is, and is not a secret itself.
bool looks_secret(const std::string& name) {
    const std::string lower = base::lower_case(name);
    if (lower.ends_with("script") || lower.ends_with("file") || lower.ends_with("path")) return false;
    const std::array words{"pass", "pwd", "secret", "token", "key", "credential", "community"};
    return std::any_of(words.begin(), words.end(),
                       [&](const char* word) { return lower.find(word) != std::string::npos; });
}

// An error never quotes the option, because it may be a secret.
std::string add_fence_option(Json& options, std::string_view option, std::string_view where) {
    const std::size_t equals = option.find('=');
    if (equals == std::string_view::npos) fail(Errc::invalid_argument, "{}: write a fence option as name=value", where);
    std::string name(base::trimmed(option.substr(0, equals)));
    // The value is trimmed, as the fence agents themselves do.
    options[name] = base::trimmed(option.substr(equals + 1));
    return name;
}

Json fence_options(const Invocation& invocation) {
    Json options = Json::object();
    if (const auto path = invocation.value("options-file")) {
        std::size_t number = 0;
        for (const std::string& line : read_lines(*path)) {
            const std::string where = fmt::format("{}, line {}", *path, ++number);
            if (!base::trimmed(line).empty() && !base::trimmed(line).starts_with('#'))
                add_fence_option(options, line, where);
        }
        if (options.empty()) fail(Errc::invalid_argument, "{} holds no option; write one name=value a line", *path);
    }
    for (const std::string& option : invocation.values("option")) {
        const std::string name = add_fence_option(options, option, "-o");
        if (looks_secret(name)) {
            fail(Errc::invalid_argument, "-o {}: every user can read a command line; put it in --options-file", name);
        }
    }
    return options;
}

}  // namespace

int pair(Invocation& invocation) {
    Json params{{"node", number_in(invocation.value("node").value(), "--node", 0, 1)},
                {"listen", invocation.value("listen").value()},
                {"peer", invocation.value("peer").value()}};
    // The daemon is contacted first, so that a key is made only for a daemon that answers. A failure removes the new
    // key, which a second `pair` may already be reading.
    invocation.call("state.get");
    const std::string path = invocation.value("key-file").value();
    const bool made = make_key_file(path);
    try {
        params["key"] = read_key(path);
        invocation.call("pair", params);
    } catch (const Failure&) {
        if (made) ::unlink(path.c_str());
        throw;
    }
    if (made)
        fmt::print("Made the key {}. Copy it to the other node before you pair that one.\n", base::printable(path));
    return 0;
}

int unpair(Invocation& invocation) {
    invocation.call("unpair", invocation.has("force") ? Json{{"force", true}} : Json::object());
    return 0;
}

int enable_alua(Invocation& invocation) {
    invocation.call("alua.enable", {{"node", number_in(invocation.operands[0], "the node", 0, 1)}});
    return 0;
}

int standby_lu(Invocation& invocation) {
    invocation.call("lu.standby", {{"guid", guid_if_named(invocation, invocation.operands[0])}});
    return 0;
}

int takeover(Invocation& invocation) {
    if (invocation.has("volume")) {
        const Json volume = take_over_volume(invocation);
        if (invocation.has("json")) print_json(volume);
        return 0;
    }
    for (std::string& operand : invocation.operands) operand = guid_if_named(invocation, operand);
    Json params{{"guids", invocation.operands}, {"force", invocation.has("force")}};
    // "unattended" is sent only when set, because a daemon that has not been restarted since an upgrade refuses
    // parameters that it does not know.
    if (invocation.has("unattended")) params["unattended"] = true;
    if (const auto node = invocation.value("node")) params["node"] = number_in(*node, "--node", 0, 1);
    invocation.call("takeover", params);
    if (invocation.has("json")) print_json(Json::object());
    return 0;
}

int set_takeover(Invocation& invocation) {
    const std::string mode = base::lower_case(invocation.operands[0]);
    if (mode != "automatic" && mode != "manual") {
        fail(Errc::invalid_argument, "{}: not a way to take over; give automatic or manual", invocation.operands[0]);
    }
    invocation.call("takeover.set", {{"automatic", mode == "automatic"}});
    return 0;
}

int failback(Invocation& invocation) {
    // A daemon that has not been restarted since an upgrade refuses "report" before it does anything.
    Json report;
    try {
        report = invocation.call("failback", {{"report", true}});
    } catch (const Failure& failure) {
        if (failure.error.code != Errc::invalid_argument) throw;
        invocation.call("failback");
        report = {{"moved", nullptr}};
    }
    if (invocation.has("json")) {
        print_json(report);
    } else if (report.at("moved") == 0) {
        fmt::print("Nothing to do: no disk is away from its preferred-node.\n");
    }
    return 0;
}

int set_fence(Invocation& invocation) {
    Json params{{"program", find_program(invocation.operands[0])}, {"options", fence_options(invocation)}};
    if (const auto seconds = invocation.value("timeout"))
        params["timeout_seconds"] = number_in(*seconds, "--timeout", 1, 3600);
    if (!invocation.has("test")) {
        invocation.call("fence.set", params);
        return 0;
    }
    const std::string power = invocation.call("fence.test", params).at("power");
    fmt::print("The agent works, and says that the machine it would fence is {}. Nothing was saved.\n", power);
    if (power == "off") invocation.print_error("warning: if the peer is running, the options name another machine");
    return 0;
}

int unset_fence(Invocation& invocation) {
    invocation.call("fence.unset");
    return 0;
}

}  // namespace stmfadm
