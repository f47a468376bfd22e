#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Makes a volume of what root has described under the name on both nodes, and ends with warnings once it is active.
// If the pair has that volume already, both helpers take up its description afresh. Throws a Refusal.
base::Task<std::vector<std::string>> add_volume(Services& services, const Caller& caller, std::string name);

}  // namespace stmfd
