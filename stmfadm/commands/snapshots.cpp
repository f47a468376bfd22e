#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

std::string full_name(const Json& snapshot) { return text(snapshot, "disk") + "@" + text(snapshot, "name"); }

Json snapshot_params(Invocation& invocation) {
    const SnapshotName snapshot = snapshot_operand(invocation, invocation.operands[0]);
    return {{"guid", snapshot.guid}, {"name", snapshot.name}};
}

}  // namespace

int create_snapshot(Invocation& invocation) {
    const Json made = invocation.call("snapshot.create", {{"guid", disk_operand(invocation, invocation.operands[0])},
                                                          {"name", invocation.operands[1]}});
    std::vector<std::string> lines;
    for (const Json& snapshot : made.at("snapshots")) lines.push_back("Snapshot created: " + full_name(snapshot));
    return report(invocation, made, joined(lines, "\n"));
}

int list_snapshot(Invocation& invocation) {
    const bool lists_all = invocation.operands.empty();
    for (const Json& lu : lists_all ? invocation.call("lu.list") : Json::array())
        invocation.operands.push_back(lu.at("guid"));
    Json all = Json::array();
    const int failures = invocation.for_each_operand([&](const std::string& disk) {
        try {
            const Json found = invocation.call("snapshot.list", {{"guid", disk_operand(invocation, disk)}});
            all.insert(all.end(), found.begin(), found.end());
        } catch (const Failure& failure) {
            if (!lists_all) throw;
            if (failure.error.code != base::Errc::unsupported) fail(failure.error.code, "{}: {}", disk, failure.what());
        }
    });
    std::stable_sort(all.begin(), all.end(),
                     [](const Json& one, const Json& other) { return one.at("disk") < other.at("disk"); });
    std::vector<std::vector<std::string>> table{{"SNAPSHOT", "CREATED", "SIZE"}};
    for (const Json& one : all)
        table.push_back({full_name(one), local_time(one.at("created")),
                         one.at("size_bytes").is_null() ? "-" : base::size_text(one.at("size_bytes"))});
    if (!invocation.has("json") && !all.empty()) {
        print_table(table);
    } else if (invocation.has("json") || failures == 0) {
        report(invocation, all, "No snapshots.");
    }
    return failures == 0 ? 0 : 1;
}

int delete_snapshot(Invocation& invocation) {
    const Json deleted = invocation.call("snapshot.delete", snapshot_params(invocation));
    return report(invocation, deleted, "Snapshot deleted: " + full_name(deleted));
}

int rollback(Invocation& invocation) {
    const Json done = invocation.call("snapshot.roll_back", snapshot_params(invocation));
    const std::string kept = done.at("kept_as").is_null() ? ""
                                                          : fmt::format("\nIts former state is kept as {}@{}",
                                                                        text(done, "disk"), text(done, "kept_as"));
    return report(invocation, done, "Rolled back to " + full_name(done) + kept);
}

int clone_lu(Invocation& invocation) {
    Json params = snapshot_params(invocation);
    params.update(Json{{"alias", invocation.operands[1]}, {"properties", lu_properties(invocation)}});
    const Json clone = invocation.call("snapshot.clone", params);
    return report(invocation, clone,
                  fmt::format("Logical unit created: {}\nNo host sees it yet; to change that, run: stmfadm share {}",
                              text(clone, "guid"), base::shell_word(text(clone, "path"))));
}

}  // namespace stmfadm
