#include "mpath/rules/selector.hpp"

#include <algorithm>
#include <tuple>

namespace mpath {
namespace {

auto demerit(const Candidate& path) {
    return std::tuple(path.failed_this_command, path.passed_over, path.distrusted, path.lightness, path.throttled,
                      path.non_optimized);
}

}  // namespace

std::optional<std::size_t> Selector::choose(std::span<const Candidate> candidates, std::uint64_t byte_offset,
                                            const Settings& settings) {
    if (candidates.empty()) return std::nullopt;
    auto least = demerit(candidates[0]);
    for (const Candidate& candidate : candidates) least = std::min(least, demerit(candidate));

    const Candidate* preferred = nullptr;
    std::array<const Candidate*, max_paths> with_room;
    std::size_t count = 0;
    for (const Candidate& candidate : candidates) {
        if (demerit(candidate) != least) continue;
        if (preferred == nullptr || candidate.priority > preferred->priority) preferred = &candidate;
        if (candidate.outstanding < settings.queue_depth) with_room[count++] = &candidate;
    }
    if (count == 0) return std::nullopt;

    const Choices choices(with_room.data(), count);
    switch (settings.policy) {
        case Policy::balanced: return choices[byte_offset / settings.stripe_bytes % count]->path;
        case Policy::round_robin: return choices[turn_++ % count]->path;
        case Policy::minimum_queue: return least_busy(choices);
        case Policy::adaptive: return by_rate(choices);
        case Policy::priority: return in_proportion(choices, [](const Candidate& path) { return path.priority; });
        case Policy::single_active: break;
    }
    return preferred->outstanding < settings.queue_depth ? std::optional(preferred->path) : std::nullopt;
}

// Equals take turns.
std::size_t Selector::least_busy(Choices choices) {
    const std::size_t first = turn_++;
    const Candidate* best = choices[first % choices.size()];
    for (std::size_t i = 1; i < choices.size(); ++i) {
        const Candidate* other = choices[(first + i) % choices.size()];
        if (other->outstanding < best->outstanding) best = other;
    }
    return best->path;
}

// Smooth weighted round-robin: exact shares, evenly interleaved.
template <class Weight>
std::size_t Selector::in_proportion(Choices choices, const Weight& weight) {
    double total = 0;
    for (const Candidate* candidate : choices) total += weight(*candidate);
    std::size_t furthest_behind = choices[0]->path;
    for (const Candidate* candidate : choices) {
        history_[candidate->path].credit += weight(*candidate) / total;
        if (history_[candidate->path].credit > history_[furthest_behind].credit) furthest_behind = candidate->path;
    }
    history_[furthest_behind].credit -= 1;
    return furthest_behind;
}

std::size_t Selector::by_rate(Choices choices) {
    double best = 1;
    for (const Candidate* candidate : choices) best = std::max(best, history_[candidate->path].rate);
    // A slow path keeps a trickle, or nothing would show that it has recovered.
    constexpr double least_share = 0.01;
    return in_proportion(choices, [&](const Candidate& candidate) {
        const double rate = history_[candidate.path].rate;
        return rate == 0 ? best : std::max(rate, best * least_share);
    });
}

void Selector::record(std::size_t path, std::size_t bytes, Duration service_time) {
    history_[path].bytes += static_cast<double>(bytes);
    history_[path].seconds += std::chrono::duration<double>(service_time).count();
}

void Selector::reweigh() {
    for (History& path : history_) {
        if (path.seconds <= 0) continue;
        const double recent = std::exchange(path.bytes, 0) / std::exchange(path.seconds, 0);
        path.rate = path.rate == 0 ? recent : (path.rate + recent) / 2;
    }
}

}  // namespace mpath
