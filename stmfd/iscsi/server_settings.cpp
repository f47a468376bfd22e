#include "stmfd/iscsi/server_settings.hpp"

#include <fmt/core.h>

#include "target/peer_address.hpp"

namespace stmfd {
namespace {

target::Credentials named(target::Credentials credentials, const std::string& name) {
    if (credentials.user.empty()) credentials.user = name;
    return credentials;
}

void keep_secret_if_same(target::Credentials& credentials, const target::Credentials& other) {
    if (credentials != other) credentials.secret.clear();
}

}  // namespace

target::Settings server_settings(const IscsiConfig& config, const base::Endpoint& default_portal) {
    target::Settings settings{.default_portals = {{default_portal}},
                              .discovery_requires_chap = config.discovery_requires_chap(),
                              .discovery_credentials = config.discovery_chap,
                              .discovery_access = config.discovery_access};
    for (const TargetEntry& target : config.targets) {
        settings.targets.push_back({target.name, target.alias, true, config.requires_chap(target),
                                    named(target.chap, target.name), config.portals_of(target, default_portal),
                                    config.peer.portals_of(target.name), true, target.access});
    }
    for (const target::Initiator& initiator : config.initiators) {
        settings.initiators.push_back({initiator.name, named(initiator.credentials, initiator.name)});
    }
    if (config.peer.addresses) settings.peer_addresses = config.peer.addresses->of_machine;
    return settings;
}

void admit_only_what_both_do(target::Settings& settings, const target::Settings& other) {
    settings.discovery_requires_chap |= other.discovery_requires_chap;
    keep_secret_if_same(settings.discovery_credentials, other.discovery_credentials);
    if (settings.discovery_access != other.discovery_access) {
        // An account without a secret lets nobody in.
        settings.discovery_access = {.accounts = {target::Account()}};
        settings.discovery_requires_chap = true;
    }
    for (target::Target& target : settings.targets) {
        const target::Target* same = find_named(other.targets, target.name);
        target.admits_logins = same != nullptr && same->access == target.access;
        if (same == nullptr) continue;
        target.requires_chap |= same->requires_chap;
        keep_secret_if_same(target.credentials, same->credentials);
    }
    for (target::Initiator& initiator : settings.initiators) {
        const target::Initiator* same = find_named(other.initiators, initiator.name);
        keep_secret_if_same(initiator.credentials, same != nullptr ? same->credentials : target::Credentials());
    }
}

std::vector<target::PortalGroup> reachable_peer_portals(const IscsiConfig& config, const std::string& target,
                                                        const base::Endpoint& near) {
    std::vector<target::PortalGroup> groups;
    if (!config.peer.addresses) return groups;
    for (const target::PortalGroup& group : config.peer.portals_of(target)) {
        groups.push_back({group.tag});
        for (const target::Portal& portal : group.portals) {
            const auto address = target::address_of_peer(portal, config.peer.addresses->of_machine, near);
            if (address) groups.back().portals.push_back({*address});
        }
    }
    return groups;
}

std::string isns_entity_id(const stmf::Config& config) {
    const bool follows_peer = config.replica && config.pairing.node == 1;
    return fmt::format("twinstar-{:016x}", follows_peer ? config.pairing.peer_instance : config.instance);
}

}  // namespace stmfd
