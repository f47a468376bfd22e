#pragma once

#include <optional>
#include <vector>

#include "base/net/endpoint.hpp"

namespace mpath {

// Takes HOST, HOST:PORT or iscsi://HOST:PORT. A name is looked up here and only here, so that a failover never waits
// for a name server.
base::Result<base::Endpoint> resolve_portal(std::string_view text);

// Takes a local IP address or the name of an interface, and returns its usual spelling. It need not exist yet.
base::Result<std::string> parse_source(std::string_view text);
// Returns nothing if the source is an interface.
std::optional<base::Endpoint> address_of_source(std::string_view source);

// An address names one route to one logical unit.
struct PathAddress {
    base::Endpoint portal;
    std::string target;
    std::uint16_t lun = 0;
    // The source is the local address or interface from which the path connects. If it is empty, the routes decide.
    std::string source;

    // The URL has the form iscsi://HOST[:PORT]/TARGET/LUN[#SOURCE].
    static base::Result<PathAddress> resolve(std::string_view url);
    std::string url() const;

    // Two such addresses differ at most in their LUNs. The case of a target's name does not count.
    bool has_same_route(const PathAddress& other) const;
    bool operator==(const PathAddress& other) const { return has_same_route(other) && lun == other.lun; }
};

bool has_route(const std::vector<PathAddress>& routes, const PathAddress& address);

}  // namespace mpath
