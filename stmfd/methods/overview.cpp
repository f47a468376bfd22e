#include <nlohmann/json.hpp>

#include "base/net/host_name.hpp"
#include "scsi/iscsi_name.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/status/survey.hpp"

// These methods are meant to be called each second, and their answers do not grow with the number of disks.
namespace stmfd::methods {
namespace {

// A peer whose plug has been pulled is silent, and that is when a quick answer is wanted most.
constexpr std::chrono::milliseconds peers_activity_limit{400};

// The answer is kept in a shared place, since it may come after the caller has gone on without it.
base::Task<> keep_answer(base::Task<Json> question, std::shared_ptr<Json> answer) {
    try {
        *answer = co_await question;
    } catch (const Refusal&) {
        *answer = nullptr;
    }
}

// The peer is left out if it is away, is slow, or is of a release that lacks the method.
base::Task<Json> activity_of_both_nodes(const Call& call) {
    const auto peers = std::make_shared<Json>();
    if (peer_takes_calls(call.services.node)) {
        auto asked = keep_answer(call_peer(call.services, *call.caller, "node.activity", call.params.json()), peers);
        co_await base::ends_within(call.services.control, peers_activity_limit, asked);
    }
    Json both = Json::array({node_activity(call)});
    if (peers->is_object()) both.push_back(*peers);
    co_return both;
}

}  // namespace

base::Task<Json> overview(const Call& call) {
    const Json activity = co_await activity_of_both_nodes(call);
    Json result = describe_node_state(call.services);
    result.update(survey_disks_and_problems(call.services));
    result["activity"] = activity;
    co_return result;
}

base::Task<Json> disk_activity(const Call& call) {
    lu_in(call);
    return activity_of_both_nodes(call);
}

Json node_activity(const Call& call) {
    stmf::Node& node = call.services.node;
    const std::vector<stmf::LuTraffic> lus =
        call.params.has("guid") ? std::vector{lu_in(call)->unit()->traffic()} : stmf::lu_traffic(node);
    stmf::Flow total;
    std::map<std::string, stmf::Flow> by_initiator;
    for (const stmf::LuTraffic& lu : lus) {
        total.add(lu.total);
        for (const auto& [initiator, flow] : lu.by_host) by_initiator[initiator].add(flow);
    }
    std::map<std::string, std::pair<stmf::Flow, std::vector<std::string>>> hosts;
    for (const auto& [initiator, flow] : by_initiator) hosts[scsi::configured_name(initiator)].first.add(flow);
    for (const stmf::SessionStatus& session : node.catalog().sessions())
        hosts[scsi::configured_name(session.login.initiator)].second.push_back(session.login.remote_address);

    Json result = describe_flow(total);
    result["node"] = node.pairing().node;
    result["name"] = base::host_name();
    result["clock_us"] = call.services.control.now().time_since_epoch() / std::chrono::microseconds(1);
    result["hosts"] = Json::array();
    for (const auto& [name, host] : hosts) {
        const auto& [flow, addresses] = host;
        if (addresses.empty()) continue;
        Json& added = result["hosts"].emplace_back(describe_flow(flow));
        added["name"] = name;
        added["addresses"] = addresses;
    }
    return result;
}

}  // namespace stmfd::methods
