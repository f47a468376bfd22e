#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Ends a mirror's split brain by dropping this node's changes. It returns once the copies are connected again, and does
// not wait for the resync. Throws a Refusal.
base::Task<> discard_own_changes(Services& services, const Caller& caller, std::string name);

}  // namespace stmfd
