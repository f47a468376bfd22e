#include "stmfvold/shared/scsi_paths.hpp"

#include <algorithm>

#include "stmfvold/shared/paths.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::shared {
namespace {

[[noreturn]] void fail_for_lack_of_paths(const BlockDevice& disk, const std::string& last_cause) {
    if (!last_cause.empty()) throw Failure(Errc::failed, last_cause);
    fail(Errc::failed, "no path to {} works; check its cables and sessions", disk.path());
}

}  // namespace

ScsiPaths::ScsiPaths(const BlockDevice& disk) {
    std::string cause;
    for (const BlockDevice& path : paths_of(disk)) {
        try {
            ScsiDisk scsi(path.path());
            scsi.read();
            paths_.push_back(std::move(scsi));
        } catch (const Failure& failure) {
            cause = failure.what();
        }
    }
    if (paths_.empty()) fail_for_lack_of_paths(disk, cause);
}

void ScsiPaths::set_key(std::uint64_t key) const {
    for (const ScsiDisk& path : paths_) path.set_key(key);
}

bool ScsiPaths::reserve(std::uint64_t key) const {
    return std::ranges::any_of(paths_, [&](const ScsiDisk& path) { return path.reserve(key); });
}

bool ScsiPaths::preempt_and_abort(std::uint64_t key, std::uint64_t victim) const {
    return std::ranges::any_of(paths_, [&](const ScsiDisk& path) { return path.preempt_and_abort(key, victim); });
}

void ScsiPaths::remove_key(std::uint64_t key) const {
    if (!read().seen_by(key).is_registered) return;
    set_key(0);
    if (!read().seen_by(key).is_registered) return;
    // A registration that cannot be reached any more goes only if it is preempted.
    const ScsiDisk& path = paths_.front();
    path.set_key(key);
    path.preempt_and_abort(key, key);
    path.set_key(0);
}

Reservations read_reservations(const BlockDevice& disk) {
    std::string cause;
    for (const BlockDevice& path : paths_of(disk)) {
        try {
            return ScsiDisk(path.path()).read();
        } catch (const Failure& failure) {
            cause = failure.what();
        }
    }
    fail_for_lack_of_paths(disk, cause);
}

}  // namespace stmfvold::shared
