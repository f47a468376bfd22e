#pragma once

#include <fmt/core.h>

#include <map>
#include <string>
#include <vector>

#include "base/async/loop.hpp"

namespace sim {

using namespace std::chrono_literals;
using base::Duration;
using base::TimePoint;

// Dice makes every random choice of a schedule. It gives the same numbers with any compiler and library.
class Dice {
public:
    explicit Dice(std::uint64_t seed) : state_(seed) {}

    std::uint64_t next();
    std::size_t below(std::size_t bound) { return next() % bound; }
    bool one_in(std::size_t times) { return times != 0 && below(times) == 0; }
    // Picks a number so that each doubling is as likely as the next. One range thus gives both close races and long
    // waits.
    std::uint64_t spread(std::uint64_t least, std::uint64_t most);
    Duration between(Duration least, Duration most);

    template <class T>
    T pick(std::initializer_list<T> choices) {
        return choices.begin()[below(choices.size())];
    }

private:
    std::uint64_t state_;
};

// The World holds the clock and all future events for one seed. Only one exists at a time.
class World {
public:
    using Tally = std::map<std::string_view, std::uint64_t>;

    World(std::uint64_t seed, bool tracing, Tally& tally);
    World(const World&) = delete;
    World& operator=(const World&) = delete;
    ~World();
    static World& current();

    std::uint64_t seed() const { return seed_; }
    TimePoint now() const { return now_; }
    void after(Duration delay, std::function<void()> event);
    // Runs `event` once this many more events have run, whatever the time is then.
    void after_steps(std::uint64_t steps, std::function<void()> event);
    // Runs events until the condition holds. Returns false if `limit` passes first.
    bool run_until(const std::function<bool()>& condition, Duration limit);
    void run_for(Duration time);
    // Drops all events.
    void end();

    bool is_tracing() const { return tracing_; }
    template <class... Args>
    void trace(std::string_view who, fmt::format_string<Args...> format, Args&&... args) const {
        if (tracing_) print(who, fmt::format(format, std::forward<Args>(args)...));
    }
    // Counts how often the schedules have met a situation. `what` must be a string literal.
    void count(std::string_view what) { ++tally_[what]; }
    // Reports a broken promise, and ends the program.
    [[noreturn]] void broken(std::string_view promise, const std::string& how) const;
    // The digest of two runs differs if any event came at a different time.
    std::uint64_t digest() const { return digest_; }

    Dice dice;
    std::string_view running = "";  // This names the process whose code is running now.

private:
    struct Event {
        TimePoint time;
        std::uint64_t number = 0;
        std::function<void()> work;
    };

    static bool is_later(const Event& one, const Event& other);
    void step();
    void print(std::string_view who, const std::string& text) const;

    const std::uint64_t seed_;
    const bool tracing_;
    Tally& tally_;
    TimePoint now_;
    std::vector<Event> events_;  // This is a heap, with the earliest event on top.
    std::uint64_t events_made_ = 0;
    std::uint64_t steps_ = 0;
    std::multimap<std::uint64_t, std::function<void()>> by_step_;
    std::uint64_t digest_ = 0;
};

}  // namespace sim
