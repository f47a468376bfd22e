#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/status/problems.hpp"
#include "stmfd/status/summary.hpp"
#include "stmfd/volumes/volume_status.hpp"
#include "stmfd/witness/witness_status.hpp"

namespace stmfd::methods {
namespace {

Json describe_links(const stmf::Node& node) {
    Json links = Json::array();
    const std::vector<std::string> problems = node.peer.link_problems();
    const stmf::LinkSettings settings = node.pairing().link.value_or(stmf::LinkSettings());
    for (const proxy::Link& link : settings.links) {
        const bool is_up = links.size() < problems.size() && problems[links.size()].empty();
        links.push_back({{"listen", link.listen.text()}, {"peer", link.peer.text()}, {"up", is_up}});
    }
    return links;
}

Json describe_pair(const Services& services) {
    const stmf::Pairing& pairing = services.config().pairing;
    if (!pairing.enabled) return nullptr;
    const stmf::PairStatus pair = stmf::pair_status(services.node);
    Json clashes = Json::array();
    for (const stmf::Clash& clash : services.node.replicator.clashes()) clashes.push_back(clash.object);
    return {{"transport", pairing.link ? "link" : "door"},
            {"listen", pairing.link ? Json(pairing.link->links[0].listen.text()) : Json()},
            {"peer", pairing.link ? Json(pairing.link->links[0].peer.text()) : Json()},
            {"links", describe_links(services.node)},
            {"joined", services.node.is_joined()},
            {"clashes", clashes},
            {"connected", pair.connected},
            {"link_version", pair.connected ? Json(pair.link_version) : Json()},
            {"problem", pair.problem}};
}

Json describe_fence(const std::optional<stmf::FenceAgent>& fence) {
    if (!fence) return nullptr;
    Json names = Json::array();
    for (const auto& [name, secret] : fence->options) names.push_back(name);
    return {{"program", fence->program}, {"option_names", names}, {"timeout_seconds", fence->timeout_seconds}};
}

Json describe_hosts(const Services& services) {
    std::map<std::string, unsigned> sessions;
    for (const stmf::SessionStatus& session : services.node.catalog().sessions()) ++sessions[session.login.initiator];
    const auto peer = peer_summary(services);
    if (peer) {
        for (const std::string& host : peer->hosts) sessions[host];
    }
    Json hosts = Json::array();
    for (const auto& [name, count] : sessions) {
        hosts.push_back(
            {{"name", name}, {"sessions", count}, {"on_peer", peer ? Json(peer->hosts.contains(name)) : Json()}});
    }
    return hosts;
}

}  // namespace

Json state_get(const Call& call) {
    const stmf::Pairing& pairing = call.services.config().pairing;
    return Json{{"online", call.services.iscsi.is_service_online()},
                {"alua", pairing.enabled},
                {"joined", call.services.node.is_joined()},
                {"default_portal", call.services.iscsi.default_portal().text()},
                {"node", pairing.node}};
}

Json state_set_online(const Call& call) {
    call.services.iscsi.set_service_online(call.params.flag("online"));
    return nullptr;
}

Json service_defaults_get(const Call& call) {
    const stmf::Defaults& defaults = call.services.config().defaults;
    return Json{{"lus_start_offline", defaults.lus_start_offline},
                {"targets_start_offline", defaults.targets_start_offline},
                {"management_url", defaults.management_url}};
}

base::Task<Json> service_defaults_modify(const Call& call) {
    const auto edit = [params = call.params](stmf::Defaults& defaults) {
        if (params.has("lus_start_offline")) defaults.lus_start_offline = params.flag("lus_start_offline");
        if (params.has("targets_start_offline")) defaults.targets_start_offline = params.flag("targets_start_offline");
        defaults.management_url = params.optional_text("management_url").value_or(defaults.management_url);
        must(lu::validate({.size_bytes = 1U << 20, .management_url = defaults.management_url}));
    };
    return null_or_refusal(call.services.node.replicator.change(
        [edit](stmf::Config& config) { return attempt([&] { edit(config.defaults); }); }));
}

Json status(const Call& call) {
    const Services& services = call.services;
    Json lus = Json::array();
    for (const stmf::LuStatus& lu : stmf::lu_statuses(services.node)) {
        lus.push_back(describe_lu(services, lu));
        lus.back()["since"] = lu.since ? Json(*lu.since) : Json();
        if (Json held = describe_reservations(*lu.record).at("reservation"); !held.is_null())
            lus.back()["reservation"] = std::move(held);
    }
    const std::vector<std::string> problems = find_problems(services);
    Json result = describe_node_state(services);
    result["ok"] = problems.empty();
    result["problems"] = problems;
    result["lus"] = std::move(lus);
    result["views"] = describe_views(services.config());
    result["targets"] = describe_targets(services);
    result["hosts"] = describe_hosts(services);
    return result;
}

Json describe_node_state(const Services& services) {
    const stmf::Pairing& pairing = services.config().pairing;
    Json result{{"node", pairing.node},
                {"pair", describe_pair(services)},
                {"fence", describe_fence(pairing.fence)},
                {"automatic_takeover", pairing.automatic_takeover},
                {"maintenance", pairing.in_maintenance},
                {"peer_maintenance", services.node.peer.is_in_maintenance()}};
    if (Json volumes = describe_volumes(services); !volumes.empty()) result["volumes"] = std::move(volumes);
    if (services.config().witness) result["witness"] = describe_witness(services);
    if (Json served = describe_served_pairs(services); !served.empty()) result["witness_of"] = std::move(served);
    return result;
}

Json stats(const Call& call) {
    Json lus = Json::array();
    for (const stmf::LuTraffic& traffic : stmf::lu_traffic(call.services.node)) {
        Json lu = describe_flow(traffic.total);
        lu["guid"] = traffic.guid.text();
        lu["hosts"] = Json::object();
        for (const auto& [host, flow] : traffic.by_host) lu["hosts"][host] = describe_flow(flow);
        lus.push_back(std::move(lu));
    }
    return Json{{"lus", std::move(lus)}};
}

}  // namespace stmfd::methods
