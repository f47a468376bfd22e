#include "stmfd/witness/witness_status.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/joining/links.hpp"
#include "witness/server.hpp"

namespace stmfd {

std::string witness_problem(const Services& services) {
    const auto& witness = services.config().witness;
    if (!witness) return "";
    if (services.witness_check.id == witness->id) return services.witness_check.problem;
    if (services.checked_witness_id == witness->id) return "";
    return "the witness has not been asked yet; look again in a moment";
}

std::vector<std::string> witness_problems(const Services& services) {
    std::vector<std::string> problems;
    if (services.witness_server != nullptr) problems = services.witness_server->problems();
    if (const std::string problem = witness_problem(services); !problem.empty()) {
        problems.push_back(problem +
                           " (this harms nothing while both nodes run, but a mirror would stop if one of them failed)");
    }
    return problems;
}

Json describe_witness(const Services& services) {
    const auto& witness = services.config().witness;
    if (!witness) return nullptr;
    const std::string problem = witness_problem(services);
    return {{"pair_id", witness->id},
            {"addresses", describe_addresses(witness->addresses)},
            {"up", problem.empty()},
            {"problem", problem}};
}

Json describe_served_pairs(const Services& services) {
    Json pairs = Json::array();
    if (services.witness_server == nullptr) return pairs;
    for (const auto& [id, pair] : services.witness_server->pairs()) {
        const auto silence = services.witness_server->time_since_call(id);
        pairs.push_back({{"pair_id", id},
                         {"nodes", describe_addresses({pair.nodes.begin(), pair.nodes.end()})},
                         {"listen", describe_addresses(pair.listen)},
                         {"records", pair.records.size()},
                         {"seconds_since_call", silence ? Json(*silence / std::chrono::seconds(1)) : Json()}});
    }
    return pairs;
}

}  // namespace stmfd
