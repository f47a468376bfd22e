#pragma once

#include "stmfd/iscsi/config.hpp"
#include "target/isns/isns.hpp"

// These functions turn what the operator has set into what hosts and name servers are offered.
namespace stmfd {

// All targets are online in the result, and all portals are available.
target::Settings server_settings(const IscsiConfig& config, const base::Endpoint& default_portal);
// Narrows the settings so that they admit no new login that `other` would refuse.
void admit_only_what_both_do(target::Settings& settings, const target::Settings& other);

// Returns the portal groups of the peer through which `target` is reached from a machine that can reach `near`.
std::vector<target::PortalGroup> reachable_peer_portals(const IscsiConfig& config, const std::string& target,
                                                        const base::Endpoint& near);
// Both nodes of a joined pair register the same entity, since a target can belong to only one.
std::string isns_entity_id(const stmf::Config& config);

}  // namespace stmfd
