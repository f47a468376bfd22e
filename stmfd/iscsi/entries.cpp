#include "stmfd/iscsi/entries.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

using base::Errc;
using Json = nlohmann::json;

constexpr std::array<std::string_view, 3> auth_names{"default", "none", "chap"};

std::uint16_t decode_tag(const Json& number) {
    if (!number.is_number_unsigned() || number > UINT16_MAX) refuse(Errc::damaged, "a tag is out of range");
    return number;
}

}  // namespace

std::string_view name_of(Auth auth) { return auth_names.at(static_cast<std::size_t>(auth)); }

Auth auth_named(std::string_view name) {
    const std::string word = base::lower_case(base::trimmed(name));
    if (word == "radius") refuse(Errc::invalid_argument, "RADIUS is not supported; use chap");
    const auto* found = std::find(auth_names.begin(), auth_names.end(), word);
    if (found == auth_names.end())
        refuse(Errc::invalid_argument, "Invalid auth method {}: give chap, none or default", name);
    return static_cast<Auth>(found - auth_names.begin());
}

std::vector<target::PortalGroup> TargetPorts::portals(const std::vector<PortalGroupEntry>& groups,
                                                      const base::Endpoint& default_portal) const {
    std::vector<target::PortalGroup> all;
    for (const Tag& tag : tags) {
        const PortalGroupEntry* group = find_named(groups, tag.portal_group);
        if (group == nullptr) continue;
        auto port = std::ranges::find(all, tag.tag, &target::PortalGroup::tag);
        if (port == all.end()) port = all.insert(port, {tag.tag});
        port->portals.insert(port->portals.end(), group->portals.begin(), group->portals.end());
    }
    if (tags.empty()) all.push_back({default_tag, {{default_portal}}});
    return all;
}

std::set<std::uint16_t> TargetPorts::tags_in_use() const {
    std::set<std::uint16_t> used;
    for (const Tag& tag : tags) used.insert(tag.tag);
    if (tags.empty()) used.insert(default_tag);
    return used;
}

base::Endpoint decode_endpoint(const Json& text) { return must(base::Endpoint::parse(text.get<std::string>())); }

Json describe_portals(const std::vector<target::Portal>& portals) {
    Json list = Json::array();
    for (const target::Portal& portal : portals) {
        list.push_back({{"listen", portal.listen.text()}});
        if (portal.advertised) list.back()["advertise"] = portal.advertised->text();
    }
    return list;
}

std::vector<target::Portal> decode_portals(const Json& list) {
    std::vector<target::Portal> portals;
    for (const Json& portal : list) {
        portals.push_back({decode_endpoint(portal.at("listen"))});
        if (portal.contains("advertise")) portals.back().advertised = decode_endpoint(portal.at("advertise"));
    }
    return portals;
}

Json describe_ports(const TargetPorts& ports) {
    Json object{{"tags", Json::array()}};
    for (const TargetPorts::Tag& tag : ports.tags) {
        object["tags"].push_back({{"portal_group", tag.portal_group}, {"tag", tag.tag}});
    }
    if (ports.default_tag != 1) object["default_tag"] = ports.default_tag;
    return object;
}

TargetPorts decode_ports(const Json& object) {
    TargetPorts ports;
    for (const Json& tag : object.at("tags")) ports.tags.push_back({tag.at("portal_group"), decode_tag(tag.at("tag"))});
    if (object.contains("default_tag")) ports.default_tag = decode_tag(object.at("default_tag"));
    return ports;
}

}  // namespace stmfd
