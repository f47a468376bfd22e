#pragma once

#include <string>
#include <vector>

#include "base/net/endpoint.hpp"

namespace proxy {

constexpr std::size_t max_links = 4;

// One way to the peer: the address on which this node listens, and the one on which the peer does.
struct Link {
    base::Endpoint listen;
    base::Endpoint peer;

    bool operator==(const Link&) const = default;
};

struct LinkSettings {
    // Both nodes have the same number of links, in the same order.
    std::vector<Link> links;
    std::string key;
    // While the key is being changed, a node accepts this one too. Otherwise it is empty.
    std::string next_key;

    bool operator==(const LinkSettings&) const = default;
};

}  // namespace proxy
