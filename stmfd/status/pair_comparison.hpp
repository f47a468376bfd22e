#pragma once

#include "stmfd/status/summary.hpp"

namespace stmfd {

// Lists the differences between the nodes that would keep a host from following a failover. Each is one line, with a
// remedy that gives no host more access than it has on the other node.
std::vector<std::string> compare_with_peer(const Services& services, const Summary& peers_summary);
// Lists only the differences in which host sees which disk, and with which secret.
std::vector<std::string> compare_access(const Services& services, const Summary& peers_summary);

}  // namespace stmfd
