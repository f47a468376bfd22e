#include "stmfd/status/host_activity.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "scsi/iscsi_name.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/status/summary.hpp"

namespace stmfd {
namespace {

using SeenDisks = std::map<std::string, HostActivity::Disk>;

// A disk counts as read-only only if it is so on every path.
void add_disks(SeenDisks& disks, const SeenDisks& more) {
    for (const auto& [guid, disk] : more) disks.try_emplace(guid, disk).first->second.read_only &= disk.read_only;
}

SeenDisks disks_of(const Services& services, const stmf::Config& config, const stmf::SessionGroups& groups) {
    SeenDisks disks;
    for (const auto& [guid, view] : stmf::visible_views(config, groups)) {
        if (services.node.lus.contains(guid)) disks[guid.text()] = {view.lun, view.read_only};
    }
    return disks;
}

stmf::Counts decode_counts(const Json& json) {
    return {json.at("commands"), json.at("errors"), json.at("bytes"), json.at("total_ns")};
}

HostActivity decode_activity(const Json& json) {
    HostActivity activity;
    for (const Json& one : json.at("sessions"))
        activity.sessions.push_back({one.at("node"), one.at("target"), one.at("address"), one.at("since")});
    for (const Json& address : json.at("addresses")) activity.addresses.insert(address.get<std::string>());
    for (const Json& disk : json.at("disks")) activity.disks[disk.at("guid")] = {disk.at("lun"), disk.at("read_only")};
    if (!json.at("last_logout").is_null()) activity.last_logout = json.at("last_logout");
    activity.traffic = {decode_counts(json.at("reads")), decode_counts(json.at("writes"))};
    return activity;
}

// A peer of an earlier release tells only which hosts are logged in, and its views.
HostActivities activity_by_summary(const Services& services) {
    HostActivities hosts;
    const Summary peer = peer_summary(services).value_or(Summary());
    for (const std::string& name : peer.hosts) {
        const std::string host = scsi::configured_name(name);
        hosts[host].sessions.push_back({1U - services.config().pairing.node});
        for (const auto& [guid, access] : peer.lus) {
            for (const Summary::Access& one : access) {
                if (one.host.empty() || one.host == host) hosts[host].disks[guid.text()] = {one.lun};
            }
        }
    }
    return hosts;
}

base::Task<HostActivities> activity_on_peer(const Call& call, DiskChoice guids) {
    HostActivities hosts;
    Json params = Json::object();
    if (guids) params["guids"] = *guids;
    try {
        const Json answer = co_await call_peer(call.services, *call.caller, "host.activity", params);
        for (const auto& host : answer.items()) hosts[host.key()] = decode_activity(host.value());
    } catch (const Refusal&) {
        hosts = activity_by_summary(call.services);
    }
    co_return hosts;
}

}  // namespace

void HostActivity::add(const HostActivity& other) {
    sessions.insert(sessions.end(), other.sessions.begin(), other.sessions.end());
    addresses.insert(other.addresses.begin(), other.addresses.end());
    add_disks(disks, other.disks);
    last_logout = std::max(last_logout, other.last_logout);
    traffic.add(other.traffic);
}

HostActivities activity_here(const Services& services, const DiskChoice& guids) {
    stmf::Config chosen;
    for (const std::string& name : guids.value_or(std::vector<std::string>())) {
        const base::Guid guid = guid_named(name);
        if (services.config().views.contains(guid)) chosen.views.set(guid, services.config().views.at(guid));
    }
    HostActivities hosts;
    std::map<stmf::SessionGroups, SeenDisks> disks_by_groups;
    for (const auto& [login, since] : services.node.catalog().sessions()) {
        const std::string host = scsi::configured_name(login.initiator);
        const stmf::SessionGroups groups = stmf::groups_of_session(services.config(), host, login.target);
        if (!disks_by_groups.contains(groups))
            disks_by_groups[groups] = disks_of(services, guids ? chosen : services.config(), groups);
        hosts[host].add({{{services.config().pairing.node, login.target, login.remote_address, since}},
                         {login.remote_address},
                         disks_by_groups.at(groups)});
    }
    if (guids) return hosts;
    for (const stmf::LuTraffic& lu : stmf::lu_traffic(services.node)) {
        for (const auto& [initiator, flow] : lu.by_host) hosts[scsi::configured_name(initiator)].traffic.add(flow);
    }
    for (const auto& [host, past] : services.node.catalog().past_hosts.all()) {
        hosts[host].add({{}, {past.addresses.begin(), past.addresses.end()}, {}, past.last_logout, past.traffic});
    }
    return hosts;
}

base::Task<HostActivities> activity_in_pair(const Call& call, DiskChoice guids) {
    HostActivities hosts = co_await activity_on_peer(call, guids);
    for (const auto& [host, activity] : activity_here(call.services, guids)) hosts[host].add(activity);
    for (auto& [host, activity] : hosts) std::ranges::stable_sort(activity.sessions, {}, &HostActivity::Session::node);
    co_return hosts;
}

SeenDisks disks_offered_to(const Services& services, const std::string& host) {
    std::set<stmf::SessionGroups> ways_in;
    for (const TargetEntry& target : services.iscsi.config().targets) {
        if (target.access.admits_name(host))
            ways_in.insert(stmf::groups_of_session(services.config(), host, target.name));
    }
    SeenDisks disks;
    for (const stmf::SessionGroups& groups : ways_in) add_disks(disks, disks_of(services, services.config(), groups));
    return disks;
}

base::Task<> require_no_host(const Call& call, stmf::LuPtr lu, std::string_view cure) {
    const HostActivities hosts = co_await activity_in_pair(call, std::nullopt);
    std::vector<std::string> users;
    for (const auto& [host, activity] : hosts) {
        if (activity.disks.contains(lu->guid().text())) users.push_back(host);
    }
    if (users.empty()) co_return;
    refuse(base::Errc::busy, "{} is in use: {} {} logged in to it; {}", lu->record()->properties.alias,
           fmt::join(users, ", "), users.size() == 1 ? "is" : "are", cure);
}

Json describe(const HostActivity& activity) {
    Json json = describe_flow(activity.traffic);
    json["addresses"] = activity.addresses;
    json["last_logout"] = activity.last_logout != 0 ? Json(activity.last_logout) : Json();
    Json& sessions = json["sessions"] = Json::array();
    for (const auto& [node, target, address, since] : activity.sessions) {
        sessions.push_back({{"node", node}, {"target", target}, {"address", address}, {"since", since}});
    }
    Json& disks = json["disks"] = Json::array();
    for (const auto& [guid, disk] : activity.disks)
        disks.push_back({{"guid", guid}, {"lun", disk.lun}, {"read_only", disk.read_only}});
    return json;
}

Json describe_flow(const stmf::Flow& flow) {
    const auto describe = [](const stmf::Counts& counts) {
        return Json{{"commands", counts.commands},
                    {"errors", counts.errors},
                    {"bytes", counts.bytes},
                    {"total_ns", counts.total_ns}};
    };
    return {{"reads", describe(flow.reads)}, {"writes", describe(flow.writes)}};
}

}  // namespace stmfd
