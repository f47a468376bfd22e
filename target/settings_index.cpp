#include "target/settings_index.hpp"

#include <fmt/core.h>

#include "base/net/socket_address.hpp"
#include "target/peer_address.hpp"
#include "target/wire/text_keys.hpp"

namespace target {
namespace {

// Returns the address that discovery gives for a portal. There is none for a wildcard of the other address family,
// since no address of ours is known to work there.
std::optional<base::Endpoint> address_to_tell(const Portal& portal, const base::Endpoint& local) {
    if (portal.advertised) return portal.advertised;
    if (!portal.listen.is_any()) return base::without_interface(portal.listen);
    if (portal.listen.is_v6() != local.is_v6()) return std::nullopt;
    return base::without_interface({local.address, portal.listen.port});
}

void describe(const Settings& settings, const Target& target, const base::Endpoint& local, std::string& text) {
    std::string addresses;
    for (const PortalGroup& group : target.portal_groups) {
        for (const Portal& portal : group.portals) {
            if (!settings.is_available(portal.listen)) continue;
            const std::optional<base::Endpoint> address = address_to_tell(portal, local);
            if (address) append_key(addresses, "TargetAddress", fmt::format("{},{}", address->text(), group.tag));
        }
    }
    for (const PortalGroup& group : target.peer_portal_groups) {
        for (const Portal& portal : group.portals) {
            const std::optional<base::Endpoint> address = address_of_peer(portal, settings.peer_addresses, local);
            if (address) append_key(addresses, "TargetAddress", fmt::format("{},{}", address->text(), group.tag));
        }
    }
    if (addresses.empty()) return;
    append_key(text, "TargetName", target.name);
    text += addresses;
}

}  // namespace

bool covers(const base::Endpoint& portal, const base::Endpoint& local) {
    return portal == local || (portal.is_any() && portal.port == local.port && portal.is_v6() == local.is_v6());
}

std::optional<std::uint16_t> portal_group_at(const Target& target, const base::Endpoint& local) {
    std::optional<std::uint16_t> tag;
    for (const PortalGroup& group : target.portal_groups) {
        for (const Portal& portal : group.portals) {
            if (portal.listen == local) return group.tag;
            if (!tag && covers(portal.listen, local)) tag = group.tag;
        }
    }
    return tag;
}

SettingsIndex::SettingsIndex(Settings settings) : settings_(std::move(settings)) {
    const auto add_portals = [this](const std::vector<Portal>& portals) {
        for (const Portal& portal : portals) {
            if (std::count(portals_.begin(), portals_.end(), portal.listen) == 0) portals_.push_back(portal.listen);
        }
    };
    add_portals(settings_.default_portals);
    for (std::size_t index = 0; index < settings_.targets.size(); ++index) {
        Target& target = settings_.targets[index];
        target.name = scsi::configured_name(target.name);
        targets_.emplace(target.name, index);
        for (const PortalGroup& group : target.portal_groups) add_portals(group.portals);
    }
    for (const Initiator& initiator : settings_.initiators) {
        Credentials credentials = initiator.credentials;
        if (credentials.user.empty()) credentials.user = initiator.name;
        initiators_.emplace(scsi::configured_name(initiator.name), std::move(credentials));
    }
}

bool SettingsIndex::listens_at(const base::Endpoint& local) const {
    return std::any_of(portals_.begin(), portals_.end(), [&](const auto& portal) { return covers(portal, local); });
}

const Target* SettingsIndex::find_target(const std::string& name) const {
    const auto found = targets_.find(name);
    return found == targets_.end() ? nullptr : &settings_.targets[found->second];
}

Credentials SettingsIndex::credentials_of(const std::string& initiator) const {
    const auto found = initiators_.find(scsi::configured_name(initiator));
    return found == initiators_.end() ? Credentials{} : found->second;
}

bool SettingsIndex::serves(const std::string& target, std::uint16_t tag, const base::Endpoint& local) const {
    const Target* found = find_target(target);
    return found != nullptr && found->online && portal_group_at(*found, local) == tag;
}

std::string SettingsIndex::send_targets(const std::string& which, const stmf::Login& host, const base::Endpoint& local,
                                        const stmf::Ports& ports) const {
    std::string text;
    for (const Target& target : settings_.targets) {
        const bool asked_for = which == "All" || which == target.name;
        if (asked_for && target.online && target.access.admits(host.initiator, host.remote_address) &&
            ports.may_discover(host.initiator, target.name)) {
            describe(settings_, target, local, text);
        }
    }
    return text;
}

}  // namespace target
