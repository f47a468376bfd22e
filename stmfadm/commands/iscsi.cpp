#include <nlohmann/json.hpp>
#include <sstream>

#include "base/strings/case_folding.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"
#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

using base::Errc;
using Details = std::vector<std::pair<std::string_view, std::string>>;

Json split_at_commas(const std::string& list) {
    Json items = Json::array();
    std::istringstream stream(list + ",");
    for (std::string item; std::getline(stream, item, ',');) items.push_back(base::trimmed(item));
    return items;
}

// Collects the options that were given, under the names that the daemon uses.
Json settings_in(const Invocation& invocation) {
    Json params = Json::object();
    if (const auto auth = invocation.value("auth-method")) params["auth"] = *auth;
    if (const auto alias = invocation.value("alias")) params["alias"] = *alias;
    if (const auto user = invocation.value("chap-user")) params["chap_user"] = *user;
    if (const auto secret = chap_secret(invocation)) params["chap_secret"] = *secret;
    if (invocation.has("short-secret")) params["short_secret"] = true;
    if (const std::string list = joined(invocation.values("allow"), ","); invocation.has("allow"))
        params["allow"] = list == "all" ? Json::array() : split_at_commas(list);
    if (const auto list = invocation.value("tpg-tag")) params["portal_groups"] = split_at_commas(*list);
    if (const auto list = invocation.value("isns-server")) {
        params["isns_servers"] = base::lower_case(*list) == "none" ? Json::array() : split_at_commas(*list);
    }
    if (const auto word = invocation.value("isns")) {
        const std::string state = base::lower_case(*word);
        if (state != "enable" && state != "disable")
            fail(Errc::invalid_argument, "Invalid value for isns: give enable or disable");
        params["isns"] = state == "enable";
    }
    return params;
}

void require_some(const Json& settings) {
    if (settings.empty()) fail(Errc::invalid_argument, "Error, no properties specified");
}

std::string secret_state(const Json& entry) { return entry.at("chap_secret_set") == true ? "set" : "unset"; }

// A cell that fills its column is followed by a tab.
std::string cell(const std::string& value, std::size_t width) {
    return fmt::format("{:<{}}{}", value, width, value.size() >= width ? "\t" : "");
}

struct Listing {
    std::string_view method;
    std::string_view noun;
    std::string heading;
    bool ignores_case = true;
};

// Calls `print` for the row that the operand names, or for every row if there is no operand.
int list(Invocation& invocation, const Listing& listing, const std::function<void(const Json&)>& print) {
    const auto key = [&](const std::string& name) { return listing.ignores_case ? base::fold_case(name) : name; };
    Json rows = Json::array();
    for (const Json& row : invocation.call(listing.method)) {
        if (invocation.operands.empty() || key(row.at("name")) == key(invocation.operands[0])) rows.push_back(row);
    }
    if (rows.empty() && !invocation.operands.empty()) {
        fail(Errc::not_found, "{} {} not found!", listing.noun, invocation.operands[0]);
    }
    if (invocation.has("json")) print_json(std::exchange(rows, nullptr));
    if (!rows.empty() && !invocation.has("parsable")) fmt::print("{}\n", listing.heading);
    for (const Json& row : rows) print(row);
    return 0;
}

void print_parsable(std::vector<std::string> values, const Details& details) {
    for (const auto& [label, value] : details) values.push_back(value);
    fmt::print("{}\n", joined(values, "\t"));
}

Details target_details(const Json& target) {
    std::vector<std::string> tags;
    for (const Json& tag : target.at("tags")) tags.push_back(text(tag, "portal_group") + " = " + text(tag, "tag"));
    const std::string auth = target.at("requires_chap") == true ? "chap " : "none ";
    return {{"alias:", text(target, "alias", "-")},
            {"auth:", auth + (target.at("auth") == "default" ? "(defaults)" : "")},
            {"targetchapuser:", text(target, "chap_user", "-")},
            {"targetchapsecret:", secret_state(target)},
            {"tpg-tags:", tags.empty() ? "default" : joined(tags, ",")}};
}

Details portal_details(const Json& group) {
    std::vector<std::string> listening;
    std::vector<std::string> advertised;
    for (const Json& portal : group.at("portals")) {
        listening.push_back(text(portal, "listen"));
        advertised.push_back(portal.value("advertise", listening.back()));
    }
    Details details{{"portals:", joined(listening, ",")}};
    if (advertised != listening) details.emplace_back("advertised:", joined(advertised, ","));
    return details;
}

