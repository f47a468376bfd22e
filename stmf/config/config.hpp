#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "alua/sharing.hpp"
#include "base/net/endpoint.hpp"
#include "lu/record.hpp"
#include "proxy/link_settings.hpp"
#include "scsi/lun.hpp"
#include "scsi/nexus_id.hpp"
#include "stmf/config/guid_map.hpp"
#include "stmf/config/replica.hpp"
#include "stmf/config/tokens.hpp"
#include "volume/definition.hpp"
#include "volume/witness.hpp"

namespace stmf {

// A host whose name matches the pattern counts as a member of the host group, and of no other.
struct HostRule {
    std::string pattern;
    std::string host_group;

    bool operator==(const HostRule&) const = default;
};

struct DeletedLu {
    std::uint64_t epoch = 0;
    std::string store;

    bool operator==(const DeletedLu&) const = default;
};

// A Group is a named set of hosts or of targets.
struct Group {
    std::string name;
    std::vector<std::string> members;
    // Only a target group has these. They hold for the hosts that come through its targets, and the first match wins.
    std::vector<HostRule> host_rules;

    bool operator==(const Group&) const = default;
};

// A View shows a logical unit, under one LUN, to a host group through a target group.
struct View {
    std::uint32_t entry = 0;
    std::optional<std::string> host_group;  // An unset group means all hosts, or all targets.
    std::optional<std::string> target_group;
    scsi::Lun lun = 0;
    bool read_only = false;

    bool operator==(const View&) const = default;
};

constexpr std::uint16_t max_port_number = 16383;

// A Port is a target port of this node: one portal group of one target.
struct Port {
    std::string target;
    std::uint16_t tag = 1;
    // The number is unique on this node, and never changes. Together with the node's id it makes the relative target
    // port identifier.
    std::uint16_t number = 1;

    bool operator==(const Port&) const = default;
};

// An LuCopy is what the configuration remembers of a logical unit.
struct LuCopy {
    // Hosts are answered from this copy of the record until the metadata or the peer supplies a newer one.
    lu::RecordPtr record;
    alua::Sharing sharing = alua::Sharing::unknown;
};

using proxy::LinkSettings;

struct FenceAgent {
    std::string program;                                       // The path is absolute.
    std::vector<std::pair<std::string, std::string>> options;  // The option values are secret.
    unsigned timeout_seconds = 60;
    // The agent is then not run. It might switch off the old machine, and pass for proof that the new one is off.
    bool is_for_replaced_peer = false;

    bool operator==(const FenceAgent&) const = default;
};

// Pairing holds this node's settings as one of a pair, and what it remembers of its peer.
struct Pairing {
    bool enabled = false;
    // The node's number is kept when `enabled` is cleared, so that unpairing does not renumber ports.
    std::uint8_t node = 0;
    std::optional<LinkSettings> link;  // If this is unset while pairing is enabled, messages go through the proxy door.
    std::optional<FenceAgent> fence;
    std::uint64_t peer_instance = 0;
    std::vector<scsi::TargetPort> peer_ports;
    bool automatic_takeover = true;
    bool in_maintenance = false;

    bool fences() const { return fence && !fence->is_for_replaced_peer && automatic_takeover && !in_maintenance; }
    bool operator==(const Pairing&) const = default;
};

struct Defaults {
    bool lus_start_offline = false;
    bool targets_start_offline = false;
    std::string management_url;  // This applies to LUs that are created without a URL of their own.

    bool operator==(const Defaults&) const = default;
};

// A Config is everything that a node saves in its state directory.
struct Config {
    std::uint64_t instance = 0;  // This random id is made with the state directory.
    std::vector<Group> host_groups;
    std::vector<Group> target_groups;
    GuidMap<std::vector<View>> views;  // Each list is in order of entry number, and is never empty.
    std::vector<Port> ports;
    GuidMap<LuCopy> lus;
    Pairing pairing;
    std::string transport;  // This holds the transport's own settings as JSON text, which the framework does not read.
    Defaults defaults;
    // This is set on a node of a joined pair, whose groups, views, targets and defaults belong to both nodes.
    std::optional<Replica> replica;
    // Only a joined pair has these two. The volumes are found by their names.
    std::map<std::string, volume::Definition> volumes;
    std::optional<volume::WitnessSettings> witness;
    // The transport has restrictions that a release which reads only format version 3 would ignore.
    bool transport_needs_version_4 = false;
    // These LUs were deleted while the peer was away. The peer would otherwise learn of
    // that only from their metadata, which may be gone by the time that it is back.
    std::map<base::Guid, DeletedLu> deleted_lus;
    TokenSettings tokens;
};

}  // namespace stmf
