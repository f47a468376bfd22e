#include "mpath/rules/reachability.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace mpath {
namespace {

// A standby path counts only if the host may move the disk to it.
bool can_carry_io(const PathReport& path, const DiskReport& disk) {
    if (!path.working || path.disabled || !path.problem.empty() || !path.access) return false;
    return is_active(*path.access) || (disk.explicit_alua && path.access == AluaState::standby);
}

std::string_view obstacle_of(const PathReport& path) {
    if (path.disabled) return "disabled";
    if (!path.working || !path.problem.empty()) return "failed";
    return path.access ? name_of(*path.access) : "logging in";
}

}  // namespace

base::Result<void> check_may_disable(const DiskReport& disk, const std::string& path) {
    const auto makes_it_safe = [&](const PathReport& one) {
        return one.name == path ? one.disabled : can_carry_io(one, disk);
    };
    if (std::any_of(disk.paths.begin(), disk.paths.end(), makes_it_safe)) return {};
    return base::Error{base::Errc::permission,
                       path +
                           " is the last path that could carry I/O; first enable or restore another, or move the "
                           "disk to another, or add --force"};
}

std::string why_unreachable(const DiskReport& disk) {
    std::string obstacles;
    for (const PathReport& path : disk.paths) {
        if (can_carry_io(path, disk)) return "";
        obstacles += fmt::format("{}{} is {}", obstacles.empty() ? "" : ", ", path.name, obstacle_of(path));
    }
    return fmt::format("no path can carry I/O: {}; enable or restore a path, or move the disk on the target",
                       obstacles.empty() ? "none is left" : obstacles);
}

}  // namespace mpath
