#include "mpath/paths/path_checker.hpp"

namespace mpath {
namespace {

PathCondition condition_of(const Path& path) {
    if (path.is_disabled()) return PathCondition::disabled;
    return path.health().problem() ? PathCondition::failed : PathCondition::working;
}

}  // namespace

void PathChecker::tick(bool io_is_blocked, TimePoint now) {
    for (Path& path : paths_) {
        if (path.session() != nullptr) {
            poll(path, io_is_blocked);
        } else if (io_is_blocked && unit_.is_known() && now >= path.next_attempt_at()) {
            path.connect();
        }
    }
    if (unit_.is_known() && now - last_round_at_ >= settings_.restore_interval) run_restore_round(now);
}

void PathChecker::poll(Path& path, bool io_is_blocked) {
    path.session()->check_timeouts(settings_);
    if (!path.is_verified() || paths_.is_quiesced()) return;
    key_.register_if_needed(path);
    if (io_is_blocked || alua_.is_stale(path) || path.access() == AluaState::transitioning) alua_.query(path);
    // A port need not report the capacity while it is standby, so it is asked again once it is active.
    if (path.is_serving() && !path.unit_info()->medium) path.probe_unit();
}

void PathChecker::run_restore_round(TimePoint now) {
    last_round_at_ = now;
    std::vector<PathCondition> conditions;
    for (const Path& path : paths_) conditions.push_back(condition_of(path));
    for (const std::size_t position : paths_to_check(conditions, ++rounds_, settings_)) {
        check(paths_.begin()[static_cast<std::ptrdiff_t>(position)]);
    }
}

void PathChecker::check(Path& path) {
    if (path.session() == nullptr) return path.connect();
    if (!path.is_verified() || path.is_testing() || paths_.is_quiesced()) return;
    alua_.query(path);
    if (!path.unit_info()->has_alua() || path.health().is_faulty()) path.test_unit_ready();
}

}  // namespace mpath
