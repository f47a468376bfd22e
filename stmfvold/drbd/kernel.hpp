#pragma once

#include <optional>
#include <string>

#include "stmfvold/system/child.hpp"
#include "volume/state.hpp"

// The DRBD module that this machine runs.
namespace stmfvold::drbd {

enum class Version { none, v8, v9 };

Version loaded_version();
inline bool is_v9() { return loaded_version() == Version::v9; }
// Loads the module if need be.
Version load_module();

std::string resource_name(const std::string& volume_name);
// Returns the command that runs the `drbdsetup` which suits the module.
Command drbdsetup(Command arguments);
// Returns nothing if the resource is down.
std::optional<volume::MirrorState> read_state(const std::string& resource, unsigned minor);

}  // namespace stmfvold::drbd
