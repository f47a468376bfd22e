#pragma once

#include <set>

#include "stmfd/node.hpp"

namespace stmfd {

// What a node offers its hosts. Views and targets are each node's own, so the two compare notes.
struct Summary {
    struct Access {
        scsi::Lun lun = 0;
        std::string host;  // Empty for all.

        bool operator==(const Access&) const = default;
        bool operator<(const Access& other) const { return lun != other.lun ? lun < other.lun : host < other.host; }
    };

    // Every unit that the node knows, or still has views of: those keep their LUNs.
    std::map<base::Guid, std::set<Access>> lus;
    std::set<std::string> hosts;  // Logged in.
    bool has_online_target = false;
    bool every_target_requires_chap = false;
};

Summary summarise(const Node& node);
// Unset unless the peer is connected and has sent one.
std::optional<Summary> peer_summary(const Node& node);
// Whether the peer has sent its summary, and this node has every unit that the peer has.
bool knows_peers_units(const Node& node);
// Sends whatever changes in the summary, until the handle is destroyed.
base::Handle keep_peer_informed(Node& node);

}  // namespace stmfd
