#pragma once

#include "mpath/config/preferences.hpp"
#include "mpath/io/disk_io.hpp"
#include "mpath/paths/path_set.hpp"
#include "mpath/report.hpp"
#include "mpath/rules/path_selector.hpp"

namespace mpath {

// The balancer sends each request down the path that the policy chooses. It keeps what that choice depends on: the
// paths' priorities and weights, the override, and what each path has carried.
class LoadBalancer {
public:
    LoadBalancer(PathSet& paths, const DiskSettings& settings) : paths_(paths), settings_(settings) {}

    // The numbers hold for the present paths, and for those that are added later.
    void set_numbers(PathNumbers weights, PathNumbers priorities);
    void on_path_added(const Path& path, TimePoint now);
    void on_path_dropped(const Path& path);

    // Returns false if no path can take the request now.
    bool try_send(DiskIo& io, std::uint64_t byte_offset, TimePoint now);
    // Every request that was sent must be reported here once, whatever its reply.
    void on_reply(const Path& path);
    void count_success(const Path& path, const DiskIo& io, Duration service_time);
    void count_error(const Path& path) { ++loads_[path.index()].statistics.errors; }
    void count_control(const Path& path, const ControlTransfer& transfer);
    void reset_statistics(const Path& path, TimePoint now);
    void update_rates() { selector_.update_rates(); }

    Result<void> set_priority(const Path& path, unsigned priority);
    Result<void> set_weight(const Path& path, unsigned weight);
    Result<void> set_override(const Path& path);
    void clear_override() { override_.reset(); }

    // Fills in the fields that say how the path is used and what it has carried.
    void describe(const Path& path, TimePoint now, PathReport& report) const;

private:
    struct PathLoad {
        unsigned priority = max_priority;
        unsigned weight = max_weight;
        unsigned outstanding = 0;
        PathStatistics statistics;
        TimePoint counted_since;
    };

    void take_numbers(const Path& path);
    bool is_throttled(const Path& path, TimePoint now) const;

    PathSet& paths_;
    const DiskSettings& settings_;
    PathSelector selector_;
    PathNumbers weights_;
    PathNumbers priorities_;
    std::array<PathLoad, max_paths> loads_;
    std::optional<std::size_t> override_;
};

}  // namespace mpath
