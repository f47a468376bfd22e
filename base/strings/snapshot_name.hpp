#pragma once

#include <string_view>

#include "base/result.hpp"

namespace base {

// The name of a snapshot or a clone becomes part of a name in a folder, in LVM, in ZFS or in Ceph. So it has only what
// all of them allow. `what` is "snapshot" or "clone".
Result<void> check_snapshot_name(std::string_view name, std::string_view what);

}  // namespace base
