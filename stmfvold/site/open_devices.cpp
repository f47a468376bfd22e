#include "stmfvold/site/open_devices.hpp"

#include <algorithm>
#include <filesystem>

#include "base/strings/text.hpp"
#include "stmfvold/system/block_device.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "stmfvold/system/mounts.hpp"

namespace stmfvold::site {
namespace {

std::vector<std::string> paths_under(const std::vector<std::string>& folders) {
    std::vector<std::string> paths;
    for (const std::string& folder : folders) {
        std::error_code failure;
        std::filesystem::recursive_directory_iterator entry(folder, failure);
        for (; !failure && entry != decltype(entry)(); entry.increment(failure)) paths.push_back(entry->path());
    }
    return paths;
}

// Only the device mapper counts every opening. Of other devices, only a mount or an exclusive opening shows.
std::string first_open_device(const Description& description) {
    const std::vector<Mount> mounts = read_mounts();
    std::string open_counts;
    for (const std::string& path : paths_under(description.device_folders)) {
        const auto device = BlockDevice::at(path);
        if (!device) continue;
        const std::string number = device->attribute("dev");
        const auto is_at_folder = [&](const Mount& mount) {
            return mount.device_number == number && mount.folder == description.folder;
        };
        // One that another is built on, such as a thin pool, is open for as long as that one is there.
        const bool has_holders = !names_in("/sys/class/block/" + device->name() + "/holders").empty();
        if (has_holders || std::ranges::any_of(mounts, is_at_folder)) continue;
        if (device->attribute("dm/name").empty()) {
            if (!device->claim().empty()) return path;
            continue;
        }
        if (open_counts.empty())
            open_counts = "\n" + run({"dmsetup", "info", "-c", "--noheadings", "-o", "major,minor,open"}, 30s);
        if (open_counts.find(fmt::format("\n{}:0\n", number)) == std::string::npos) return path;
    }
    return "";
}

}  // namespace

void require_devices_closed(const Description& description) {
    // udev opens a device for a moment after it has been written to.
    std::string path;
    if (holds_within(
            closing_limit, [&] { return (path = first_open_device(description)).empty(); }, 100ms))
        return;
    fail(Errc::busy, "{0} is still open; `fuser -vm {0}` shows which program must close it", base::printable(path));
}

}  // namespace stmfvold::site
