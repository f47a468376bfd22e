#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// An administrator's command reaches the root helper of either node through that node's daemon.
namespace stmfd {

// Has the helper of `request.node` carry the request out. An error names the node.
base::Task<base::Result<volume::Reply>> call_helper(Services& services, const Caller& caller, volume::Request request);
base::Task<base::Result<volume::Reply>> call_helper(Services& services, const Caller& caller, std::uint8_t node,
                                                    volume::Operation operation, const volume::Definition& definition);

// This is the part that runs on `request.node`. It refuses whatever only a volume's controller may ask for, and
// whatever would erase a volume that is in this node's configuration.
base::Task<base::Result<volume::Reply>> call_own_helper(Services& services, volume::Request request);

}  // namespace stmfd
