#pragma once

#include <map>

#include "mpath/config/disk_settings.hpp"

// A user's preferences are the defaults for all of that user's disks. They are kept in a file beside the ports.
namespace mpath {

// These are the weights, the priorities or the ISID numbers of paths, by URL.
using PathNumbers = std::map<std::string, unsigned>;

struct Preferences {
    DiskSettings settings;
    PathNumbers weights;
};

Result<Preferences> load_preferences();
Result<void> save_default_policy(const std::string& policy);

// Adds one path's number, as a file gives it.
Result<void> add_path_number(PathNumbers& numbers, std::string_view url, std::string_view value, unsigned least,
                             unsigned most);

}  // namespace mpath
