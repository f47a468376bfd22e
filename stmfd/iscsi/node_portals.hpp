#pragma once

#include "stmf/replication/object_schema.hpp"
#include "stmfd/iscsi/entries.hpp"

namespace stmfd {

struct NodeAddresses {
    base::Endpoint default_portal;
    // Discovery on the peer chooses one of these for a portal that listens on all addresses.
    std::vector<std::string> of_machine;

    bool operator==(const NodeAddresses&) const = default;
};

// Where one node of a joined pair serves the pair's targets. Each node keeps its peer's, to tell hosts of them and to
// give them to a replacement. As objects they are:
//
//   Key                   Text
//   portal-group:NAME     its portals
//   ports:TARGET          its tags
//   port-numbers:TARGET   a tag and a number for each port
//   addresses             the default portal and the machine's addresses
struct NodePortals {
    using PortNumbers = std::map<std::uint16_t, std::uint16_t>;  // The key is the tag.

    std::vector<PortalGroupEntry> portal_groups;
    std::map<std::string, TargetPorts> ports;
    std::map<std::string, PortNumbers> port_numbers;
    std::optional<NodeAddresses> addresses;

    std::vector<target::PortalGroup> portals_of(const std::string& target) const;

    stmf::ObjectTexts objects() const;
    // An unset text removes the object. This throws if the object is unknown or malformed.
    void set_object(std::string_view key, const std::optional<std::string>& text);

    bool operator==(const NodePortals&) const = default;
};

}  // namespace stmfd
