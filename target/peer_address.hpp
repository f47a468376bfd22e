#pragma once

#include "target/settings.hpp"

namespace target {

// Returns the address at which a host that can reach `near` is likeliest to reach a portal of the peer. `addresses` are
// those of the peer's machine, from which one is chosen for a wildcard.
std::optional<base::Endpoint> address_of_peer(const Portal& portal, const std::vector<std::string>& addresses,
                                              const base::Endpoint& near);

}  // namespace target
