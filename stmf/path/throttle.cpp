#include "stmf/path/throttle.hpp"

#include <algorithm>

namespace stmf {

void Throttle::set_limits(const lu::Properties& properties) {
    set(commands, properties.max_iops.value_or(0));
    set(bytes, properties.max_bytes_per_second.value_or(0));
}

void Throttle::limit_writes(std::uint64_t per_second) { set(writes, per_second); }

void Throttle::set(Limit limit, std::uint64_t per_second) {
    const std::lock_guard lock(mutex_);
    if (std::exchange(rates_[limit], per_second) == per_second) return;
    clocks_ = {};
    ++generation_;
    is_on_ = std::ranges::any_of(rates_, [](std::uint64_t rate) { return rate != 0; });
}

Throttle::Ticket Throttle::take_ticket(base::TimePoint now, std::uint64_t byte_count, bool is_write) {
    constexpr std::chrono::milliseconds most_lag{25};
    const std::array<std::uint64_t, 3> amounts{1, byte_count, is_write ? 1U : 0U};
    const std::lock_guard lock(mutex_);
    Ticket ticket{now, generation_.load(), releases_.load()};
    for (std::size_t limit = 0; limit < rates_.size(); ++limit) {
        if (rates_[limit] == 0 || amounts[limit] == 0) continue;
        ticket.costs[limit] = std::chrono::nanoseconds(amounts[limit] * std::nano::den / rates_[limit]);
        clocks_[limit] = std::max(clocks_[limit], now - most_lag) + ticket.costs[limit];
        ticket.due = std::max(ticket.due, clocks_[limit]);
    }
    return ticket;
}

void Throttle::give_back(const Ticket& ticket) {
    const std::lock_guard lock(mutex_);
    if (!is_valid(ticket)) return;
    for (std::size_t limit = 0; limit < rates_.size(); ++limit) clocks_[limit] -= ticket.costs[limit];
}

}  // namespace stmf
