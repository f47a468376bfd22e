#pragma once

#include <mutex>

#include "lu/store/store.hpp"

namespace lu {

// Gathers I/Os that each need a round trip which begins after they were added, so that one round trip serves many.
// Only one round runs at a time. Any thread may use it.
class RoundQueue {
public:
    // Returns true if no round is running, so that the caller must start one.
    bool add(Io& io);
    // Returns the I/Os of the next round, linked by `next_io`. If that is null, no round is running any more.
    Io* take();

private:
    std::mutex mutex_;
    Io* first_ = nullptr;
    Io* last_ = nullptr;
    bool is_running_ = false;
};

}  // namespace lu
