#pragma once

#include "stmf/config/config.hpp"
#include "stmfd/iscsi/node_portals.hpp"

namespace stmfd {

// All of the iSCSI settings. They are saved in Config::transport.
struct IscsiConfig {
    std::vector<TargetEntry> targets;
    std::vector<PortalGroupEntry> portal_groups;
    std::vector<target::Initiator> initiators;
    Auth default_auth = Auth::inherited;
    target::Credentials discovery_chap;
    bool isns = false;
    std::vector<base::Endpoint> isns_servers;
    target::AccessRules discovery_access;

    // These three are set only on a node of a joined pair. The first is that node's number.
    std::optional<std::uint8_t> joined_as;
    std::optional<NodeAddresses> addresses;
    NodePortals peer;

    bool requires_chap(const TargetEntry& target) const {
        return (target.auth == Auth::inherited ? default_auth : target.auth) == Auth::chap;
    }
    bool discovery_requires_chap() const { return default_auth == Auth::chap || !discovery_access.accounts.empty(); }
    std::vector<target::PortalGroup> portals_of(const TargetEntry& target, const base::Endpoint& default_portal) const {
        return target.ports.portals(portal_groups, default_portal);
    }
    std::vector<stmf::Port> ports() const;
    bool operator==(const IscsiConfig&) const = default;
};

enum class Secrets : std::uint8_t { included, left_out };

// Returns the settings as JSON. With the secrets left out, "chap_secret_set" takes the place of "chap_secret".
nlohmann::json describe(const IscsiConfig& config, Secrets secrets);

base::Result<IscsiConfig> load_iscsi(const stmf::Config& config);
// This also gives the node the ports that the targets need, and fails if there are too many.
base::Result<void> save_iscsi(stmf::Config& config, IscsiConfig iscsi);

}  // namespace stmfd