// Returns what names an account. The operand "discovery" stands for no target.
Json account_in(const Invocation& invocation) {
    Json account{{"chap_user", invocation.value("chap-user").value()}};
    if (invocation.operands[0] != "discovery") account["target"] = invocation.operands[0];
    if (const auto host = invocation.value("host")) account["host"] = *host;
    return account;
}

void print_access(const Json& access) {
    const std::vector<std::string> rules = access.at("allow");
    fmt::print("{}\n    auth:     {}\n    allow:    {}\n", text(access, "name"),
               access.at("requires_chap") == true ? "chap" : "none",
               rules.empty() ? "all" : base::printable(joined(rules, ",")));
    for (const Json& account : access.at("accounts")) {
        fmt::print("    account:  {}{}{}{}\n", text(account, "chap_user"),
                   account.contains("host") ? ", for " + text(account, "host") : "",
                   account.contains("mutual") ? ", mutual as " + text(account.at("mutual"), "chap_user") : "",
                   account.at("chap_secret_set") == true ? "" : ", secret unset");
    }
}

}  // namespace

int create_target(Invocation& invocation) {
    Json params = settings_in(invocation);
    if (const auto name = invocation.value("node-name")) params["name"] = *name;
    const Json created = invocation.call("target.create", params);
    fmt::print("Target {} successfully created\n", text(created, "name"));
    for (const Json& group : created.value("portal_groups_missing_on_peer", Json::array())) {
        invocation.print_error(
            fmt::format("warning: the peer has no portal group {}; run create-tpg there with that name, and it serves "
                        "the target too",
                        group.get<std::string>()));
    }
    return 0;
}

int modify_target(Invocation& invocation) {
    Json params = settings_in(invocation);
    if (const auto name = invocation.value("node-name")) params["new_name"] = *name;
    require_some(params);
    params["name"] = invocation.operands[0];
    fmt::print("Target {} successfully modified\n", text(invocation.call("target.modify", params), "name"));
    return 0;
}

int delete_target(Invocation& invocation) {
    invocation.call("target.delete", {{"name", invocation.operands[0]}, {"force", invocation.has("force")}});
    return 0;
}

int create_tpg(Invocation& invocation) {
    const std::vector<std::string> advertised = invocation.values("advertise");
    const std::size_t count = invocation.operands.size() - 1;
    if (count == 0) throw UsageError("create-tpg requires a name and at least one IP[:PORT]");
    if (!advertised.empty() && advertised.size() != count)
        throw UsageError("give one --advertise for each portal, in order");
    Json portals = Json::array();
    for (std::size_t i = 0; i < count; ++i) {
        portals.push_back({{"listen", invocation.operands[i + 1]}});
        if (!advertised.empty()) portals.back()["advertise"] = advertised[i];
    }
    invocation.call("portal_group.create", {{"name", invocation.operands[0]}, {"portals", portals}});
    return 0;
}

int delete_tpg(Invocation& invocation) {
    invocation.call("portal_group.delete", {{"name", invocation.operands[0]}, {"force", invocation.has("force")}});
    return 0;
}

int create_or_modify_initiator(Invocation& invocation) {
    const bool creating = invocation.subcommand == "create-initiator";
    Json params = settings_in(invocation);
    if (!creating) require_some(params);
    params["name"] = invocation.operands[0];
    invocation.call(creating ? "initiator.create" : "initiator.modify", params);
    if (creating) warn_of_odd_name(invocation, invocation.operands[0]);
    return 0;
}

int delete_initiator(Invocation& invocation) {
    invocation.call("initiator.delete", {{"name", invocation.operands[0]}});
    return 0;
}

int modify_defaults(Invocation& invocation) {
    if (invocation.value("radius-server").value_or("none") != "none" || invocation.has("radius-secret") ||
        invocation.has("radius-secret-file")) {
        fail(Errc::invalid_argument, "RADIUS is not supported; use chap");
    }
    const Json params = settings_in(invocation);
    if (!invocation.has("radius-server")) require_some(params);
    invocation.call("defaults.modify", params);
    return 0;
}

