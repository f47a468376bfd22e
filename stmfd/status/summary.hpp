#pragma once

#include <set>

#include "stmfd/services.hpp"

namespace stmfd {

// A Summary says what a node offers its hosts. The nodes exchange summaries and compare them, since their
// hosts may differ, and unless they are joined, so may their views and targets.
struct Summary {
    struct Access {
        scsi::Lun lun = 0;
        std::string host;  // This is empty if the view is for all hosts.

        bool operator==(const Access&) const = default;
        bool operator<(const Access& other) const { return lun != other.lun ? lun < other.lun : host < other.host; }
    };

    // A Reach describes the targets through which an LU's views lead.
    struct Reach {
        bool has_dead_end = false;   // Some view leads to no target that is online.
        bool has_way_in = false;     // Some view leads to a target that is online.
        bool is_open = false;        // Some target lets hosts in without CHAP.
        bool requires_chap = false;  // Some view leads only to targets that require CHAP.
        bool is_narrowed = false;    // Some view leaves a target out.
        bool has_rules = false;      // Some view is read-only, or leads through access rules or host rules.
    };

    // This has every LU that the node knows or still has views of, since those views keep their LUNs.
    std::map<base::Guid, std::set<Access>> lus;
    std::set<std::string> hosts;  // These hosts are logged in.
    bool has_online_target = false;
    bool every_target_requires_chap = false;

    // A node of the first release does not send the fields below, and then this is false.
    bool is_detailed = false;
    std::map<base::Guid, Reach> reach;
    std::set<base::Guid> offline_lus;
    // These are digests keyed with the pair's key, so they show only whether two credentials are the same.
    std::map<std::string, std::string> host_credentials;
    std::string target_credentials;
};

// Returns the hosts that `share` must be given to repeat an LU's views, together with --chap if their Reach requires
// CHAP. An empty list means all hosts. Returns nothing if `share` would, or might, give more access than the views do.
std::optional<std::vector<std::string>> hosts_to_repeat(const Summary& summary, const base::Guid& guid);

Summary summarise(const Services& services);
// Returns the peer's summary, or nothing unless the peer is connected and has sent one.
std::optional<Summary> peer_summary(const Services& services);
// Returns true if the peer has sent its summary, and this node knows every LU that the peer has.
bool knows_peers_lus(const Services& services);
// Sends the peer each change to this node's summary, until the handle is destroyed.
base::Handle send_summary_to_peer(Services& services);

}  // namespace stmfd
