#pragma once

#include <vector>

#include "base/net/endpoint.hpp"

namespace base {

// Returns the addresses of this machine that another might reach, IPv4 first. Loopback and link-local ones are left
// out.
std::vector<std::string> own_addresses();
// Returns how many leading bits two addresses have in common, or -1 if they are of different families. The more they
// share, the likelier they are on one network.
int common_prefix_bits(const Endpoint& one, const Endpoint& other);

}  // namespace base
