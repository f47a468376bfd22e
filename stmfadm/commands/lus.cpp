#include <nlohmann/json.hpp>

#include "base/guid.hpp"
#include "base/strings/input.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"
#include "stmfadm/commands/warnings.hpp"

namespace stmfadm {
namespace {

using base::Errc;

void print_lu(const Json& lu, bool verbose, bool is_joined) {
    fmt::print("LU Name: {}\n", text(lu, "guid"));
    if (!verbose) return;
    const Json& properties = lu.at("properties");
    const auto line = [](std::string_view label, std::string_view value) {
        fmt::print("    {:<18}: {}\n", label, value);
    };
    const auto if_active = [&](std::string_view label, std::string_view value) {
        line(label, is_joined || lu.at("access") == "active" ? value : "prop unavailable in standby");
    };
    line("Operational Status", lu.at("online") == true ? "Online" : "Offline");
    line("Provider Name", "sbd");
    line("Alias", text(properties, "alias", "-"));
    line("View Entry Count", text(lu, "view_count"));
    if_active("Data File", text(lu, "path"));
    if_active("Meta File", text(properties, "meta", "not set"));
    if_active("Size", text(lu, "size_bytes"));
    if_active("Block Size", text(lu, "block_bytes"));
    if_active("Management URL", text(properties, "mgmt-url", "not set"));
    if_active("Vendor ID", text(properties, "vid"));
    // Only the default product name is padded, as in COMSTAR's output.
    if_active("Product ID", properties.at("pid") == "Disk" ? fmt::format("{:<16}", "Disk") : text(properties, "pid"));
    if_active("Serial Num", text(properties, "serial", "not set"));
    if_active("Write Protect", properties.at("wp") == "true" || lu.value("read_only", false) ? "Enabled" : "Disabled");
    if_active("Writeback Cache", lu.at("write_cache") == true ? "Enabled" : "Disabled");
    line("Access State", access_state(lu));
}

}  // namespace

std::string access_state(const Json& lu) {
    const Json& access = lu.at("access");
    if (access == "active") return "Active";
    if (access == "standby") return "Standby";
    return access == "active-to-standby" ? "Active->Standby" : "Standby->Active";
}

Json make_lu(Invocation& invocation) {
    const std::string path = absolute_path(invocation.operands[0]);
    const Json properties = lu_properties(invocation);
    check_new_store(invocation, path, properties, WarningMode::ask);
    return invocation.call("lu.create", {{"path", path}, {"properties", properties}});
}

int create_lu(Invocation& invocation) {
    const Json lu = make_lu(invocation);
    fmt::print("Logical unit created: {}\n", text(lu, "guid"));
    return 0;
}

int import_lu(Invocation& invocation) {
    const Json lu = invocation.call(
        "lu.import", {{"path", absolute_path(invocation.operands[0])}, {"force", invocation.has("force")}});
    fmt::print("Logical unit imported: {}\n", text(lu, "guid"));
    warn_of_problem(invocation, lu);
    return 0;
}

int modify_lu(Invocation& invocation) {
    const std::string operand =
        invocation.has("file") ? invocation.operands[0] : guid_if_named(invocation, invocation.operands[0]);
    const Json properties = lu_properties(invocation);
    if (properties.empty()) throw UsageError("at least one option required");
    Json params{{"properties", properties}};
    if (invocation.has("file")) {
        params["path"] = absolute_path(operand);
    } else if (base::Guid::parse(base::trimmed(operand))) {
        params["guid"] = operand;
    } else {
        fail(Errc::invalid_argument, "{}: must be 32 hexadecimal digits", operand);
    }
    check_new_size(invocation, params);
    try {
        invocation.call("lu.modify", params);
    } catch (const Failure& failure) {
        if (failure.error.code != Errc::not_found) throw;
        fail(Errc::not_found, "could not set property: {}: {}: {}", properties.begin().key(),
             libstmf::status_of(Errc::not_found), failure.what());
    }
    return 0;
}

int delete_lu(Invocation& invocation) {
    return invocation.for_each_operand([&](const std::string& disk) {
        invocation.call("lu.delete",
                        {{"guid", guid_if_named(invocation, disk)}, {"keep_views", invocation.has("keep-views")}});
    });
}

int set_lu_online(Invocation& invocation) {
    invocation.call("lu.set_online", {{"guid", guid_if_named(invocation, invocation.operands[0])},
                                      {"online", invocation.subcommand == "online-lu"}});
    return 0;
}

int list_lu(Invocation& invocation) {
    const bool is_joined = invocation.has("verbose") && invocation.call("state.get").value("joined", false);
    for (std::string& operand : invocation.operands) operand = guid_if_named(invocation, operand);
    return list_rows(invocation, invocation.call("lu.list"), "guid", guid_operand,
                     [&](const Json& lu) { print_lu(lu, invocation.has("verbose"), is_joined); });
}

}  // namespace stmfadm
