#include "mpath/disk/failover_detector.hpp"

#include <fmt/core.h>

namespace mpath {

std::optional<std::string> FailoverDetector::detect() {
    // A path that is about to report its access state may yet turn out to be serving.
    if (paths_.any([](const Path& path) { return !path.health().problem() && !path.access(); })) return std::nullopt;
    PathMask serving = serving_with(AluaState::optimized);
    if (serving == 0) serving = serving_with(AluaState::non_optimized);
    if (serving == 0) return std::nullopt;
    const PathMask stopped = std::exchange(serving_, serving) & ~serving;
    if (stopped == 0) return std::nullopt;
    return fmt::format("failover from {} to {}", labels_of(stopped), labels_of(serving));
}

FailoverDetector::PathMask FailoverDetector::serving_with(AluaState access) const {
    PathMask mask = 0;
    for (const Path& path : paths_) {
        if (path.is_serving() && !path.health().is_faulty() && path.access() == access) mask |= 1U << path.index();
    }
    return mask;
}

std::string FailoverDetector::labels_of(PathMask mask) const {
    std::string text;
    for (const Path& path : paths_) {
        if ((mask >> path.index() & 1U) != 0) text += (text.empty() ? "" : ", ") + path.label();
    }
    return text.empty() ? "a path that is gone" : text;
}

}  // namespace mpath