int add_account(Invocation& invocation) {
    const Json account = account_in(invocation);
    Json params = account;
    params.update(settings_in(invocation));
    if (const auto secret = chap_secret(invocation, "mutual"))
        params["mutual"] = {{"chap_secret", *secret}, {"short_secret", invocation.has("short-secret")}};
    if (const auto user = invocation.value("mutual-user")) params["mutual"]["chap_user"] = *user;
    invocation.call("account.set", params);
    if (invocation.has("json")) print_json(account);
    if (!account.contains("target") || account.contains("host")) return 0;
    for (const Json& target : invocation.call("target.list")) {
        if (base::fold_case(text(target, "name")) != base::fold_case(invocation.operands[0]) ||
            target.at("requires_chap") == true)
            continue;
        invocation.print_error(
            "warning: the target lets hosts in without CHAP; change that with modify-target -a chap");
    }
    return 0;
}

int remove_account(Invocation& invocation) {
    const Json account = account_in(invocation);
    invocation.call("account.remove", account);
    if (invocation.has("json")) print_json(account);
    return 0;
}

int list_access(Invocation& invocation) {
    Json all = invocation.call("target.list");
    Json discovery = invocation.call("defaults.get");
    discovery.update(Json{{"name", "discovery"},
                          {"requires_chap", discovery.at("auth") == "chap" || discovery.contains("accounts")}});
    all.push_back(discovery);
    for (Json& one : all) {
        one = {{"name", one.at("name")},
               {"requires_chap", one.at("requires_chap")},
               {"allow", one.value("allow", Json::array())},
               {"accounts", one.value("accounts", Json::array())}};
    }
    return list_rows(
        invocation, all, "name", [](const std::string& name) { return base::fold_case(name); }, print_access);
}

int list_iscsi_targets(Invocation& invocation) {
    const std::string heading = fmt::format("{:<61}{:<9}{:<9}", "TARGET NAME", "STATE", "SESSIONS");
    return list(invocation, {"target.list", "Target", heading}, [&](const Json& target) {
        const std::string state = target.at("online") == true ? "online" : "offline";
        const std::string sessions = std::to_string(target.at("sessions").size());
        const Details details = invocation.has("verbose") ? target_details(target) : Details();
        if (invocation.has("parsable")) return print_parsable({text(target, "name"), state, sessions}, details);
        fmt::print("{}{:<9}{:<9}\n", cell(text(target, "name"), 61), state, sessions);
        for (const auto& [label, value] : details) fmt::print("\t{:<20}\t{}\n", label, value);
    });
}

int list_tpg(Invocation& invocation) {
    const std::string heading = fmt::format("{:<30}{}", "TARGET PORTAL GROUP", "PORTAL COUNT");
    return list(invocation, {"portal_group.list", "Target Portal Group", heading, false}, [&](const Json& group) {
        const std::string count = std::to_string(group.at("portals").size());
        const Details details = invocation.has("verbose") ? portal_details(group) : Details();
        if (invocation.has("parsable")) return print_parsable({text(group, "name"), count}, details);
        fmt::print("{}{:<9}\n", cell(text(group, "name"), 30), count);
        for (const auto& [label, value] : details) fmt::print("    {}\t{}\n", label, value);
    });
}

int list_initiator(Invocation& invocation) {
    const std::string heading = fmt::format("{:<61}{:<10}{:<7}", "INITIATOR NAME", "CHAPUSER", "SECRET");
    return list(invocation, {"initiator.list", "Initiator", heading}, [&](const Json& initiator) {
        const std::string user = text(initiator, "chap_user", "<none>");
        if (invocation.has("parsable"))
            return print_parsable({text(initiator, "name"), user, secret_state(initiator)}, {});
        fmt::print("{}{}{:<4}\n", cell(text(initiator, "name"), 61), cell(user, 15), secret_state(initiator));
    });
}

int list_defaults(Invocation& invocation) {
    const Json defaults = invocation.call("defaults.get");
    std::string servers;
    for (const Json& server : defaults.at("isns_servers"))
        servers += (servers.empty() ? "" : ",") + server.get<std::string>();
    const Details details{{"alias:", "<none>"},
                          {"auth:", defaults.at("auth") == "default" ? "<none>" : text(defaults, "auth")},
                          {"radiusserver:", "<none>"},
                          {"radiussecret:", "unset"},
                          {"isns:", defaults.at("isns") == true ? "enabled" : "disabled"},
                          {"isnsserver:", servers.empty() ? "<none>" : servers}};
    if (invocation.has("json")) {
        print_json(defaults);
    } else if (invocation.has("parsable")) {
        print_parsable({}, details);
    } else {
        fmt::print("iSCSI Target Default Properties:\n\n");
        for (const auto& [label, value] : details) fmt::print("{:<15}\t{}\n", label, value);
    }
    return 0;
}

}  // namespace stmfadm
