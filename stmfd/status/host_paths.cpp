#include "stmfd/status/host_paths.hpp"

#include <nlohmann/json.hpp>

#include "scsi/iscsi_name.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/status/summary.hpp"

namespace stmfd {
namespace {

// Hosts in one group see the same LUs, so each list of LUs is kept once.
struct HostPaths {
    bool sees(const std::set<std::size_t>& chosen, const std::string& guid) const {
        return std::ranges::any_of(chosen, [&](std::size_t list) { return lists.at(list).contains(guid); });
    }

    std::vector<std::set<std::string>> lists;
    // This gives each host that is logged in the places in `lists` of what its sessions see.
    std::map<std::string, std::set<std::size_t>> hosts;
};

// While the nodes' configurations clash, a new session sees less than an old one.
enum class SessionAge : std::uint8_t { oldest, newest };

HostPaths own_host_paths(const Services& services, SessionAge age) {
    stmf::Catalog& catalog = services.node.catalog();
    HostPaths paths;
    std::map<std::shared_ptr<const stmf::LunTable>, std::size_t> places;
    for (const stmf::SessionStatus& session : catalog.sessions()) {
        const stmf::Login& login = session.login;
        const auto table = catalog.luns(login.initiator, login.target, age == SessionAge::oldest ? 0 : UINT64_MAX);
        const auto [place, is_new] = places.emplace(table, paths.lists.size());
        paths.hosts[scsi::configured_name(login.initiator)].insert(place->second);
        if (!is_new) continue;
        std::set<std::string>& list = paths.lists.emplace_back();
        for (const stmf::LunEntry& entry : *table) list.insert(entry.unit->guid.text());
    }
    return paths;
}

// A summary does not say to which target a host is logged in, so this assumes that it is the right one.
HostPaths host_paths_in(const Summary& summary) {
    HostPaths paths{.lists = {{}}};
    std::map<std::string, std::size_t> places{{"", 0}};
    for (const std::string& host : summary.hosts) {
        const std::string name = scsi::configured_name(host);
        places[name] = paths.lists.size();
        paths.hosts[name] = {0, paths.lists.size()};
        paths.lists.emplace_back();
    }
    for (const auto& [guid, accesses] : summary.lus) {
        const auto reach = summary.reach.find(guid);
        if (summary.offline_lus.contains(guid) || reach == summary.reach.end() || reach->second.has_dead_end) continue;
        for (const Summary::Access& access : accesses) {
            const auto place = places.find(access.host);
            if (place != places.end()) paths.lists[place->second].insert(guid.text());
        }
    }
    return paths;
}

base::Task<HostPaths> peers_host_paths(const Call& call) {
    if (!call.services.node.peer.takes_requests()) {
        const auto summary = peer_summary(call.services);
        if (!summary) refuse(base::Errc::busy, "the peer has not said yet which hosts it has; try again in a moment");
        co_return host_paths_in(*summary);
    }
    const Json no_params = Json::object();
    const Json answer = co_await call_peer(call.services, *call.caller, "host_paths.list", no_params);
    HostPaths paths;
    answer.at("lists").get_to(paths.lists);
    answer.at("hosts").get_to(paths.hosts);
    for (auto& [host, places] : paths.hosts) {
        std::erase_if(places, [&](std::size_t place) { return place >= paths.lists.size(); });
    }
    co_return paths;
}

// Returns an LU that is in one of `here`'s chosen lists, and in none of `there`'s.
std::optional<std::string> first_lu_missing(const HostPaths& here, const std::set<std::size_t>& chosen_here,
                                            const HostPaths& there, const std::set<std::size_t>& chosen_there) {
    for (const std::size_t list : chosen_here) {
        for (const std::string& guid : here.lists[list]) {
            if (!there.sees(chosen_there, guid)) return guid;
        }
    }
    return std::nullopt;
}

}  // namespace

Json describe_host_paths(const Services& services) {
    const HostPaths paths = own_host_paths(services, SessionAge::newest);
    return {{"lists", paths.lists}, {"hosts", paths.hosts}};
}

base::Task<> require_paths_through_peer(const Call& call) {
    constexpr std::size_t most_named = 10;
    HostPaths there = co_await peers_host_paths(call);
    const HostPaths here = own_host_paths(call.services, SessionAge::oldest);

    std::set<std::pair<std::set<std::size_t>, std::set<std::size_t>>> found_safe;
    std::string text;
    std::size_t count = 0;
    for (const auto& [host, chosen_here] : here.hosts) {
        const std::set<std::size_t>& chosen_there = there.hosts[host];
        if (found_safe.contains({chosen_here, chosen_there})) continue;
        const auto guid = first_lu_missing(here, chosen_here, there, chosen_there);
        if (!guid) {
            found_safe.emplace(chosen_here, chosen_there);
        } else if (++count <= most_named) {
            text += fmt::format(
                "host {} would lose its last path to LU {}, since {}; ", host, *guid,
                chosen_there.empty() ? "it is not logged in to the peer" : "the peer does not show it that LU");
        }
    }
    if (count == 0) co_return;
    if (count > most_named) text += fmt::format("so would {} more hosts; ", count - most_named);
    refuse(base::Errc::failed, "{}give each a path through the peer, or log it out of this node", text);
}

}  // namespace stmfd
