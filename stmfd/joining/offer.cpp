#include "stmfd/joining/offer.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/iscsi/schema.hpp"
#include "stmfd/parsing/names.hpp"

namespace stmfd {

Offer own_offer(const Services& services) {
    Offer offer{services.node.replicator.schemas().list(services.config())};
    std::erase_if(offer.objects, [](const auto& object) { return is_node_key(object.first); });
    for (const TargetEntry& target : services.iscsi.config().targets) {
        offer.tags[target.name] = target.ports.tags_in_use();
        if (target.ports.tags.empty()) offer.targets_on_default_portal.insert(target.name);
    }
    for (const auto& [guid, lu] : services.node.lus.all()) offer.lus[guid] = {lu->record()->path, lu->is_active()};
    return offer;
}

Json describe_offer(const Offer& offer) {
    Json json{{"objects", offer.objects},
              {"ports", Json::array()},
              {"lus", Json::array()},
              {"on_default_portal", offer.targets_on_default_portal}};
    for (const auto& [target, tags] : offer.tags) {
        for (const std::uint16_t tag : tags) json["ports"].push_back({{"target", target}, {"tag", tag}});
    }
    for (const auto& [guid, lu] : offer.lus) {
        json["lus"].push_back({{"guid", guid.text()}, {"path", lu.path}, {"active", lu.is_active}});
    }
    return json;
}

Offer offer_in(const Params& params) {
    Offer offer{params.texts_by_name("objects")};
    std::erase_if(offer.objects, [](const auto& object) { return is_node_key(object.first); });
    for (const Params& port : params.objects("ports")) {
        offer.tags[port.text("target")].insert(static_cast<std::uint16_t>(port.number("tag", UINT16_MAX)));
    }
    for (const std::string& target : params.texts("on_default_portal")) offer.targets_on_default_portal.insert(target);
    for (const Params& lu : params.objects("lus")) {
        offer.lus[guid_named(lu.text("guid"))] = {lu.text("path"), lu.flag("active")};
    }
    return offer;
}

}  // namespace stmfd
