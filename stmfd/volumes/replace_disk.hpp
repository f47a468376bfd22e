#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Gives a node that lacks its side of the volume that device: in place of a mirror's failed disk, or because the node
// has replaced a dead one. It does not wait for the resync. Throws a Refusal.
base::Task<> replace_disk(Services& services, const Caller& caller, std::string name, std::uint8_t node,
                          std::string device);

}  // namespace stmfd
