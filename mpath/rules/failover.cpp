#include "mpath/rules/failover.hpp"

namespace mpath {

using namespace std::chrono_literals;

std::optional<std::size_t> Failover::choose(std::span<const Standing> paths, TimePoint now) const {
    if (now < not_before_) return std::nullopt;
    const Standing* best = nullptr;
    for (const Standing& path : paths) {
        if (path.may_return) return std::nullopt;
        if (!path.access) continue;
        if (is_active(*path.access) || path.access == Access::transitioning) return std::nullopt;
        if (path.access == Access::offline) continue;
        if (best == nullptr || (path.access == Access::standby && best->access != Access::standby)) best = &path;
    }
    return best == nullptr ? std::nullopt : std::optional(best->path);
}

void Failover::on_refused(TimePoint now) { not_before_ = now + 1s; }

void Failover::on_moved(TimePoint now) {
    constexpr Duration first = 5s;
    constexpr Duration longest = 320s;
    const bool in_a_row = pause_ != Duration::zero() && now - not_before_ < longest;
    pause_ = in_a_row ? std::min(2 * pause_, longest) : first;
    not_before_ = now + pause_;
}

}  // namespace mpath
