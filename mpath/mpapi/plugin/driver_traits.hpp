#pragma once

#include <chrono>

#include "mpath/config/products.hpp"
#include "mpath/manage/request.hpp"
#include "mpath/mpapi/fields.hpp"

namespace mpapi {

// A policy has one name in its driver and another in the standard.
struct PolicyMapping {
    std::string_view name;
    MP_LOAD_BALANCE_TYPE type;
};

// The traits hold all that differs between the two plugins. Each plugin links one source of drivers/, which defines
// them.
struct DriverTraits {
    mpath::DriverFunction ask;
    std::string_view vendor;
    std::string_view name;
    std::string (*version)();
    std::span<const PolicyMapping> policies;
    // A logical unit shows these settings as its proprietary properties.
    std::span<const std::string_view> settings;
    // This pattern is empty if the driver makes no device files.
    std::string_view device_files;
    bool can_override = false;
    // Without this, the driver counts only the commands, bytes and times of reads and writes.
    bool has_all_statistics = false;
    bool has_products = false;
    unsigned max_weight = 0;
    // A limit of 0 means that the driver's probing cannot be controlled at all.
    unsigned max_polling_seconds = 0;
    std::chrono::milliseconds poll_interval;
};

extern const DriverTraits driver;

}  // namespace mpapi
