#pragma once

#include <string>
#include <vector>

namespace stmfvold {

constexpr const char* overwrite_list_name = "may-overwrite";

// Returns the devices that root lets a volume take although they are not blank. The file has one path on each line,
// and need not exist. This fails if anyone but root could have written it.
std::vector<std::string> read_overwrite_list(const std::string& config_dir);

}  // namespace stmfvold
