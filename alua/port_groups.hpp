#pragma once

#include <span>

#include "alua/access.hpp"
#include "scsi/nexus_id.hpp"

// Each node is one target port group, whose id is the node's.
namespace alua {

// Relative port ids are unique across the pair because each node has a range of its own.
constexpr std::uint16_t relative_port_id(std::uint8_t node, std::uint16_t number) {
    return static_cast<std::uint16_t>(node << 14 | number);
}
constexpr std::uint8_t node_of_port(std::uint16_t relative_id) { return relative_id >> 14 & 1; }

struct PortGroups {
    std::uint8_t node = 0;
    bool paired = false;
    Access access;
    scsi::PeerAccess peer_access = scsi::PeerAccess::standby;
    std::optional<std::uint8_t> preferred_node;
    std::span<const scsi::TargetPort> ports;  // Of both nodes.
};

// REPORT TARGET PORT GROUPS, as asked through `asking_port`.
scsi::Result<base::ByteVector> report_port_groups(const scsi::Cdb& cdb, const PortGroups& groups,
                                                  std::uint16_t asking_port);

// SET TARGET PORT GROUPS: the node that the list makes the owner. Unset if it asks for nothing.
scsi::Result<std::optional<std::uint8_t>> wanted_owner(base::Bytes parameters, const PortGroups& groups);

}  // namespace alua
