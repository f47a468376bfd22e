#include "mpath/disk/disk_opener.hpp"

namespace mpath {
namespace {

bool is_being_identified(const Path& path) {
    return path.session() != nullptr && path.stage() != Path::Stage::identified;
}

// A path fails with this code when the port has a reservation key and the disk has no persistent reservations.
bool lacks_reservations(const Path& path) {
    return path.health().problem() && path.health().problem()->code == Errc::invalid_property;
}

Error problem_of(const Path& path) { return error_at(path.address(), *path.health().problem()); }

}  // namespace

std::optional<Result<void>> DiskOpener::advance(Duration elapsed) {
    if (elapsed > 2 * options_.settings.path_timeout + options_.settings.retry_time) {
        return error_at(paths_[0].address(), {Errc::standby, "the disk did not become ready; check the target"});
    }
    if (!unit_.is_known()) {
        if (paths_.any(is_being_identified)) return std::nullopt;
        if (auto matched = match_paths(); !matched) return matched;
        if (auto tuned = tune(); !tuned) return tuned;
        verify_paths();
    }
    if (const Path* path = paths_.first(lacks_reservations)) return problem_of(*path);
    if (!unit_.medium() && !options_.inspect_only) return std::nullopt;
    if (paths_.any([this](const Path& path) { return !is_settled(path); })) return std::nullopt;
    return Result<void>();
}

Result<void> DiskOpener::match_paths() {
    for (const Path& path : paths_) {
        if (path.stage() == Path::Stage::down) {
            const bool was_refused = path.health().problem()->code == Errc::permission;
            if (!options_.allow_missing_paths || was_refused) return problem_of(path);
        } else if (const auto same = unit_.merge(*path.unit_info()); !same) {
            return error_at(path.address(), same.error());
        }
    }
    if (!unit_.is_known()) return problem_of(paths_[0]);
    if (options_.id.empty() || options_.id == unit_.info().identification.unit) return {};
    return error_at(paths_[0].address(), {Errc::guid_in_use, "this is no longer disk " + options_.id + "; try again"});
}

Result<void> DiskOpener::tune() {
    if (!options_.tuning_for) return {};
    auto tuning = std::exchange(options_.tuning_for, nullptr)(unit_.info());
    if (!tuning) return tuning.error();
    options_.settings = tuning->settings;
    balancer_.set_numbers(std::move(tuning->weights), std::move(tuning->priorities));
    return {};
}

void DiskOpener::verify_paths() {
    for (Path& path : paths_) {
        if (path.session() != nullptr) {
            path.verify();
        } else {
            events_.report(DiskEvent::Kind::path_failed, path.label() + ": " + path.health().problem()->message);
        }
    }
}

// A path is settled when it has failed, or when opening has nothing more to learn from it.
bool DiskOpener::is_settled(const Path& path) const {
    if (path.health().problem()) return true;
    return path.access() && !key_.awaits_first_reply(path) && !path.needs_new_login();
}

}  // namespace mpath
