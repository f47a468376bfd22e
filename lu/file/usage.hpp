#pragma once

#include "lu/store/storage.hpp"

namespace lu {

// Implements Storage::usage() for a file or a block device. This call blocks.
Usage usage_of(const std::string& path);

}  // namespace lu
