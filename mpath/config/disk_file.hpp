#pragma once

#include "mpath/config/key_value_file.hpp"
#include "mpath/config/preferences.hpp"

namespace mpath {

struct SavedDisk {
    // Each setting has the form NAME=VALUE.
    std::vector<std::string> settings;
    PathNumbers weights;
    PathNumbers priorities;
    PathNumbers isid_numbers;
    // The port's key was last registered through these URLs, and is not known to have been removed since.
    std::vector<std::string> registered_through;
};

// This file holds what is saved for one disk as one port uses it. It lies in the folder `disks` beside the ports.
class DiskFile {
public:
    // The port's name is empty for the machine's own anonymous port.
    DiskFile(const std::string& port, const std::string& disk_id);
    static std::vector<DiskFile> all_of(const std::string& port);

    const std::string& path() const { return path_; }
    // A missing file is read as an empty one.
    Result<SavedDisk> load() const;
    Result<void> save_setting(const std::string& name, const std::string& value) const;
    Result<void> save_weight(const std::string& url, unsigned weight) const;
    Result<void> save_priority(const std::string& url, unsigned priority) const;
    Result<void> save_isid_number(const std::string& url, unsigned number) const;
    // No URLs means that the key has been removed.
    Result<void> save_registration(const std::vector<std::string>& urls) const;
    void remove() const;

private:
    explicit DiskFile(std::string path) : path_(std::move(path)) {}

    std::string path_;
};

}  // namespace mpath
