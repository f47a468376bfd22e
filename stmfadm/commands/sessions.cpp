#include <nlohmann/json.hpp>

#include "base/strings/case_folding.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

void print_host(const Json& host) {
    const auto print_lines = [](std::string_view label, std::vector<std::string> lines) {
        if (lines.empty()) lines.emplace_back("none");
        for (const std::string& line : lines) fmt::print("    {:<11}{}\n", std::exchange(label, ""), line);
    };
    std::vector<std::string> sessions;
    for (const Json& session : host.at("sessions")) {
        const bool is_detailed = session.at("since") != 0;
        sessions.push_back("node " + text(session, "node") +
                           (is_detailed ? fmt::format(", from {}, since {}, to {}", text(session, "address"),
                                                      local_time(session.at("since")), text(session, "target"))
                                        : ""));
    }
    if (sessions.empty() && !host.at("last_logout").is_null())
        sessions.push_back("none since " + local_time(host.at("last_logout")));
    std::multimap<unsigned, std::string> by_lun;
    for (const Json& disk : host.at("disks"))
        by_lun.emplace(disk.at("lun"), text(disk, "name") + (disk.at("read_only") == true ? " (read-only)" : ""));
    std::vector<std::string> disks;
    for (const auto& [lun, name] : by_lun) disks.push_back(fmt::format("LUN {}  {}", lun, name));
    const auto traffic = [&](const char* direction) {
        const Json& counts = host.at(direction);
        return fmt::format("{} commands, {}, {} failed", text(counts, "commands"), base::size_text(counts.at("bytes")),
                           text(counts, "errors"));
    };

    fmt::print("Host: {}\n", text(host, "name"));
    print_lines("Addresses:", host.at("addresses"));
    print_lines("Sessions:", sessions);
    print_lines("Disks:", disks);
    print_lines("Reads:", {traffic("reads")});
    print_lines("Writes:", {traffic("writes")});
}

}  // namespace

int list_host(Invocation& invocation) {
    const Json hosts = invocation.call("host.list");
    if (hosts.empty() && invocation.operands.empty())
        return report(invocation, hosts, "No host has logged in, and none is named in a group.");
    return list_rows(
        invocation, hosts, "name", [](const std::string& name) { return base::fold_case(name); }, print_host);
}

int disconnect(Invocation& invocation) {
    const Json ended = invocation.call("host.disconnect", {{"name", invocation.operands[0]}});
    return report(invocation, ended,
                  fmt::format("Ended {} session{} of {}. It may log in again.", text(ended, "sessions"),
                              ended.at("sessions") == 1 ? "" : "s", text(ended, "name")));
}

}  // namespace stmfadm
