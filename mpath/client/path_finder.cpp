#include "mpath/client/path_finder.hpp"

#include "mpath/client/disk_lookup.hpp"

namespace mpath {
namespace {

constexpr Duration finder_tick_interval = std::chrono::milliseconds(100);
constexpr Duration stalled_scan_interval = std::chrono::seconds(1);
// A server may have many targets that never show the disk, so they are asked only once in so many scans.
constexpr std::uint64_t scans_between_full_ones = 10;

}  // namespace

PathFinder::PathFinder(base::EventLoop& loop, std::shared_ptr<Disk> disk, DiscoveryScope scope)
    : loop_(loop), disk_(std::move(disk)), scope_(std::move(scope)), last_scan_at_(loop.now()) {
    scope_.wants_target = std::bind_front(&PathFinder::wants_target, this);
    tick();
}

void PathFinder::stop() {
    timer_.reset();
    if (cancel_scan_) cancel_scan_();
}

void PathFinder::tick() {
    if (disk_->is_closed()) return stop();
    timer_ = loop_.after(finder_tick_interval, [this] { tick(); });
    const Duration since = loop_.now() - last_scan_at_;
    const bool is_due =
        since >= disk_->settings().discovery_interval || (disk_->is_stalled() && since >= stalled_scan_interval);
    if (cancel_scan_ || !is_due) return;
    if (++scans_ % scans_between_full_ones == 0 || disk_->is_stalled()) other_targets_.clear();
    cancel_scan_ = discover(loop_, disk_->identity(), scope_, disk_->settings(), [this](const DiscoveryResult& found) {
        cancel_scan_ = nullptr;
        last_scan_at_ = loop_.now();
        if (timer_ && disk_->is_open()) on_result(found);
    });
}

bool PathFinder::wants_target(const PathAddress& target) const {
    const auto works_there = [&](const Path& path) {
        return path.is_verified() && path.address().has_same_route(target);
    };
    return !disk_->paths().any(works_there) && !has_route(other_targets_, target);
}

void PathFinder::on_result(const DiscoveryResult& found) {
    std::vector<PathAddress> offered;
    for (const FoundDisk& disk : found.disks) {
        if (disk.id != disk_->id()) continue;
        for (const FoundPath& path : disk.paths) offered.push_back(path.address);
    }
    add_portals(scope_, offered);
    for (const PathAddress& address : offered) disk_->add_path(address);

    // Silence shows nothing, so a path is gone only if a portal or the path's own target has answered without it.
    disk_->drop_paths([&](const PathAddress& address) {
        if (std::count(offered.begin(), offered.end(), address) > 0) return false;
        return has_route(found.examined, address) || (found.listed && !has_route(*found.listed, address));
    });

    for (const PathAddress& target : found.examined) {
        const auto has_that_name = [&](const Path& path) { return path.address().target == target.target; };
        if (!disk_->paths().any(has_that_name)) other_targets_.push_back(target);
    }
}

}  // namespace mpath
