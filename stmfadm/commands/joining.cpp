#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

// The daemon's refusal is one line, in which " | " comes before each clash.
int call_and_list_clashes(Invocation& invocation, std::string_view method, const Json& params) {
    constexpr std::string_view separator = " | ";
    try {
        const Json answer = invocation.call(method, params);
        return report(invocation, answer,
                      fmt::format("This is node {} of the pair. Commands now work on either node, and cover both.",
                                  text(answer, "node")));
    } catch (const Failure& failure) {
        std::string_view rest = failure.error.message;
        if (rest.find(separator) == std::string_view::npos) throw;
        invocation.print_error(rest.substr(0, rest.find(separator)));
        while (rest.find(separator) != std::string_view::npos) {
            rest.remove_prefix(rest.find(separator) + separator.size());
            fmt::print(stderr, "  - {}\n", base::printable(rest.substr(0, rest.find(separator))));
        }
        return 1;
    }
}

}  // namespace

int invite(Invocation& invocation) {
    Json params{{"listen", invocation.values("listen")}};
    if (const auto seconds = invocation.value("timeout"))
        params["timeout_seconds"] = number_in(*seconds, "--timeout", 1, 86400);
    const Json invitation = invocation.call(invocation.has("witness") ? "witness.invite" : "invite", params);
    const unsigned seconds = invitation.at("timeout_seconds");
    const std::string lifetime = seconds < 120 ? fmt::format("{} s", seconds) : fmt::format("{} minutes", seconds / 60);
    if (invocation.has("witness")) {
        return report(
            invocation, invitation,
            fmt::format("Within {}, run this on either node of the pair. It works once.\n  stmfadm set-witness {}",
                        lifetime, text(invitation, "token")));
    }
    std::string line = "stmfadm join";
    for (const Json& address : invitation.at("listen")) {
        const std::string own = address;
        line += " --listen ADDR" + own.substr(own.rfind(':'));
    }
    return report(
        invocation, invitation,
        fmt::format("Within {}, run this on the other node, with its own address for ADDR. It works once.\n  {} {}",
                    lifetime, line, text(invitation, "token")));
}

int join(Invocation& invocation) {
    const std::string token = token_operand(invocation);
    return call_and_list_clashes(invocation, "join", {{"listen", invocation.values("listen")}, {"token", token}});
}

int merge_config(Invocation& invocation) { return call_and_list_clashes(invocation, "config.merge", Json::object()); }

int rotate_key(Invocation& invocation) {
    return report(invocation, invocation.call("key.rotate"), "Both nodes have a new key.");
}

int settle(Invocation& invocation) {
    const std::uint64_t node = number_in(invocation.value("node").value(), "--node", 0, 1);
    const Json answer = invocation.call("config.settle", {{"node", node}, {"objects", invocation.operands}});
    std::vector<std::string> lines;
    for (const Json& object : answer.at("settled")) {
        lines.push_back(fmt::format("Kept node {}'s version of {}", node, base::printable(object.get<std::string>())));
    }
    return report(invocation, answer, lines.empty() ? "Nothing clashes." : joined(lines, "\n"));
}

}  // namespace stmfadm
