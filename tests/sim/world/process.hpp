#pragma once

#include <deque>
#include <list>

#include "tests/sim/world/fiber.hpp"
#include "tests/sim/world/world.hpp"

namespace sim {

// Pauses says how often, and for how long, a thread stands still before a step. A `one_in` of 0 means never.
struct Pauses {
    std::size_t one_in = 0;
    Duration longest{};
};

// A Process is one run of a daemon. Its threads take turns with everything else, one step at a time. A killed process
// simply takes no more steps, so the product gets no chance to clean up.
class Process final : public base::Workers {
public:
    Process(World& world, std::string_view name, const Pauses& pauses) : world(world), name(name), pauses_(pauses) {}

    bool is_alive() const { return alive_; }
    bool is_frozen() const { return alive_ && world.now() < frozen_until_; }
    void kill() { alive_ = false; }
    void freeze(Duration time) { frozen_until_ = std::max(frozen_until_, world.now() + time); }
    // Runs `step` after the delay. It runs later if the process is paused or frozen, and never if the process dies
    // first.
    void step_after(Duration delay, std::function<void()> step);

    using Workers::run;
    void run(std::function<void()> work) override;
    // Blocks the calling worker for this long. Returns at once if the process is dead.
    void block(Duration time);
    // Blocks the calling worker until `start` has called its argument, at once or later.
    void block_until(const std::function<void(std::function<void()> wake)>& start);
    // Kills the process, and runs its workers to their ends so that their stacks are freed.
    void unwind();

    World& world;
    const std::string_view name;

private:
    void schedule(Duration delay, std::function<void()> step);
    void suspend_worker(const std::function<void(Fiber*)>& arrange_waking);
    void resume(Fiber* worker);

    const Pauses& pauses_;
    bool alive_ = true;
    TimePoint frozen_until_;
    std::list<Fiber> workers_;
};

// A Loop is a simulated event loop. Jobs run in order, and so do timers and socket events, but the three kinds are
// interleaved at random.
class Loop final : public base::Loop {
public:
    explicit Loop(Process& process) : process_(process) {}

    using base::Loop::post;
    void post(base::Job& job) override;
    TimePoint now() const override { return process_.world.now(); }
    base::Handle after(Duration delay, std::function<void()> work) override;
    base::Handle watch(int fd, std::function<void()> ready) override;

    Process& process() const { return process_; }
    // Queues an event that has arrived on a socket.
    void receive(std::function<void()> event);
    // Stops this loop for a time, while the process's other threads go on.
    void stall(Duration time) { stalled_until_ = std::max(stalled_until_, now() + time); }

private:
    using Queue = std::deque<std::function<void()>>;

    void push(Queue& queue, std::function<void()> work);
    void turn();

    Process& process_;
    Queue jobs_;
    Queue timers_;
    Queue sockets_;
    bool awake_ = false;
    TimePoint stalled_until_;
};

}  // namespace sim
