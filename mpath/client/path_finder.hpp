#pragma once

#include "mpath/client/discovery.hpp"
#include "mpath/disk/disk.hpp"

namespace mpath {

// The finder repeats discovery for one open disk. It adds the paths that have appeared, and drops those that the
// targets no longer offer. It belongs to the client's thread, and may be destroyed only when it has ended.
class PathFinder {
public:
    PathFinder(base::EventLoop& loop, std::shared_ptr<Disk> disk, DiscoveryScope scope);

    // It ends by itself soon after its disk is closed, and this call only hastens that.
    void stop();
    bool has_ended() const { return !timer_ && !cancel_scan_; }

private:
    void tick();
    bool wants_target(const PathAddress& target) const;
    void on_result(const DiscoveryResult& found);

    base::EventLoop& loop_;
    const std::shared_ptr<Disk> disk_;
    DiscoveryScope scope_;
    base::Handle timer_;
    // This is set only while a scan runs.
    std::function<void()> cancel_scan_;
    TimePoint last_scan_at_;
    std::uint64_t scans_ = 0;
    // The last look at these targets did not show the disk.
    std::vector<PathAddress> other_targets_;
};

}  // namespace mpath
