#pragma once

#include "lu/volume/mount.hpp"

namespace lu {

// The result reports no new snapshot or clone before `mount` has confirmed that the next owner will find it.
std::unique_ptr<Snapshots> snapshots_in_volume(std::unique_ptr<Snapshots> snapshots, std::shared_ptr<Mount> mount);

}  // namespace lu
