#include <nlohmann/json.hpp>

#include "base/net/addresses.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/iscsi/requests.hpp"
#include "stmfd/iscsi/schema.hpp"
#include "stmfd/iscsi/server_settings.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

base::Task<Json> change(const Call& call, std::function<void(IscsiConfig&)> edit, Json result = nullptr) {
    must(co_await call.services.iscsi.change([&](stmf::Config&, IscsiConfig& iscsi) { edit(iscsi); }));
    co_return result;
}

// Setting an object also settles a clash over it, even if this node's version stays as it is.
base::Task<Json> set_object(const Call& call, std::string key, std::function<void(IscsiConfig&)> edit,
                            Json result = nullptr) {
    const auto edit_and_settle = [&](stmf::Config& config, IscsiConfig& iscsi) {
        edit(iscsi);
        call.services.node.replicator.settle_if_clashing(config, key);
    };
    must(co_await call.services.iscsi.change(edit_and_settle));
    co_return result;
}

// Returns the addresses at which a host that reaches this node's first portal would reach the peer.
Json peer_portals(const Services& services, const TargetEntry& target, const base::Endpoint& this_machine) {
    const IscsiConfig& config = services.iscsi.config();
    const std::vector<target::PortalGroup> own = config.portals_of(target, services.iscsi.default_portal());
    base::Endpoint near = own.empty() ? services.iscsi.default_portal() : own.front().portals.front().listen;
    if (near.is_any()) near.address = this_machine.address;
    Json portals = Json::array();
    for (const target::PortalGroup& group : reachable_peer_portals(config, target.name, near)) {
        for (const target::Portal& portal : group.portals) portals.push_back(portal.listen.text());
    }
    return portals;
}

Json list(const Call& call, const char* part) {
    return describe(call.services.iscsi.config(), Secrets::left_out).at(part);
}

}  // namespace

base::Task<Json> target_create(const Call& call) {
    const std::string name = call.params.optional_text("name").value_or(random_target_name());
    const TargetChange settings = target_change_in(call.params);
    const std::function<void(IscsiConfig&)> create = [&](IscsiConfig& iscsi) { create_target(iscsi, name, settings); };
    co_await change(call, create);
    const IscsiConfig& config = call.services.iscsi.config();
    Json result{{"name", folded_name(name)}};
    for (const std::string& group : settings.portal_groups.value_or(std::vector<std::string>())) {
        const bool is_missing = find_named(config.portal_groups, group) != nullptr &&
                                find_named(config.peer.portal_groups, group) == nullptr;
        if (config.joined_as && is_missing) result["portal_groups_missing_on_peer"].push_back(group);
    }
    co_return result;
}

base::Task<Json> target_modify(const Call& call) {
    const std::string name = call.params.text("name");
    const TargetChange settings = target_change_in(call.params);
    return set_object(call, target_key(folded_name(name)),
                      [name, settings](IscsiConfig& iscsi) { modify_target(iscsi, name, settings); },
                      {{"name", folded_name(settings.new_name.value_or(name))}});
}

base::Task<Json> target_delete(const Call& call) {
    const std::string name = call.params.text("name");
    if (!call.params.flag("force") && call.services.iscsi.is_online_on_either(folded_name(name))) {
        refuse(Errc::target_online,
               "The target is online or busy. Use the -f (force) option, or 'stmfadm offline-target {}'", name);
    }
    return change(call, [name](IscsiConfig& iscsi) { delete_target(iscsi, name); });
}

base::Task<Json> target_set_online(const Call& call) {
    const std::string typed = call.params.text("name");
    const std::string name = device_name(typed);
    const bool online = call.params.flag("online");
    if (find_named(call.services.iscsi.config().targets, name) == nullptr)
        refuse(Errc::not_found, "{}: not found", typed);
    if (online && !call.services.iscsi.is_service_online()) refuse(Errc::failed, "STMF service is offline");
    const base::Result<void> done_here = call.services.iscsi.set_online(name, online);
    if (can_forward(call)) co_await forward_to_peer(call);
    must(done_here);
    co_return nullptr;
}

Json target_list(const Call& call) { return describe_targets(call.services); }

Json describe_targets(const Services& services) {
    const IscsiConfig& config = services.iscsi.config();
    std::map<std::string, Json> sessions;
    for (const stmf::SessionStatus& session : services.node.catalog().sessions()) {
        const stmf::Login& login = session.login;
        sessions[login.target].push_back(
            {{"initiator", login.initiator}, {"alias", login.initiator_alias}, {"since", session.since}});
    }
    const std::vector<std::string> addresses = config.joined_as ? base::own_addresses() : std::vector<std::string>();
    const base::Endpoint this_machine{addresses.empty() ? "127.0.0.1" : addresses.front()};
    Json targets = describe(config, Secrets::left_out).at("targets");
    for (std::size_t i = 0; i < config.targets.size(); ++i) {
        const TargetEntry& target = config.targets[i];
        Json& json = targets[i];
        json["online"] = services.iscsi.is_online(target.name);
        json["requires_chap"] = config.requires_chap(target);
        json["sessions"] = sessions.contains(target.name) ? sessions[target.name] : Json::array();
        if (config.joined_as) json["peer_portals"] = peer_portals(services, target, this_machine);
        json["portals"] = Json::array();
        for (const target::PortalGroup& group : config.portals_of(target, services.iscsi.default_portal())) {
            for (const target::Portal& portal : group.portals) {
                json["portals"].push_back(portal.advertised.value_or(portal.listen).text());
            }
        }
    }
    return targets;
}

base::Task<Json> account_set(const Call& call) {
    return change(call, [target = call.params.optional_text("target"), account = account_in(call.params)](
                            IscsiConfig& iscsi) { set_account(iscsi, target, account); });
}

base::Task<Json> account_remove(const Call& call) {
    return change(call, [params = call.params](IscsiConfig& iscsi) {
        remove_account(iscsi, params.optional_text("target"), params.text("chap_user"),
                       params.optional_text("host").value_or(""));
    });
}

base::Task<Json> portal_group_create(const Call& call) {
    return change(call,
                  [group = portal_group_in(call.params)](IscsiConfig& iscsi) { create_portal_group(iscsi, group); });
}

base::Task<Json> portal_group_delete(const Call& call) {
    return change(call, [name = call.params.text("name"), force = call.params.flag("force")](IscsiConfig& iscsi) {
        delete_portal_group(iscsi, name, force);
    });
}

Json portal_group_list(const Call& call) { return list(call, "portal_groups"); }

base::Task<Json> initiator_create(const Call& call) {
    return change(
        call, [params = call.params](auto& iscsi) { create_initiator(iscsi, params.text("name"), chap_in(params)); });
}

base::Task<Json> initiator_modify(const Call& call) {
    return set_object(call, initiator_key(folded_name(call.params.text("name"))), [params = call.params](auto& iscsi) {
        modify_initiator(iscsi, params.text("name"), chap_in(params));
    });
}

base::Task<Json> initiator_delete(const Call& call) {
    return change(call, [name = call.params.text("name")](IscsiConfig& iscsi) { delete_initiator(iscsi, name); });
}

Json initiator_list(const Call& call) { return list(call, "initiators"); }

base::Task<Json> defaults_modify(const Call& call) {
    return set_object(call, iscsi_defaults_key, [wanted = defaults_change_in(call.params)](IscsiConfig& iscsi) {
        modify_defaults(iscsi, wanted);
    });
}

Json defaults_get(const Call& call) { return list(call, "defaults"); }

}  // namespace stmfd::methods
