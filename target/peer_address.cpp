#include "target/peer_address.hpp"

#include "base/net/addresses.hpp"
#include "base/net/socket_address.hpp"

namespace target {

std::optional<base::Endpoint> address_of_peer(const Portal& portal, const std::vector<std::string>& addresses,
                                              const base::Endpoint& near) {
    if (portal.advertised) return portal.advertised;
    if (!portal.listen.is_any()) return base::without_interface(portal.listen);
    std::optional<base::Endpoint> best;
    for (const std::string& address : addresses) {
        const base::Endpoint candidate{address, portal.listen.port};
        // Both machines may have the same address on a private bridge, which would lead the host back to this node.
        if (candidate.is_v6() != portal.listen.is_v6() || candidate.is_v6() != near.is_v6() || candidate == near)
            continue;
        if (!best || base::common_prefix_bits(candidate, near) > base::common_prefix_bits(*best, near))
            best = candidate;
    }
    return best;
}

}  // namespace target
