#include "stmfd/tokens/token_pacer.hpp"

#include <ctime>

#include "stmfd/refusal.hpp"

namespace stmfd {
namespace {

// A question that waits for a disk or for the peer does not keep the others waiting.
constexpr std::chrono::milliseconds longest_turn{100};
// Each keeps a connection to the admin socket. With stmfweb's 128, that leaves 64 for local administrators.
constexpr std::size_t max_abandoned_questions = 64;

std::chrono::nanoseconds work_of_this_thread() {
    timespec time{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

base::Task<TokenPacer::Turn> TokenPacer::take_turn(std::shared_ptr<const Caller> caller) {
    const auto has_left = [](const auto& one) { return one->has_left && one->has_left(); };
    if (under_way_.size() >= max_abandoned_questions &&
        static_cast<std::size_t>(std::ranges::count_if(under_way_, has_left)) >= max_abandoned_questions) {
        refuse(base::Errc::busy, "resource busy: too many earlier requests hang; run `stmfadm status` on the node");
    }
    const auto place = under_way_.insert(caller);
    base::Task<> turn_has_come = waiting_.emplace_back().task();
    if (!is_busy_) start_next();
    co_await turn_has_come;
    co_return Turn(nullptr, [this, place, number = turn_number_](void*) {
        under_way_.erase(place);
        end_turn(number);
    });
}

void TokenPacer::start_next() {
    is_busy_ = !waiting_.empty();
    if (!is_busy_) return;
    const base::Promise<> next = waiting_.front();
    waiting_.pop_front();
    work_at_start_ = work_of_this_thread();
    timer_ = control_.after(longest_turn, [this, number = turn_number_] { end_turn(number); });
    next();
}

void TokenPacer::end_turn(std::uint64_t number) {
    if (number != turn_number_) return;
    ++turn_number_;
    timer_ = control_.after(work_of_this_thread() - work_at_start_, [this] { start_next(); });
}

}  // namespace stmfd
