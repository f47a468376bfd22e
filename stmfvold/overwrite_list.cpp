#include "stmfvold/overwrite_list.hpp"

#include "base/strings/input.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold {

std::vector<std::string> read_overwrite_list(const std::string& config_dir) {
    const std::string path = config_dir + "/" + overwrite_list_name;
    if (!exists(path)) return {};
    require_written_by_root(path);
    std::vector<std::string> devices;
    for (const std::string& line : must(base::decode_lines(contents_of(path), path))) {
        const std::string_view device = base::trimmed(line);
        if (!device.empty() && !device.starts_with('#')) devices.emplace_back(device);
    }
    return devices;
}

}  // namespace stmfvold
