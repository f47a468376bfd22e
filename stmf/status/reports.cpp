#include "stmf/status/reports.hpp"
#include "stmf/status/volume_reports.hpp"

#include <fmt/core.h>

namespace stmf {
namespace {

using alua::Role;

AccessState access_state_of(Role role) {
    switch (role) {
        case Role::active: return AccessState::active;
        case Role::standby: return AccessState::standby;
        case Role::requesting:
        case Role::activating: return AccessState::standby_to_active;
        default: return AccessState::active_to_standby;
    }
}

std::string why_unprotected(const LuController& lu) {
    const Node& node = lu.node();
    const alua::Ownership& ownership = lu.ownership();
    const bool owned_here = ownership.store_is_open();
    if (!node.pairing().enabled) return "this node has no peer; add one with `stmfadm invite`";
    if (!node.peer.is_connected()) {
        return node.peer.is_rejected() ? "the peer is not connected: " + pair_status(node).problem
                                       : "the peer is not connected; start it, or mend the link";
    }
    if (!owned_here && !ownership.peer().is_active()) return "it has no owner just now";
    if (owned_here ? node.peer.is_in_maintenance() : node.pairing().in_maintenance) {
        return "its standby is in maintenance; when the work is done, run `stmfadm maintenance off` there";
    }
    if (!lu.record()->owner.paired) {
        return "its metadata could not be told of the pair; restart stmfd on its owner, or pair it again";
    }
    if (std::string problem = lu.health.failover_problem(); !problem.empty()) return problem;
    if (const VolumePtr volume = node.volumes.holding(lu.record()->path)) {
        const std::string why = why_volume_is_unprotected(*volume);
        if (!why.empty()) return fmt::format("volume {}: {}", volume->name(), why);
    }
    const int standby = owned_here ? 1 - node.pairing().node : node.pairing().node;
    const bool standby_can_fence = owned_here ? node.peer.has_fence_agent() : node.monitor.can_fence();
    return alua::Exclusion::why_failover_would_fail(ownership.sharing(), standby, standby_can_fence);
}

std::string describe_fault(lu::Fault fault, const std::string& path) {
    switch (fault) {
        case lu::Fault::io: return fmt::format("{} is giving I/O errors; check the storage that holds it", path);
        case lu::Fault::lock_lost:
            return fmt::format("the storage has taken back the lock on {}; this node is letting go", path);
        default: return "";
    }
}

std::string problem_of(const LuController& lu) {
    const Node& node = lu.node();
    const alua::Ownership& ownership = lu.ownership();
    if (ownership.is_idle()) {
        // The obstacle's cure would be to stop a peer that is well.
        const bool may_be_peers =
            ownership.role() == Role::standby && lu.record()->owner.instance != node.local().instance;
        if (may_be_peers && node.peer.is_rejected()) {
            return "the peer is running, and may be serving it, but " + pair_status(node).problem;
        }
        return ownership.obstacle();
    }
    // The resource agent for Pacemaker looks for the words of an I/O fault, so nothing may take their place.
    std::string problem = describe_fault(lu.trouble(), lu.record()->path);
    for (const std::string& more : {lu.health.store_problem(), lu.store_watch.access_problem()}) {
        if (!more.empty()) problem += (problem.empty() ? "" : "; ") + more;
    }
    return problem;
}

std::set<std::uint16_t> split_groups_of(const Node& node) {
    std::set<std::uint16_t> here;
    std::set<std::uint16_t> there;
    for (const auto& [guid, lu] : node.lus.all()) {
        const auto group = lu->record()->properties.group;
        if (group && lu->is_active()) here.insert(*group);
        if (group && lu->ownership().peer().is_active()) there.insert(*group);
    }
    std::erase_if(here, [&](std::uint16_t group) { return !there.contains(group); });
    return here;
}

LuStatus status_of(const LuController& lu, const std::set<std::uint16_t>& split_groups) {
    const alua::Ownership& ownership = lu.ownership();
    const std::uint8_t own_id = lu.node().pairing().node;
    LuStatus status{lu.record(), lu.node().catalog().find(lu.guid()) != nullptr, access_state_of(ownership.role())};
    if (ownership.peer().is_active()) status.owner = 1 - own_id;
    if (ownership.store_is_open()) status.owner = own_id;
    if (status.owner) status.since = lu.record()->owner.since;
    status.unprotected = why_unprotected(lu);
    status.problem = problem_of(lu);
    status.service_problem = lu.health.service_problem();
    const auto group = lu.record()->properties.group;
    if (status.problem.empty() && group && split_groups.contains(*group)) {
        status.problem =
            fmt::format("its group, {}, is split between the nodes; run takeover for it on one of them", *group);
    }
    return status;
}

}  // namespace

std::vector<LuStatus> lu_statuses(Node& node) {
    const auto split_groups = split_groups_of(node);
    std::vector<LuStatus> all;
    for (const auto& [guid, lu] : node.lus.all()) all.push_back(status_of(*lu, split_groups));
    return all;
}

std::optional<LuStatus> lu_status(Node& node, const base::Guid& guid) {
    const LuPtr lu = node.lus.find(guid);
    if (!lu) return std::nullopt;
    return status_of(*lu, lu->record()->properties.group ? split_groups_of(node) : std::set<std::uint16_t>());
}

PairStatus pair_status(const Node& node) {
    PairStatus status{.connected = node.peer.is_listed()};
    if (status.connected) status.link_version = node.peer.version();
    if (status.connected || !node.pairing().enabled) {
        status.problem = node.saver.problem().empty() ? node.monitor.fence_agent_problem() : node.saver.problem();
        return status;
    }
    status.problem = node.peer.problem();
    if (!node.outage_fencing.report().empty()) status.problem += "; " + node.outage_fencing.report();
    return status;
}

std::vector<LuTraffic> lu_traffic(const Node& node) {
    std::vector<LuTraffic> all;
    for (const auto& [guid, lu] : node.lus.all()) all.push_back(lu->unit()->traffic());
    return all;
}

base::Task<> refresh_status(Node& node, base::Guid guid) {
    constexpr std::chrono::seconds limit{3};
    const LuPtr lu = node.lus.find(guid);
    if (!lu || !lu->ownership().is_idle()) co_return;
    lu->health.examine();
    co_await node.waits.until([&] { return lu->sharing_prober.has_concluded(); }, limit);
}

}  // namespace stmf
