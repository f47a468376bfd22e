#include "mpath/io/load_balancer.hpp"

#include <fmt/core.h>

#include <bit>
#include <cassert>

namespace mpath {
namespace {

// This is too short a time for a LUN to go away and come back as another disk.
constexpr std::chrono::milliseconds recent_reply_window{2};

// Only one command is told that its LUN has become another disk, and a write in flight beside it would run on that
// disk. So a write is sent as a barrier unless the path has answered recently.
bool needs_barrier(const DiskIo& io, const Path& path, TimePoint now) {
    return io.changes_data() && now - path.last_reply_at() >= recent_reply_window;
}

void count_in(Histogram& histogram, std::uint64_t value) {
    ++histogram[std::min<std::size_t>(std::bit_width(value - (value > 0)), histogram.size() - 1)];
}

void count_time(std::uint64_t& total, Histogram& histogram, Duration time) {
    const auto microseconds = static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::microseconds>(time).count());
    total += microseconds;
    count_in(histogram, microseconds);
}

void count_bytes(auto& counters, std::size_t bytes) {
    ++counters.commands;
    counters.bytes += bytes;
    count_in(counters.sizes, bytes);
}

unsigned number_for(const Path& path, const PathNumbers& numbers, unsigned otherwise) {
    const auto found = numbers.find(path.address().url());
    return found == numbers.end() ? otherwise : found->second;
}

}  // namespace

void LoadBalancer::set_numbers(PathNumbers weights, PathNumbers priorities) {
    weights_ = std::move(weights);
    priorities_ = std::move(priorities);
    for (const Path& path : paths_) take_numbers(path);
}

void LoadBalancer::on_path_added(const Path& path, TimePoint now) {
    assert(loads_[path.index()].outstanding == 0);
    reset_statistics(path, now);
    take_numbers(path);
}

void LoadBalancer::on_path_dropped(const Path& path) {
    if (override_ == path.index()) override_.reset();
}

void LoadBalancer::take_numbers(const Path& path) {
    loads_[path.index()].weight = number_for(path, weights_, max_weight);
    loads_[path.index()].priority = number_for(path, priorities_, max_priority);
}

void LoadBalancer::reset_statistics(const Path& path, TimePoint now) {
    PathLoad& load = loads_[path.index()];
    load.statistics = {.resets = load.statistics.resets + 1};
    load.counted_since = now;
}

bool LoadBalancer::try_send(DiskIo& io, std::uint64_t byte_offset, TimePoint now) {
    if (paths_.is_quiesced()) return false;
    std::array<PathCandidate, max_paths> candidates;
    std::size_t count = 0;
    for (Path& path : paths_) {
        if (!path.is_usable()) continue;
        const bool has_barrier = path.session()->has_barrier();
        const bool must_wait = has_barrier || (needs_barrier(io, path, now) && !path.session()->is_idle());
        // A busy path cannot take a barrier. Once it has answered TEST UNIT READY, the write will need none.
        if (must_wait && !has_barrier) path.test_unit_ready();
        const PathLoad& load = loads_[path.index()];
        const bool is_faulty = path.health().is_faulty();
        candidates[count++] = {
            .path = path.index(),
            .outstanding = must_wait ? settings_.queue_depth : load.outstanding,
            .priority = load.priority,
            .failed_this_command = io.task.retries.has_failed_on(path.index()),
            .overridden = override_ && (override_ != path.index() || is_faulty),
            .last_resort = is_faulty || path.health().is_damped(now),
            .weight_deficit = max_weight - load.weight,
            .throttled = is_throttled(path, now),
            .non_optimized = path.access() == AluaState::non_optimized,
        };
    }
    const auto chosen = selector_.choose({candidates.data(), count}, byte_offset, settings_);
    if (!chosen) return false;

    const Path& path = paths_[*chosen];
    ++loads_[*chosen].outstanding;
    io.task.path = *chosen;
    io.task.sent_at = now;
    if (needs_barrier(io, path, now)) {
        path.session()->send_as_barrier(path.address().lun, io.task);
    } else {
        path.session()->send(path.address().lun, io.task);
    }
    return true;
}

bool LoadBalancer::is_throttled(const Path& path, TimePoint now) const {
    return path.session() != nullptr && path.session()->oldest_command_age(now) > settings_.throttle_time;
}

void LoadBalancer::on_reply(const Path& path) {
    PathLoad& load = loads_[path.index()];
    assert(load.outstanding > 0);
    --load.outstanding;
}

void LoadBalancer::count_success(const Path& path, const DiskIo& io, Duration service_time) {
    const std::size_t bytes = io.task.in.size() - io.task.unfilled_bytes + io.task.out.size();
    if (!io.moves_data()) return count_control(path, {io.kind != DiskIo::Kind::map, bytes});
    PathStatistics& statistics = loads_[path.index()].statistics;
    IoCounters& counters = io.kind == DiskIo::Kind::read ? statistics.reads : statistics.writes;
    count_bytes(counters, bytes);
    count_time(counters.microseconds, counters.times, service_time);
    count_time(counters.wait_microseconds, counters.waits, io.task.sent_at - io.task.submitted_at);
    selector_.record(path.index(), bytes, service_time);
}

void LoadBalancer::count_control(const Path& path, const ControlTransfer& transfer) {
    PathStatistics& statistics = loads_[path.index()].statistics;
    count_bytes(transfer.is_write ? statistics.control_writes : statistics.control_reads, transfer.bytes);
}

Result<void> LoadBalancer::set_priority(const Path& path, unsigned priority) {
    if (priority < 1 || priority > max_priority) {
        return Error{Errc::invalid_argument, fmt::format("give a priority from 1 to {}", max_priority)};
    }
    loads_[path.index()].priority = priorities_[path.address().url()] = priority;
    return {};
}

Result<void> LoadBalancer::set_weight(const Path& path, unsigned weight) {
    if (weight > max_weight) {
        return Error{Errc::invalid_argument, fmt::format("give a weight from 0 to {}", max_weight)};
    }
    loads_[path.index()].weight = weights_[path.address().url()] = weight;
    return {};
}

Result<void> LoadBalancer::set_override(const Path& path) {
    if (!path.is_serving()) {
        return Error{Errc::standby,
                     path.label() + " cannot carry I/O now; enable or restore it, or move the disk to its group"};
    }
    override_ = path.index();
    return {};
}

void LoadBalancer::describe(const Path& path, TimePoint now, PathReport& report) const {
    const PathLoad& load = loads_[path.index()];
    report.overriding = override_ == path.index();
    report.throttled = is_throttled(path, now);
    report.priority = load.priority;
    report.weight = load.weight;
    report.outstanding = load.outstanding;
    report.statistics = load.statistics;
    report.statistics.microseconds_counted =
        static_cast<std::uint64_t>((now - load.counted_since) / std::chrono::microseconds(1));
}

}  // namespace mpath
