#include "lu/volume/round_queue.hpp"

#include <utility>

namespace lu {

bool RoundQueue::add(Io& io) {
    const std::lock_guard lock(mutex_);
    io.next_io = nullptr;
    (first_ == nullptr ? first_ : last_->next_io) = &io;
    last_ = &io;
    return !std::exchange(is_running_, true);
}

Io* RoundQueue::take() {
    const std::lock_guard lock(mutex_);
    is_running_ = first_ != nullptr;
    return std::exchange(first_, nullptr);
}

}  // namespace lu
