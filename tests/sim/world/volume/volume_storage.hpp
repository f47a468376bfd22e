#pragma once

#include "tests/sim/world/access.hpp"
#include "tests/sim/world/volume/file_system.hpp"

namespace sim {

// Returns the Storage through which one process uses the files in the simulated volume.
std::unique_ptr<lu::Storage> make_volume_storage(Access access, FileSystem& file_system);

}  // namespace sim
