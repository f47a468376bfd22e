#include "stmfd/status/problems.hpp"

#include <fmt/core.h>

#include "stmfd/portals/portal_watch.hpp"
#include "stmfd/process/descriptors.hpp"
#include "stmfd/status/clashes.hpp"
#include "stmfd/status/pair_comparison.hpp"
#include "stmfd/volumes/volume_status.hpp"
#include "stmfd/witness/witness_status.hpp"

namespace stmfd {

namespace {

void add_problems_of_joined_pair(const stmf::Node& node, std::vector<std::string>& problems) {
    if (!node.is_joined()) return;
    for (const std::string& problem : node.peer.link_problems()) {
        if (!problem.empty()) problems.push_back(problem);
    }
    std::ranges::move(node.replicator.problems(), std::back_inserter(problems));
    for (const stmf::Clash& clash : node.replicator.clashes()) problems.push_back(clash_problem(clash));
    if (const auto& fence = node.pairing().fence; fence && fence->is_for_replaced_peer) {
        problems.emplace_back(
            "the fence agent was set for the node that has been replaced, and is not run; run set-fence again, with "
            "options that name the new machine");
    }
    if (!node.pairing().link.value().next_key.empty()) {
        problems.emplace_back(
            "a change of the key is not finished, so the old key still works; run 'stmfadm rotate-key'");
    }
}

}  // namespace

std::vector<std::string> find_problems(const Services& services) {
    std::vector<std::string> problems;
    const bool paired = services.config().pairing.enabled;
    const stmf::PairStatus pair = stmf::pair_status(services.node);
    if (paired && !pair.problem.empty()) problems.push_back(pair.problem);
    if (paired && !pair.connected && pair.problem.empty()) {
        problems.emplace_back("the peer is not connected; check that it runs and is paired with this node");
    }
    add_problems_of_joined_pair(services.node, problems);
    if (services.config().pairing.in_maintenance) {
        problems.emplace_back("this node is in maintenance; when the work is done, run 'stmfadm maintenance off'");
    }
    if (services.node.peer.is_in_maintenance()) {
        problems.emplace_back("the peer is in maintenance; when the work is done, run 'stmfadm maintenance off' there");
    }
    std::ranges::move(volume_problems(services), std::back_inserter(problems));
    std::ranges::move(witness_problems(services), std::back_inserter(problems));
    for (std::string& problem : portal_link_problems(services)) problems.push_back(std::move(problem));
    if (const auto shortage = descriptor_problem(services)) problems.push_back(*shortage);
    if (!services.iscsi.is_service_online())
        problems.emplace_back("the service is offline; call stmfOnline or restart stmfd");
    for (const std::string& problem : services.iscsi.problems()) problems.push_back(problem);
    if (!services.metrics_problem.empty()) problems.push_back(services.metrics_problem);
    std::set<std::string> service_problems;
    for (const stmf::LuStatus& lu : stmf::lu_statuses(services.node)) {
        const std::string guid = lu.record->guid.text();
        if (!lu.problem.empty()) problems.push_back(fmt::format("LU {}: {}", guid, lu.problem));
        if (paired && !lu.unprotected.empty() && lu.unprotected != lu.problem &&
            !repeats_volume_problem(services, lu.record->path, lu.unprotected)) {
            problems.push_back(fmt::format("LU {} is not protected: {}", guid, lu.unprotected));
        }
        // LUs that share a file system all run out of space together.
        if (!lu.service_problem.empty() && service_problems.insert(lu.service_problem).second)
            problems.push_back(fmt::format("LU {}: {}", guid, lu.service_problem));
        if (!lu.online) problems.push_back(fmt::format("LU {0} is offline here; run 'stmfadm online-lu {0}'", guid));
    }
    if (const auto peer = peer_summary(services)) {
        for (std::string& difference : compare_with_peer(services, *peer)) problems.push_back(std::move(difference));
    }
    return problems;
}

}  // namespace stmfd
