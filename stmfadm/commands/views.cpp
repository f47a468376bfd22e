#include <ctime>
#include <nlohmann/json.hpp>

#include "base/guid.hpp"
#include "base/strings/case_folding.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/disk_names.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

using base::Errc;

const char* group_kind(const Invocation& invocation) {
    return invocation.subcommand.find("-hg") != std::string_view::npos ? "host" : "target";
}

std::string lu_name(Invocation& invocation) {
    return base::lower_case(guid_operand(guid_if_named(invocation, invocation.value("lu-name").value())));
}

Json views_of(Invocation& invocation, const std::string& guid) {
    Json views = invocation.call("view.list", {{"guid", guid}});
    if (views.empty()) fail(Errc::not_found, "{}: no views found", guid);
    return views;
}

std::uint64_t entry_number(const std::string& typed) { return number_in(typed, "a view entry", 0, UINT32_MAX); }

std::string target_operand(const std::string& typed) {
    std::string name = base::fold_case(base::trimmed(typed));
    if (!has_name_prefix(name)) {
        fail(Errc::invalid_argument, "{}: unrecognized device id", typed);
    }
    return name;
}

void print_target(const Json& target, bool verbose) {
    fmt::print("Target: {}\n", text(target, "name"));
    if (!verbose) return;
    const std::pair<std::string_view, std::string> lines[] = {
        {"Operational Status", target.at("online") == true ? "Online" : "Offline"},
        {"Provider Name", "iscsit"},
        {"Alias", text(target, "alias", "-")},
        {"Protocol", "iSCSI"},
        {"Sessions", std::to_string(target.at("sessions").size())}};
    for (const auto& [label, value] : lines) fmt::print("    {:<18}: {}\n", label, value);
    for (const Json& session : target.at("sessions")) {
        const auto since = session.at("since").get<std::time_t>();
        fmt::print("        Initiator: {}\n            Alias: {}\n            Logged in since: {}",
                   text(session, "initiator"), text(session, "alias", "-"), std::ctime(&since));
    }
}

}  // namespace

int add_view(Invocation& invocation) {
    const std::string guid = guid_if_named(invocation, invocation.operands[0]);
    if (!base::Guid::parse(base::trimmed(guid)))
        fail(Errc::invalid_argument, "{}: must be 32 hexadecimal digits", guid);
    Json params{{"guid", guid}};
    if (const auto group = invocation.value("host-group")) params["host_group"] = *group;
    if (const auto group = invocation.value("target-group")) params["target_group"] = *group;
    if (const auto typed = invocation.value("lun")) {
        const auto lun = base::parse_number(base::trimmed(*typed));
        if (!lun) fail(Errc::invalid_argument, "{}: Logical unit number must be less than 16384", *typed);
        params["lun"] = *lun;
    }
    if (invocation.has("read-only")) params["read_only"] = true;
    invocation.call("view.add", params);
    return 0;
}

int remove_view(Invocation& invocation) {
    const std::string guid = lu_name(invocation);
    if (invocation.has("all")) {
        if (!invocation.operands.empty()) throw UsageError("remove-view takes either -a or entry numbers");
        invocation.call("view.remove", {{"guid", guid}, {"all", true}});
        return 0;
    }
    if (invocation.operands.empty()) fail(Errc::invalid_argument, "no view entries specified");
    views_of(invocation, guid);
    return invocation.for_each_operand([&](const std::string& entry) {
        invocation.call("view.remove", {{"guid", guid}, {"entry", entry_number(entry)}});
    });
}

int list_view(Invocation& invocation) {
    const std::string guid = lu_name(invocation);
    const Json views = views_of(invocation, guid);
    Json chosen = invocation.operands.empty() ? views : Json::array();
    const int failures = invocation.for_each_operand([&](const std::string& typed) {
        const auto numbered = [entry = entry_number(typed)](const Json& view) { return view.at("entry") == entry; };
        const auto found = std::find_if(views.begin(), views.end(), numbered);
        if (found == views.end()) fail(Errc::not_found, "{}, {}: not found", guid, typed);
        chosen.push_back(*found);
    });
    if (invocation.has("json")) print_json(std::exchange(chosen, nullptr));
    for (const Json& view : chosen) {
        fmt::print("View Entry: {}\n    Host group   : {}\n    Target group : {}\n    LUN          : {}\n",
                   text(view, "entry"), text(view, "host_group", "All"), text(view, "target_group", "All"),
                   text(view, "lun"));
        if (view.contains("read_only")) fmt::print("    Access       : Read-only\n");
    }
    return failures == 0 ? 0 : 1;
}

int create_or_delete_group(Invocation& invocation) {
    invocation.call(invocation.subcommand.starts_with("create") ? "group.create" : "group.delete",
                    {{"kind", group_kind(invocation)}, {"name", invocation.operands[0]}});
    return 0;
}

int change_members(Invocation& invocation) {
    const char* method = invocation.subcommand.starts_with("add") ? "group.add_member" : "group.remove_member";
    const std::string group = invocation.value("group-name").value();
    return invocation.for_each_operand([&](const std::string& member) {
        invocation.call(method, {{"kind", group_kind(invocation)}, {"name", group}, {"member", member}});
        if (invocation.subcommand.starts_with("add")) warn_of_odd_name(invocation, member);
    });
}

int set_host_rules(Invocation& invocation) {
    Json rules = Json::array();
    for (const std::string& rule : invocation.operands) {
        const std::size_t equals = rule.find('=');
        if (equals == std::string::npos) throw UsageError(fmt::format("{}: write a rule as PATTERN=HOST_GROUP", rule));
        rules.push_back({{"pattern", rule.substr(0, equals)}, {"host_group", rule.substr(equals + 1)}});
    }
    const Json group{{"name", invocation.value("group-name").value()}, {"host_rules", rules}};
    invocation.call("group.set_host_rules", group);
    if (invocation.has("json")) print_json(group);
    return 0;
}

int list_groups(Invocation& invocation) {
    const auto as_typed = [](const std::string& name) { return name; };
    const auto print = [&](const Json& group) {
        fmt::print("{} Group: {}\n", invocation.subcommand == "list-hg" ? "Host" : "Target", text(group, "name"));
        if (!invocation.has("verbose")) return;
        for (const Json& member : group.at("members")) fmt::print("\tMember: {}\n", member.get<std::string>());
        for (const Json& rule : group.value("host_rules", Json::array()))
            fmt::print("\tHost rule: {}={}\n", text(rule, "pattern"), text(rule, "host_group"));
    };
    return list_rows(invocation, invocation.call("group.list", {{"kind", group_kind(invocation)}}), "name", as_typed,
                     print);
}

int set_target_online(Invocation& invocation) {
    invocation.call("target.set_online",
                    {{"name", invocation.operands[0]}, {"online", invocation.subcommand == "online-target"}});
    return 0;
}

int list_target(Invocation& invocation) {
    Json targets = invocation.call("target.list");
    std::reverse(targets.begin(), targets.end());
    return list_rows(invocation, targets, "name", target_operand,
                     [&](const Json& target) { print_target(target, invocation.has("verbose")); });
}

}  // namespace stmfadm
