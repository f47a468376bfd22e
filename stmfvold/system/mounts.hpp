#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace stmfvold {

struct Mount {
    // This is MAJOR:MINOR.
    std::string device_number;
    std::string folder;
};

std::vector<Mount> parse_mounts(std::string_view mountinfo);
// This asks no file system, and so never blocks.
std::vector<Mount> read_mounts();

}  // namespace stmfvold
