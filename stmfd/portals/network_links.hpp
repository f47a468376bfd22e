#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/net/endpoint.hpp"

namespace stmfd {

// An address that this machine has, and the state of the interface that it is on.
struct InterfaceAddress {
    base::Endpoint address;  // The port is 0.
    std::string interface;
    bool has_carrier = false;
    bool is_loopback = false;
};

// This may block. It returns nothing if the kernel cannot be asked, as when descriptors have run out.
std::optional<std::vector<InterfaceAddress>> list_interface_addresses();

// Says whether the network links behind portals work.
class NetworkLinks {
public:
    struct Snapshot {
        std::vector<InterfaceAddress> addresses;
        // These are the addresses of this node on which the peer link listens, and those to which hosts are logged in.
        std::set<std::string> peer_link_addresses;
        std::set<std::string> session_addresses;
    };

    void update(Snapshot snapshot);
    bool reaches(const base::Endpoint& portal) const;

private:
    bool has_link_for_wildcard(bool is_v6) const;

    Snapshot snapshot_;
    // These say, for IPv4 and for IPv6, whether there has ever been a working link other than the peer's.
    bool had_v4_link_ = false;
    bool had_v6_link_ = false;
};

}  // namespace stmfd
