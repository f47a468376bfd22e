#pragma once

#include <sys/types.h>

#include <string>

namespace lu {

// Returns the type of the mounted file system that has this device number, such as "nfs4", or an empty string.
std::string file_system_type(dev_t device);

inline bool is_on_zfs(dev_t device) {
    const std::string type = file_system_type(device);
    return type == "zfs" || type == "fuse.zfs";
}

}  // namespace lu
