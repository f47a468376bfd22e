#pragma once

#include "lu/volume/mount.hpp"

namespace lu {

// Opens a file in a volume, as Storage::open does. The store reports no success that `mount` has not confirmed.
base::Result<std::shared_ptr<Store>> open_in_volume(Storage& files, const std::string& path, std::uint64_t token,
                                                    const std::shared_ptr<Mount>& mount);

}  // namespace lu
