#pragma once

#include <chrono>
#include <thread>

namespace stmfvold {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Duration = Clock::duration;

// Asks again and again, and returns whether the condition came to hold in time.
template <class Condition>
bool holds_within(Duration limit, Condition condition, Duration interval = 10ms) {
    const Clock::time_point deadline = Clock::now() + limit;
    while (!condition()) {
        if (Clock::now() >= deadline) return false;
        std::this_thread::sleep_for(interval);
    }
    return true;
}

}  // namespace stmfvold
