#pragma once

#include <vector>

#include "lu/store/storage.hpp"

namespace lu {

// Real files and block devices. Stores are used from `loops`, which must not be running yet.
std::unique_ptr<Storage> make_file_storage(const std::vector<base::Loop*>& loops, base::Workers& workers,
                                           const std::string& state_dir);

}  // namespace lu
