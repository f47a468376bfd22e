#pragma once

#include <span>

#include "mpath/config/settings.hpp"

// When a path is looked at again, and when it is trusted again.
namespace mpath {

enum class Health { working, failed, disabled };

// The paths to check in round number `round`, counting from 1.
std::vector<std::size_t> paths_to_check(std::span<const Health> paths, std::uint64_t round, const Settings& settings);

// A path that fails again within `health-time` of its return is a last resort until it has lasted for `path-age`.
class Damper {
public:
    void on_restored(TimePoint now);
    void on_failed(TimePoint now, const Settings& settings);
    bool damped(TimePoint now, const Settings& settings) const;

private:
    std::optional<TimePoint> restored_;
    bool has_failed_ = false;
    bool flapping_ = false;
};

}  // namespace mpath
