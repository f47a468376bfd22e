#include "alua/store_observations.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace alua {

bool StoreObservations::begin_look() { return !std::exchange(is_looking_, true); }

bool StoreObservations::take_closed_link() { return std::exchange(link_has_closed_, false); }

bool StoreObservations::end_look() {
    is_looking_ = false;
    return !std::exchange(look_is_outdated_, false);
}

void StoreObservations::record(const event::Looked& seen) {
    const bool is_readable = seen.left_by != LeftBy::unreadable;
    if (is_readable && seen.epoch != fenced_in_epoch_) forget_fence();
    last_ = seen;
    silences_ = seen.holder_is_silent ? silences_ + 1 : 0;
    if (is_readable && !seen.holder_is_silent) holder_has_answered_ = seen.locked;
}

bool StoreObservations::may_cut_off_holder() const {
    // A holder that has outlived the link is not cut off for one late answer, or a busy cluster would bounce the LU.
    constexpr unsigned silences_of_a_live_holder = 3;
    return silences_ >= (holder_has_answered_ ? silences_of_a_live_holder : 1);
}

void StoreObservations::forget_all() {
    last_.reset();
    holder_has_answered_ = false;
    link_has_closed_ = false;
    silences_ = 0;
}

void StoreObservations::note_fence() {
    assert(last_);
    fenced_in_epoch_ = last_->epoch;
    look_quickly();
}

std::chrono::milliseconds StoreObservations::next_delay() {
    delay_ = std::min(delay_ * 5 / 4 + shortest_delay, longest_delay);
    return delay_;
}

}  // namespace alua
