#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// Removes a volume that has no LUs, and wipes its devices. Without `force` it must be active here and hold no files.
// If a device cannot be wiped, the volume is put back, so that the command can be run again. Throws a Refusal.
base::Task<> delete_volume(Services& services, const Caller& caller, std::string name, bool force);
// Does the same for a volume that only the helpers still know, and ends with its definition.
base::Task<volume::Definition> delete_remains_of_volume(Services& services, const Caller& caller, std::string name);

}  // namespace stmfd
