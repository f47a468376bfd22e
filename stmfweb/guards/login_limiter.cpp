#include "stmfweb/guards/login_limiter.hpp"

#include <algorithm>

#include "stmfweb/limits.hpp"

namespace stmfweb {
namespace {

constexpr std::size_t max_remembered_addresses = 4096;
constexpr std::size_t max_remembered_tokens = 256;

}  // namespace

std::chrono::seconds LoginLimiter::delay_for(const Attempt& attempt, Clock::time_point now) const {
    const auto found = by_address_.find(attempt.address);
    const bool is_blocked =
        found != by_address_.end() && found->second.count >= limits::failed_logins && now < found->second.period_end;
    if (!is_blocked || std::ranges::count(working_tokens_, attempt.token_sha256) != 0) return {};
    return std::chrono::ceil<std::chrono::seconds>(found->second.period_end - now);
}

void LoginLimiter::succeeded(const Attempt& attempt) {
    working_tokens_.remove(attempt.token_sha256);
    working_tokens_.push_front(attempt.token_sha256);
    if (working_tokens_.size() > max_remembered_tokens) working_tokens_.pop_back();
}

void LoginLimiter::failed(const Attempt& attempt, Clock::time_point now) {
    working_tokens_.remove(attempt.token_sha256);
    if (by_address_.size() >= max_remembered_addresses && !by_address_.contains(attempt.address)) {
        const auto ends_sooner = [](const auto& one, const auto& other) {
            return one.second.period_end < other.second.period_end;
        };
        by_address_.erase(std::min_element(by_address_.begin(), by_address_.end(), ends_sooner));
    }
    Failures& failures = by_address_[attempt.address];
    if (failures.count == 0 || now >= failures.period_end) failures = {now + limits::failed_login_period};
    ++failures.count;
}

}  // namespace stmfweb
