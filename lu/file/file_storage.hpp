#pragma once

#include <vector>

#include "lu/snapshots/helper_snapshots.hpp"
#include "lu/store/storage.hpp"

namespace lu {

// Returns the Storage that serves real files and block devices.
std::unique_ptr<Storage> make_file_storage(base::Workers& workers, const std::string& state_dir,
                                           SnapshotHelper helper = {});

}  // namespace lu
