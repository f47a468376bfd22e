#include "stmfd/joining/join_proposal.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/iscsi/schema.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd {

JoinProposal own_proposal(const Services& services) {
    JoinProposal proposal{services.node.replicator.schemas().list(services.config())};
    std::erase_if(proposal.objects, [](const auto& object) { return is_node_key(object.first); });
    for (const TargetEntry& target : services.iscsi.config().targets) {
        proposal.tags[target.name] = target.ports.tags_in_use();
        if (target.ports.tags.empty()) proposal.targets_on_default_portal.insert(target.name);
    }
    for (const auto& [guid, lu] : services.node.lus.all()) proposal.lus[guid] = {lu->record()->path, lu->is_active()};
    return proposal;
}

Json describe_proposal(const JoinProposal& proposal) {
    Json json{{"objects", proposal.objects},
              {"ports", Json::array()},
              {"lus", Json::array()},
              {"on_default_portal", proposal.targets_on_default_portal}};
    for (const auto& [target, tags] : proposal.tags) {
        for (const std::uint16_t tag : tags) json["ports"].push_back({{"target", target}, {"tag", tag}});
    }
    for (const auto& [guid, lu] : proposal.lus) {
        json["lus"].push_back({{"guid", guid.text()}, {"path", lu.path}, {"active", lu.is_active}});
    }
    return json;
}

JoinProposal proposal_in(const Params& params) {
    JoinProposal proposal{params.texts_by_name("objects")};
    std::erase_if(proposal.objects, [](const auto& object) { return is_node_key(object.first); });
    for (const Params& port : params.objects("ports")) {
        proposal.tags[port.text("target")].insert(static_cast<std::uint16_t>(port.number("tag", UINT16_MAX)));
    }
    for (const std::string& target : params.texts("on_default_portal"))
        proposal.targets_on_default_portal.insert(target);
    for (const Params& lu : params.objects("lus")) {
        proposal.lus[guid_named(lu.text("guid"))] = {lu.text("path"), lu.flag("active")};
    }
    return proposal;
}

}  // namespace stmfd
