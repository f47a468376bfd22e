#include "stmfd/portals/network_links.hpp"

#include <ifaddrs.h>
#include <net/if.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "base/net/socket_address.hpp"

namespace stmfd {

std::optional<std::vector<InterfaceAddress>> list_interface_addresses() {
    ifaddrs* first = nullptr;
    if (::getifaddrs(&first) != 0) return std::nullopt;
    const std::unique_ptr<ifaddrs, void (*)(ifaddrs*)> list(first, ::freeifaddrs);
    std::vector<InterfaceAddress> addresses;
    for (const ifaddrs* one = first; one != nullptr; one = one->ifa_next) {
        const int family = one->ifa_addr != nullptr ? one->ifa_addr->sa_family : AF_UNSPEC;
        if (family != AF_INET && family != AF_INET6) continue;
        base::SocketAddress address{};
        std::memcpy(&address, one->ifa_addr, family == AF_INET ? sizeof address.v4 : sizeof address.v6);
        // An IPv4 address may have a label, as in eth0:1.
        const std::string_view label = one->ifa_name;
        addresses.push_back({base::endpoint_of(address), std::string(label.substr(0, label.find(':'))),
                             (one->ifa_flags & IFF_RUNNING) != 0, (one->ifa_flags & IFF_LOOPBACK) != 0});
    }
    return addresses;
}

void NetworkLinks::update(Snapshot snapshot) {
    snapshot_ = std::move(snapshot);
    had_v4_link_ |= has_link_for_wildcard(false);
    had_v6_link_ |= has_link_for_wildcard(true);
}

// The interface of the link to the peer is ignored unless a host uses it. Otherwise its carrier would hide that the
// hosts' cable has been pulled.
bool NetworkLinks::has_link_for_wildcard(bool is_v6) const {
    std::set<std::string> peer_interfaces;
    for (const InterfaceAddress& one : snapshot_.addresses) {
        if (snapshot_.peer_link_addresses.contains(one.address.address)) peer_interfaces.insert(one.interface);
    }
    return std::ranges::any_of(snapshot_.addresses, [&](const InterfaceAddress& one) {
        const bool is_link_local = one.address.address.find('%') != std::string::npos;
        return one.has_carrier && one.address.is_v6() == is_v6 && !one.is_loopback && !is_link_local &&
               !peer_interfaces.contains(one.interface);
    });
}

bool NetworkLinks::reaches(const base::Endpoint& portal) const {
    // All of 127.0.0.0/8 is this machine's, although only one address of it is listed.
    if (portal.is_loopback()) return true;
    const auto works = [&](const std::string& address) {
        return base::Endpoint{address}.is_loopback() || std::ranges::any_of(snapshot_.addresses, [&](const auto& one) {
                   return one.has_carrier && one.address.address == address;
               });
    };
    if (!portal.is_any()) {
        // The kernel's spelling is compared, since a link-local address may name its interface by its number.
        const auto address = base::socket_address_of(portal);
        return address && works(base::endpoint_of(*address).address);
    }
    // A machine that has never had another link serves its hosts over the peer link's interface.
    const bool had_link = portal.is_v6() ? had_v6_link_ : had_v4_link_;
    return !had_link || has_link_for_wildcard(portal.is_v6()) ||
           std::ranges::any_of(snapshot_.session_addresses, works);
}

}  // namespace stmfd
