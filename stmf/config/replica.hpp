#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "base/guid.hpp"
#include "scsi/lun.hpp"
#include "stmf/config/copy_on_write_map.hpp"

// A joined pair has one configuration, which consists of objects: each group, member, view, target and so on. These
// types hold what a node saves to merge its objects with the peer's. The rules are in stmf/replication/.
namespace stmf {

// A Version is a version vector. Each node numbers its own changes, and a version has the latest number of each node
// that its author knew of. Two changes were made apart if neither's version includes the other's.
struct Version {
    // No clock gives a number this high, and counting on from it cannot overflow.
    static constexpr std::uint64_t max_number = std::uint64_t{1} << 62;

    std::array<std::uint64_t, 2> of_node{};

    bool includes(const Version& other) const {
        return of_node[0] >= other.of_node[0] && of_node[1] >= other.of_node[1];
    }
    void raise_to(const Version& other) {
        of_node = {std::max(of_node[0], other.of_node[0]), std::max(of_node[1], other.of_node[1])};
    }
    bool operator==(const Version&) const = default;
};

// An Obstacle says why a node does not take its peer's version of an object.
struct Obstacle {
    std::string why;
    // The change would give another disk a LUN that hosts may know, so it is not simply tried again.
    bool reuses_lun = false;
    // This is the key of this node's own object that is in the way, if there is one.
    std::string blocker;

    bool operator==(const Obstacle&) const = default;
};

// The peer's version of an object, which this node keeps beside its own until the clash is settled.
struct UnmergedChange {
    Version version;
    std::optional<std::string> text;  // This is unset if the peer has removed the object. It may hold a secret.
    Obstacle obstacle;

    bool operator==(const UnmergedChange&) const = default;
};

// A LUN as one host sees it through one target.
struct HostLun {
    std::string host;
    std::string target;
    scsi::Lun lun = 0;

    bool operator==(const HostLun&) const = default;
    bool operator<(const HostLun& other) const {
        return std::tie(host, target, lun) < std::tie(other.host, other.target, other.lun);
    }
};

struct Replica {
    // This includes every change that the node has made, merged, or kept as unmerged.
    Version clock;
    // An object that has no version here, and whose version on the peer is included in this, was removed long ago.
    Version forgotten;
    // A removed object keeps its version until both nodes are known to have removed it.
    CopyOnWriteMap<std::string, Version> versions;
    CopyOnWriteMap<std::string, UnmergedChange> unmerged;
    // While changes are unmerged, this has the disk of each LUN that a merge has taken from a host that was logged in.
    std::map<HostLun, base::Guid> withdrawn_luns;
};

}  // namespace stmf
