#pragma once

#include "mpath/config/export_record.hpp"
#include "mpath/session/probe.hpp"

namespace mpath {

struct FoundPath {
    PathAddress address;
    UnitInfo unit_info;
    std::optional<PortGroup> group;
};

// A found disk gathers the paths that name one logical unit.
struct FoundDisk {
    // Only Twinstar, which tells a disk's GUID, is known never to give one identifier to two disks.
    bool has_trusted_id() const { return !names.guid.empty(); }

    std::string id;
    std::optional<wire::MediumInfo> medium;
    std::vector<FoundPath> paths;
    wire::DiskNames names;
};

// The scope says where discovery starts.
struct DiscoveryScope {
    std::vector<base::Endpoint> portals;
    // Each portal is tried from each of these local addresses or interfaces. Without any, the routes decide.
    std::vector<std::string> sources;
    // If this is set, only the targets for which it returns true are asked for their LUNs.
    std::function<bool(const PathAddress&)> wants_target;
    // A LUN that has one of these identifiers but does not fit its pin is a problem, and no path.
    DiskPins pins;
};

// An address in one of the last three lists stands for a route, and its LUN means nothing.
struct DiscoveryResult {
    std::vector<FoundDisk> disks;
    // There is one problem for each portal, target or LUN that could not be asked.
    std::vector<Error> problems;
    // The portals have named these targets. The list is missing if no portal has answered.
    std::optional<std::vector<PathAddress>> listed;
    // Every LUN of these targets has been examined.
    std::vector<PathAddress> examined;
    // These portals and targets did not let the client log in, for a reason other than its name or secret.
    std::vector<PathAddress> unreachable;
};

// Asks each portal for its targets, and each of their portals for its LUNs. Its sessions have ISIDs of their own, so
// it disturbs none that the port has open. The function that it returns makes it finish early, with what it has.
std::function<void()> discover(base::EventLoop& loop, const PortIdentity& identity, const DiscoveryScope& scope,
                               const DiskSettings& settings, std::function<void(DiscoveryResult)> done);

}  // namespace mpath
