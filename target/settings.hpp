#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "base/net/endpoint.hpp"
#include "target/access_rules.hpp"

// What the iSCSI server is to offer, with every default already applied.
namespace target {

struct Portal {
    base::Endpoint listen;
    // Discovery tells hosts this address. If it is unset they are told the listening address or, for a wildcard, the
    // address that they connected to.
    std::optional<base::Endpoint> advertised;

    bool operator==(const Portal&) const = default;
};

struct PortalGroup {
    std::uint16_t tag = 1;
    std::vector<Portal> portals;

    bool operator==(const PortalGroup&) const = default;
};

struct Target {
    std::string name;
    std::string alias;
    bool online = true;
    bool requires_chap = false;
    // The target authenticates itself with these in mutual CHAP.
    Credentials credentials;
    std::vector<PortalGroup> portal_groups;
    // The other node of a joined pair serves the target through these, which discovery tells hosts too.
    std::vector<PortalGroup> peer_portal_groups;
    // While this is false, the target's sessions go on, but no new one begins.
    bool admits_logins = true;
    AccessRules access;

    bool operator==(const Target&) const = default;
};

struct Initiator {
    std::string name;
    Credentials credentials;

    bool operator==(const Initiator&) const = default;
};

struct Settings {
    // These are listened on even while no target uses them, so that discovery answers and a busy port shows at start.
    std::vector<Portal> default_portals;
    std::vector<Target> targets;
    std::vector<Initiator> initiators;
    bool discovery_requires_chap = false;
    // These are for mutual CHAP in a discovery session, which names no target.
    Credentials discovery_credentials;
    // These portals are neither listened on nor told to hosts for now. Sessions that came through them may go on.
    std::vector<base::Endpoint> unavailable;
    // These are the addresses of the other node's machine, for its portals that listen on all of them.
    std::vector<std::string> peer_addresses;
    // While this is false, every login is told to try again, even one for discovery.
    bool admits_logins = true;
    AccessRules discovery_access;

    bool is_available(const base::Endpoint& portal) const {
        return std::find(unavailable.begin(), unavailable.end(), portal) == unavailable.end();
    }
    bool operator==(const Settings&) const = default;
};

}  // namespace target
