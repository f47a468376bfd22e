#pragma once

#include <nlohmann/json_fwd.hpp>
#include <set>

#include "target/settings.hpp"

// These types hold what itadm sets, as the operator gave it.
namespace stmfd {

enum class Auth : std::uint8_t { inherited, none, chap };

std::string_view name_of(Auth auth);
Auth auth_named(std::string_view name);

struct PortalGroupEntry {
    std::string name;
    std::vector<target::Portal> portals;

    bool operator==(const PortalGroupEntry&) const = default;
};

// The portal groups through which one node serves one target.
struct TargetPorts {
    struct Tag {
        // A target that the peer has made may name a group which this node does not have yet.
        std::string portal_group;
        // Several groups may have one tag, and are then one port of the target.
        std::uint16_t tag = 0;

        bool operator==(const Tag&) const = default;
    };

    std::vector<Tag> tags;
    // With no tags, the target uses this one on the default portal. It is 1 except on one node of a joined pair.
    std::uint16_t default_tag = 1;

    std::vector<target::PortalGroup> portals(const std::vector<PortalGroupEntry>& groups,
                                             const base::Endpoint& default_portal) const;
    std::set<std::uint16_t> tags_in_use() const;
    bool operator==(const TargetPorts&) const = default;
};

struct TargetEntry {
    std::string name;
    std::string alias;
    Auth auth = Auth::inherited;
    target::Credentials chap;  // An empty user stands for the target's name.
    TargetPorts ports;
    target::AccessRules access;

    bool operator==(const TargetEntry&) const = default;
};

template <class Entries>
auto* find_named(Entries& entries, std::string_view name) {
    const auto found = std::find_if(entries.begin(), entries.end(), [&](const auto& one) { return one.name == name; });
    return found == entries.end() ? nullptr : &*found;
}

// The JSON forms, which are the same in the saved settings, in an export and between the nodes. Those that read one
// throw if it is malformed.
nlohmann::json describe_portals(const std::vector<target::Portal>& portals);
std::vector<target::Portal> decode_portals(const nlohmann::json& list);
nlohmann::json describe_ports(const TargetPorts& ports);
TargetPorts decode_ports(const nlohmann::json& object);
base::Endpoint decode_endpoint(const nlohmann::json& text);

}  // namespace stmfd
