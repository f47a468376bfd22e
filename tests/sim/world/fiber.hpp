#pragma once

#include <ucontext.h>

#include <functional>
#include <vector>

namespace sim {

// Blocking code on a stack of its own, so that others can run, or it can die, in the middle of any of its calls.
class Fiber {
public:
    explicit Fiber(std::function<void()> work);
    Fiber(const Fiber&) = delete;
    Fiber& operator=(const Fiber&) = delete;
    ~Fiber();

    // Null outside of one.
    static Fiber* current();
    // Runs it until it suspends itself or ends.
    void resume();
    void suspend();
    bool has_ended() const { return !work_; }

private:
    static void begin();

    std::function<void()> work_;
    std::vector<char> stack_;
    ucontext_t inside_{};
    ucontext_t outside_{};
};

}  // namespace sim
