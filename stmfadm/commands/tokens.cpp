#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

Json folder_or_volume(const Invocation& invocation) {
    if (invocation.has("volume") != invocation.operands.empty())
        throw UsageError("give either FOLDER or --volume NAME");
    if (const auto volume = invocation.value("volume")) return {{"volume", *volume}};
    const std::string& typed = invocation.operands[0];
    return {{"folder", base::names_image(typed) ? typed : absolute_path(typed)}};
}

std::string folders_of(const Json& answer) { return base::printable(joined(answer.at("folders"), " and ")); }

void warn_if_pending(const Invocation& invocation, const Json& answer) {
    if (answer.at("pending_on_peer") == false) return;
    invocation.print_error(
        "warning: the peer is not connected, and goes on as before until it is; if it runs, do the same there");
}

}  // namespace

// Only the token goes to standard output, so that it can be sent to a file.
int create_token(Invocation& invocation) {
    const Json token =
        invocation.call("token.create", {{"name", invocation.operands[0]}, {"role", *invocation.value("role")}});
    return report(invocation, token, text(token, "token"));
}

int list_token(Invocation& invocation) {
    const Json tokens = invocation.call("token.list");
    if (invocation.has("json")) return report(invocation, tokens, "");
    std::vector<std::vector<std::string>> table{{"TOKEN", "ROLE", "CREATED"}};
    for (const Json& token : tokens)
        table.push_back({text(token, "name"), text(token, "role"), local_time(token.at("created"))});
    print_table(table);
    return 0;
}

int delete_token(Invocation& invocation) {
    const Json answer = invocation.call("token.delete", {{"name", invocation.operands[0]}});
    warn_if_pending(invocation, answer);
    return report(invocation, answer, fmt::format("Token {} is deleted.", text(answer, "name")));
}

int allow_folder(Invocation& invocation) {
    const Json answer = invocation.call("folder.allow", folder_or_volume(invocation));
    return report(invocation, answer, fmt::format("Admin tokens may make and share disks in {}.", folders_of(answer)));
}

int disallow_folder(Invocation& invocation) {
    const Json answer = invocation.call("folder.disallow", folder_or_volume(invocation));
    warn_if_pending(invocation, answer);
    return report(invocation, answer, fmt::format("{} is no longer allowed. Its disks stay.", folders_of(answer)));
}

int list_folder(Invocation& invocation) {
    const Json folders = invocation.call("folder.list");
    if (invocation.has("json")) return report(invocation, folders, "");
    std::vector<std::vector<std::string>> table{{"FOLDER", "VOLUME"}};
    for (const Json& folder : folders) table.push_back({text(folder, "folder"), text(folder, "volume", "-")});
    print_table(table);
    return 0;
}

}  // namespace stmfadm
