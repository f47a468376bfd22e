#include "stmfd/iscsi/node_portals.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using Json = nlohmann::json;

NodeAddresses decode_addresses(const Json& json) {
    NodeAddresses addresses{decode_endpoint(json.at("default_portal"))};
    for (const Json& address : json.at("machine")) {
        addresses.of_machine.push_back(decode_endpoint(base::Endpoint{address, 1}.text()).address);
    }
    return addresses;
}

NodePortals::PortNumbers decode_port_numbers(const Json& json) {
    NodePortals::PortNumbers numbers;
    for (const Json& port : json) {
        const auto is_within = [](const Json& number, unsigned most) {
            return number.is_number_unsigned() && number <= most;
        };
        if (!is_within(port.at(0), UINT16_MAX) || !is_within(port.at(1), stmf::max_port_number)) {
            refuse(base::Errc::damaged, "a port number is out of range");
        }
        numbers[port.at(0)] = port.at(1);
    }
    return numbers;
}

}  // namespace

std::vector<target::PortalGroup> NodePortals::portals_of(const std::string& target) const {
    const auto found = ports.find(target);
    if (found == ports.end() || !addresses) return {};
    return found->second.portals(portal_groups, addresses->default_portal);
}

stmf::ObjectTexts NodePortals::objects() const {
    stmf::ObjectTexts texts;
    for (const PortalGroupEntry& group : portal_groups) {
        texts["portal-group:" + group.name] = describe_portals(group.portals).dump();
    }
    for (const auto& [target, of_target] : ports) texts["ports:" + target] = describe_ports(of_target).dump();
    for (const auto& [target, numbers] : port_numbers) texts["port-numbers:" + target] = Json(numbers).dump();
    if (addresses) {
        texts["addresses"] =
            Json{{"default_portal", addresses->default_portal.text()}, {"machine", addresses->of_machine}}.dump();
    }
    return texts;
}

void NodePortals::set_object(std::string_view key, const std::optional<std::string>& text) {
    const std::string_view kind = stmf::kind_of(key);
    const std::string name(stmf::name_in(key));
    const Json json = text && !base::is_too_deep(*text) ? Json::parse(*text) : Json();
    if (text && !json.is_structured()) refuse(base::Errc::damaged, "an object is malformed");

    if (kind == "portal-group") {
        std::erase_if(portal_groups, [&](const PortalGroupEntry& group) { return group.name == name; });
        if (text) portal_groups.push_back({name, decode_portals(json)});
    } else if (kind == "ports") {
        text ? void(ports[name] = decode_ports(json)) : void(ports.erase(name));
    } else if (kind == "port-numbers") {
        text ? void(port_numbers[name] = decode_port_numbers(json)) : void(port_numbers.erase(name));
    } else if (key == "addresses") {
        addresses = text ? std::optional(decode_addresses(json)) : std::nullopt;
    } else if (text) {
        refuse(base::Errc::damaged, "an object is of an unknown kind");
    }
}

}  // namespace stmfd
