#include <nlohmann/json.hpp>

#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/status/host_activity.hpp"

namespace stmfd::methods {
namespace {

// These are the hosts that have logged in since the daemons started, and those that the configuration names.
base::Task<HostActivities> known_hosts(const Call& call) {
    HostActivities hosts = co_await activity_in_pair(call, std::nullopt);
    for (const stmf::Group& group : call.services.config().host_groups) {
        for (const std::string& member : group.members) hosts[member];
    }
    for (const target::Initiator& initiator : call.services.iscsi.config().initiators) hosts[initiator.name];
    co_return hosts;
}

}  // namespace

base::Task<Json> host_list(const Call& call) {
    HostActivities hosts = co_await known_hosts(call);
    Json all = Json::array();
    for (auto& [name, activity] : hosts) {
        if (activity.sessions.empty()) activity.disks = disks_offered_to(call.services, name);
        Json host = describe(activity);
        host["name"] = name;
        for (Json& disk : host.at("disks")) {
            const stmf::LuPtr lu = call.services.node.lus.find(guid_named(disk.at("guid").get<std::string>()));
            disk["name"] = lu ? Json(lu->record()->properties.alias) : disk.at("guid");
        }
        all.push_back(std::move(host));
    }
    co_return all;
}

Json host_activity(const Call& call) {
    const DiskChoice guids = call.params.has("guids") ? DiskChoice(call.params.texts("guids")) : std::nullopt;
    Json hosts = Json::object();
    for (const auto& [name, activity] : activity_here(call.services, guids)) hosts[name] = describe(activity);
    return hosts;
}

base::Task<Json> host_disconnect(const Call& call) {
    const std::string host = device_name(call.params.text("name"));
    bool has_sessions_on_peer = false;
    if (!call.caller->is_on_peer) {
        const HostActivities hosts = co_await known_hosts(call);
        if (!hosts.contains(host)) refuse(base::Errc::not_found, "{}: not found; see 'stmfadm list-host'", host);
        for (const HostActivity::Session& session : hosts.at(host).sessions)
            has_sessions_on_peer |= session.node != call.services.config().pairing.node;
    }
    std::size_t ended = co_await call.services.iscsi.disconnect(host);
    if (has_sessions_on_peer) {
        const Json answer = co_await forward_to_peer(call);
        ended += answer.at("sessions").get<std::size_t>();
    }
    co_return Json::object({{"name", host}, {"sessions", ended}});
}

}  // namespace stmfd::methods
