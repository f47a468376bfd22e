#include "mpath/config/disk_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>

#include "base/crc32c.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/report.hpp"

namespace mpath {
namespace {

constexpr std::string_view weight_prefix = "weight:";
constexpr std::string_view priority_prefix = "priority:";
constexpr std::string_view isid_prefix = "isid:";
constexpr const char* registration_key = "registered-through";

std::string disks_folder() { return port_folder() + "/disks"; }
std::string file_prefix_of(const std::string& port) { return percent_encoded(port) + "@"; }

// An identifier can be longer than a file's name may be.
std::string file_suffix_of(const std::string& disk_id) {
    constexpr std::size_t max_bytes = 100;
    std::string whole = percent_encoded(disk_id);
    if (whole.size() <= max_bytes) return whole;
    return fmt::format("{}-{:08x}", whole.substr(0, max_bytes), base::crc32c(base::bytes_of(disk_id)));
}

Result<void> take_line(const KeyValueFile::Entry& entry, SavedDisk& disk) {
    const std::string_view key = entry.key;
    if (key.starts_with(weight_prefix)) {
        return add_path_number(disk.weights, key.substr(weight_prefix.size()), entry.value, 0, max_weight);
    }
    if (key.starts_with(priority_prefix)) {
        return add_path_number(disk.priorities, key.substr(priority_prefix.size()), entry.value, 1, max_priority);
    }
    if (key.starts_with(isid_prefix)) {
        return add_path_number(disk.isid_numbers, key.substr(isid_prefix.size()), entry.value, 0, max_isid_number);
    }
    if (key == registration_key) {
        disk.registered_through = words_of(entry.value);
        return {};
    }
    disk.settings.push_back(entry.key + "=" + entry.value);
    return DiskSettings().set(entry.key, entry.value);
}

}  // namespace

DiskFile::DiskFile(const std::string& port, const std::string& disk_id)
    : path_(disks_folder() + "/" + file_prefix_of(port) + file_suffix_of(disk_id)) {}

std::vector<DiskFile> DiskFile::all_of(const std::string& port) {
    std::vector<DiskFile> files;
    std::error_code no_folder;
    for (const auto& entry : std::filesystem::directory_iterator(disks_folder(), no_folder)) {
        const std::string name = entry.path().filename();
        if (name.starts_with(file_prefix_of(port))) files.push_back(DiskFile(disks_folder() + "/" + name));
    }
    return files;
}

Result<SavedDisk> DiskFile::load() const {
    const KeyValueFile source(path_);
    const auto entries = source.read();
    if (!entries) return entries.error();
    SavedDisk disk;
    for (const KeyValueFile::Entry& entry : *entries) {
        if (const auto taken = take_line(entry, disk); !taken)
            return source.error_at(entry.line, taken.error().message);
    }
    return disk;
}

Result<void> DiskFile::save_setting(const std::string& name, const std::string& value) const {
    return KeyValueFile(path_).change(name, value);
}

Result<void> DiskFile::save_weight(const std::string& url, unsigned weight) const {
    return save_setting(std::string(weight_prefix) + url, std::to_string(weight));
}

Result<void> DiskFile::save_priority(const std::string& url, unsigned priority) const {
    return save_setting(std::string(priority_prefix) + url, std::to_string(priority));
}

Result<void> DiskFile::save_isid_number(const std::string& url, unsigned number) const {
    return save_setting(std::string(isid_prefix) + url, std::to_string(number));
}

Result<void> DiskFile::save_registration(const std::vector<std::string>& urls) const {
    return save_setting(registration_key, joined(urls));
}

void DiskFile::remove() const { unlink(path_.c_str()); }

}  // namespace mpath
