#include <nlohmann/json.hpp>

#include "base/net/host_name.hpp"
#include "scsi/iscsi_name.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/status/problems.hpp"

// These methods are cheap enough to be called each second, however many disks there are.
namespace stmfd::methods {
namespace {

constexpr std::size_t max_listed_problems = 50;
// A peer whose plug has been pulled is silent, and that is when a quick answer is wanted most.
constexpr std::chrono::milliseconds peers_activity_limit{400};

// Problems are alike if they differ only in the GUID and the path of their LU.
std::string likeness_of(std::string problem, const lu::Record& record) {
    for (const std::string& word : {record.guid.text(), record.path}) {
        for (std::size_t at = 0; (at = problem.find(word, at)) != std::string::npos;) problem.erase(at, word.size());
    }
    return problem;
}

stmf::LuPtr lu_of_problem(const Services& services, std::string_view problem) {
    constexpr std::string_view lead = "LU ";
    constexpr std::size_t guid_digits = 32;
    const auto guid =
        problem.starts_with(lead) ? base::Guid::parse(problem.substr(lead.size(), guid_digits)) : std::nullopt;
    return guid ? services.node.lus.find(*guid) : nullptr;
}

Json group_problems(const Services& services, const std::vector<std::string>& problems) {
    Json groups = Json::array();
    std::map<std::string, std::size_t> places;
    for (const std::string& problem : problems) {
        const stmf::LuPtr lu = lu_of_problem(services, problem);
        const std::string likeness = lu ? likeness_of(problem, *lu->record()) : problem;
        if (const auto place = places.find(likeness); place != places.end()) {
            Json& count = groups[place->second]["count"];
            count = count.get<std::size_t>() + 1;
        } else if (groups.size() < max_listed_problems) {
            places[likeness] = groups.size();
            const Json disk = lu ? Json{{"guid", lu->guid().text()}, {"name", lu->record()->properties.alias}} : Json();
            groups.push_back({{"text", problem}, {"disk", disk}, {"count", 1}});
        }
    }
    return groups;
}

Json count_disks(const Services& services) {
    const std::vector<stmf::LuStatus> lus = stmf::lu_statuses(services.node);
    std::array<std::size_t, 2> by_owner{};
    std::size_t protected_count = 0;
    std::uint64_t size_bytes = 0;
    for (const stmf::LuStatus& lu : lus) {
        if (lu.owner) ++by_owner.at(*lu.owner);
        if (lu.unprotected.empty()) ++protected_count;
        size_bytes += lu.record->properties.size_bytes;
    }
    return {{"count", lus.size()}, {"size_bytes", size_bytes}, {"by_owner", by_owner}, {"protected", protected_count}};
}

// The answer is kept in a shared place, since it may come after the caller has gone on without it.
base::Task<> store_answer(base::Task<Json> question, std::shared_ptr<Json> answer) {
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
        auto asked = store_answer(call_peer(call.services, *call.caller, "node.activity", call.params.json()), peers);
        co_await base::ends_within(call.services.control, peers_activity_limit, asked);
    }
    Json both = Json::array({node_activity(call)});
    if (peers->is_object()) both.push_back(*peers);
    co_return both;
}

}  // namespace

base::Task<Json> overview(const Call& call) {
    const Json activity = co_await activity_of_both_nodes(call);
    const std::vector<std::string> problems = find_problems(call.services);
    Json result = describe_node_state(call.services);
    result["ok"] = problems.empty();
    result["problems"] = group_problems(call.services, problems);
    result["problem_count"] = problems.size();
    result["disks"] = count_disks(call.services);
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
