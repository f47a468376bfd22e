#pragma once

#include <string>
#include <vector>

namespace stmfvold {

// This lists the devices that a volume may take although they are not blank.
constexpr const char* overwrite_list_name = "may-overwrite";
// This lists the LVM volume groups and the ZFS datasets in which the daemon may have snapshots made.
constexpr const char* snapshot_list_name = "may-snapshot";

// Returns what root allows in that file, which has one entry on each line, and need not exist. This fails if anyone
// but root could have written it.
std::vector<std::string> read_allow_list(const std::string& config_dir, const char* name);

}  // namespace stmfvold
