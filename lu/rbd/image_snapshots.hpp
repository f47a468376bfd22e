#pragma once

#include "lu/store/snapshots.hpp"

namespace lu::rbd {

// These are all of the image's snapshots, whoever has made them.
base::Result<std::unique_ptr<Snapshots>> image_snapshots(const std::string& path);

}  // namespace lu::rbd
