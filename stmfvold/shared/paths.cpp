#include "stmfvold/shared/paths.hpp"

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::shared {
namespace {

std::vector<BlockDevice> devices_in(const std::string& folder) {
    std::vector<BlockDevice> devices;
    for (const std::string& name : names_in(folder)) {
        if (const auto device = BlockDevice::at("/dev/" + name)) devices.push_back(*device);
    }
    return devices;
}

std::vector<BlockDevice> all_paths_of(const BlockDevice& disk) {
    return is_multipath_map(disk) ? devices_in("/sys/block/" + disk.name() + "/slaves") : std::vector{disk};
}

}  // namespace

bool is_multipath_map(const BlockDevice& disk) { return disk.attribute("dm/uuid").starts_with("mpath-"); }

std::vector<BlockDevice> paths_of(const BlockDevice& disk) {
    std::vector<BlockDevice> paths = all_paths_of(disk);
    std::erase_if(paths, [](const BlockDevice& path) { return path.attribute("device/state") != "running"; });
    return paths;
}

std::string wwid_of(const BlockDevice& disk) {
    for (const BlockDevice& path : all_paths_of(disk)) {
        const std::string wwid = path.attribute("device/wwid");
        if (!wwid.empty()) return base::printable(base::trimmed(wwid));
    }
    return "";
}

std::vector<BlockDevice> devices_with(const std::string& wwid) {
    std::vector<BlockDevice> devices = devices_in("/sys/block");
    std::erase_if(devices, [&](const BlockDevice& device) { return wwid_of(device) != wwid; });
    return devices;
}

}  // namespace stmfvold::shared
