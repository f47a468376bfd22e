#include "stmfvold/system/mounts.hpp"

#include "base/file.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {

std::vector<Mount> parse_mounts(std::string_view mountinfo) {
    std::vector<Mount> mounts;
    for (const std::string_view line : split(mountinfo, "\n")) {
        const auto fields = split(line, " ");
        if (fields.size() > 4) mounts.push_back({std::string(fields[2]), std::string(fields[4])});
    }
    return mounts;
}

std::vector<Mount> read_mounts() {
    return parse_mounts(must(base::read_file("/proc/self/mountinfo", std::size_t{64} << 20)));
}

}  // namespace stmfvold
