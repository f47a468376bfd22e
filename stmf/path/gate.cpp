#include "stmf/path/gate.hpp"

namespace stmf {
namespace {

std::atomic<std::uint64_t> next_claim = 1;

}  // namespace

bool Gate::enter(Waiter& waiter, Use use) {
    for (std::uint64_t state = state_.load(); use == Use::shared && (state & contended) == 0;) {
        if (state_.compare_exchange_weak(state, state + one_user)) return true;
    }
    const std::lock_guard lock(mutex_);
    state_ |= contended;
    const bool admitted = waiters_.empty() && admit(use);
    if (!admitted) waiters_.emplace_back(&waiter, use);
    admit_waiters();
    return admitted;
}

void Gate::leave(Use use) {
    if (use == Use::shared && state_.fetch_sub(one_user) != one_user + contended) return;
    const std::lock_guard lock(mutex_);
    if (use == Use::alone) owned_ = false;
    admit_waiters();
}

bool Gate::withdraw(Waiter& waiter) {
    const std::lock_guard lock(mutex_);
    const bool found = waiters_.remove_if([&](const auto& entry) { return entry.first == &waiter; }) != 0;
    admit_waiters();
    return found;
}

bool Gate::admit(Use use) {
    if (owned_ || (use == Use::alone && state_.load() != contended)) return false;
    if (use == Use::shared) state_ += one_user;
    owned_ = use == Use::alone;
    return true;
}

void Gate::admit_waiters() {
    while (!waiters_.empty() && admit(waiters_.front().second)) {
        Waiter& waiter = *waiters_.front().first;
        waiters_.pop_front();
        waiter.home->post(waiter);
    }
    if (waiters_.empty() && !owned_) state_ &= ~contended;
}

std::uint64_t Claims::horizon() { return next_claim.load(); }

std::uint64_t Claims::add(lu::Extent extent) {
    const std::lock_guard lock(mutex_);
    ++count_;
    return claims_.emplace_back(Claim{next_claim++, extent, {}}).number;
}

void Claims::remove(std::uint64_t number) {
    const std::lock_guard lock(mutex_);
    const auto claim =
        std::find_if(claims_.begin(), claims_.end(), [&](const Claim& one) { return one.number == number; });
    for (Waiter* waiter : claim->waiters) waiter->home->post(*waiter);
    claims_.erase(claim);
    --count_;
}

bool Claims::wait(Waiter& waiter, lu::Extent extent, std::uint64_t horizon) {
    const std::lock_guard lock(mutex_);
    for (Claim& claim : claims_) {
        if (claim.number >= horizon) break;
        if (!claim.extent.overlaps(extent)) continue;
        claim.waiters.push_back(&waiter);
        return true;
    }
    return false;
}

bool Claims::withdraw(Waiter& waiter) {
    const std::lock_guard lock(mutex_);
    return std::any_of(claims_.begin(), claims_.end(),
                       [&](Claim& claim) { return claim.waiters.remove(&waiter) != 0; });
}

}  // namespace stmf
