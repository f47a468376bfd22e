#pragma once

#include <atomic>
#include <list>
#include <mutex>

#include "base/loop.hpp"
#include "lu/disk.hpp"

// Where commands wait. Any thread may call; a command that need not wait takes no lock.
namespace stmf {

class Waiter : public base::Job {
public:
    // On `home`, when the wait is over.
    virtual void resume() = 0;
    void run() override { resume(); }

    base::Loop* home = nullptr;
};

// Lets commands use a logical unit together, or one alone, in order of arrival.
class Gate {
public:
    enum class Use : std::uint8_t { shared, alone };

    // True if it is in now. Otherwise it is in when it runs.
    bool enter(Waiter& waiter, Use use);
    void leave(Use use);
    // False if it is too late: the waiter is in, and will run.
    bool withdraw(Waiter& waiter);

private:
    static constexpr std::uint64_t contended = 1;
    static constexpr std::uint64_t one_user = 2;

    bool admit(Use use);
    void admit_waiters();

    std::atomic<std::uint64_t> state_ = 0;
    std::mutex mutex_;
    std::list<std::pair<Waiter*, Use>> waiters_;
    bool owned_ = false;
};

// What forwarded writes are going to change. A write that comes later and overlaps one waits until it has run or
// been given up, so a forwarded write cannot land on top of the retry that a host sent on another path.
class Claims {
public:
    // Claims are numbered in order, across all logical units. This is the next number.
    static std::uint64_t horizon();

    std::uint64_t add(lu::Extent extent);
    void remove(std::uint64_t number);

    bool any() const { return count_.load() != 0; }
    // True if a claim below `horizon` overlaps `extent`. The waiter then runs when that one is removed.
    bool wait(Waiter& waiter, lu::Extent extent, std::uint64_t horizon);
    bool withdraw(Waiter& waiter);

private:
    struct Claim {
        std::uint64_t number = 0;
        lu::Extent extent;
        std::list<Waiter*> waiters;
    };

    std::atomic<std::size_t> count_ = 0;
    std::mutex mutex_;
    std::list<Claim> claims_;
};

}  // namespace stmf
