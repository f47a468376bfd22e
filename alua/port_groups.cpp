#include "alua/port_groups.hpp"

#include "scsi/reply.hpp"

namespace alua {
namespace {

namespace sense = scsi::sense;

// How long a host should bear with "transitioning". `standby-lu` waits for an operator, so it is generous.
constexpr std::uint8_t transition_seconds = 60;

// SPC-4, 6.37.
void describe_group(base::Writer& data, std::uint8_t node, const PortGroups& groups, std::uint16_t asking_port) {
    constexpr std::size_t max_ports = 255;
    std::vector<std::uint16_t> ports;
    for (const scsi::TargetPort& port : groups.ports) {
        if (node_of_port(port.relative_id) != node) continue;
        if (ports.size() < max_ports) {
            ports.push_back(port.relative_id);
        } else if (port.relative_id == asking_port) {
            ports.back() = asking_port;
        }
    }
    const State state = node == groups.node ? groups.access.here : groups.access.peer;
    // multipath-tools ranks a preferred group above the active one, whatever its state.
    const bool preferred = groups.preferred_node == node && state == State::optimized;
    constexpr unsigned transitioning_standby_optimized = 0x85;
    const unsigned non_optimized = groups.peer_access == scsi::PeerAccess::non_optimized ? 0x02 : 0;

    data.u8((preferred ? 0x80U : 0U) | static_cast<unsigned>(state))
        .u8(transitioning_standby_optimized | non_optimized);
    data.u16(node).u8(0).u8(static_cast<unsigned>(groups.access.last_change)).u8(0).u8(ports.size());
    for (const std::uint16_t port : ports) data.u32(port);
}

}  // namespace

scsi::Result<base::ByteVector> report_port_groups(const scsi::Cdb& cdb, const PortGroups& groups,
                                                  std::uint16_t asking_port) {
    const unsigned format = cdb[1] >> 5;
    if (format > 1) return sense::invalid_field_in_cdb(1);
    base::Writer data;
    data.u32(0);
    if (format == 1) data.u8(0x10).u8(transition_seconds).u16(0);
    for (const std::uint8_t node : {std::uint8_t{0}, std::uint8_t{1}}) {
        if (groups.paired || node == groups.node) describe_group(data, node, groups, asking_port);
    }
    base::put32(data.view(), 0, data.size() - 4);
    return scsi::allocated(data.take(), base::be32(cdb, 6));
}

// SPC-4, 6.45. Exactly one group is optimized, so each entry implies an owner, and they must agree.
scsi::Result<std::optional<std::uint8_t>> wanted_owner(base::Bytes parameters, const PortGroups& groups) {
    constexpr std::size_t entry_bytes = 4;
    if (parameters.size() % entry_bytes != 0) return sense::parameter_list_length;
    const State other_state =
        groups.peer_access == scsi::PeerAccess::non_optimized ? State::non_optimized : State::standby;

    std::optional<std::uint8_t> owner;
    for (std::size_t at = entry_bytes; at < parameters.size(); at += entry_bytes) {
        const auto state = static_cast<State>(parameters[at] & 0x0F);
        const std::uint16_t group = base::be16(parameters, at + 2);
        if (group > 1 || (state != State::optimized && state != other_state)) return sense::invalid_field_in_parameters;
        const auto implied = static_cast<std::uint8_t>(state == State::optimized ? group : 1 - group);
        const bool only_this_node = group == groups.node && implied == groups.node;
        if (owner.value_or(implied) != implied || (!groups.paired && !only_this_node)) {
            return sense::invalid_field_in_parameters;
        }
        owner = implied;
    }
    return owner;
}

}  // namespace alua
