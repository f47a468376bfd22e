#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace mpath {

// SPC-4's asymmetric access states.
enum class Access : std::uint8_t {
    optimized = 0x0,
    non_optimized = 0x1,
    standby = 0x2,
    unavailable = 0x3,
    offline = 0xE,
    transitioning = 0xF,
};

constexpr bool is_active(Access access) { return access == Access::optimized || access == Access::non_optimized; }

constexpr std::string_view name_of(Access access) {
    switch (access) {
        case Access::optimized: return "optimized";
        case Access::non_optimized: return "non-optimized";
        case Access::standby: return "standby";
        case Access::unavailable: return "unavailable";
        case Access::offline: return "offline";
        case Access::transitioning: break;
    }
    return "transitioning";
}

struct PortGroup {
    std::uint16_t id = 0;
    Access access = Access::unavailable;
    bool preferred = false;
    std::vector<std::uint16_t> ports;

    bool operator==(const PortGroup&) const = default;
};

struct GroupAccess {
    std::uint16_t group = 0;
    Access access = Access::optimized;
};

}  // namespace mpath
