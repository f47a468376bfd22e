#include "tests/sim/world/process.hpp"

#include <utility>

namespace sim {
namespace {

struct Timer final : base::Subscription {
    std::shared_ptr<std::function<void()>> work;
};

}  // namespace

void Process::step_after(Duration delay, std::function<void()> step) {
    if (world.dice.one_in(pauses_.one_in)) {
        const Duration pause = world.dice.between(100us, pauses_.longest);
        if (pause > 100ms) world.trace(name, "a thread pauses for {} ms", pause / 1ms);
        delay += pause;
    }
    schedule(delay, std::move(step));
}

void Process::schedule(Duration delay, std::function<void()> step) {
    world.after(delay, [this, step = std::move(step)]() mutable {
        if (!alive_) return;
        if (is_frozen()) return schedule(frozen_until_ - world.now() + world.dice.between(1us, 1ms), std::move(step));
        world.running = name;
        step();
    });
}

void Process::run(std::function<void()> work) {
    step_after(world.dice.between(5us, 200us),
               [this, work = std::move(work)]() mutable { resume(&workers_.emplace_back(std::move(work))); });
}

void Process::resume(Fiber* worker) {
    worker->resume();
    workers_.remove_if([](const Fiber& one) { return one.has_ended(); });
}

void Process::block(Duration time) {
    if (alive_) suspend_worker([&](Fiber* worker) { step_after(time, [this, worker] { resume(worker); }); });
}

void Process::block_until(const std::function<void(std::function<void()> wake)>& start) {
    if (!alive_) return;
    suspend_worker(
        [&](Fiber* worker) { start([this, worker] { step_after(1us, [this, worker] { resume(worker); }); }); });
}

void Process::suspend_worker(const std::function<void(Fiber*)>& arrange_waking) {
    Fiber* worker = Fiber::current();
    if (worker == nullptr) world.broken("no loop waits for a disk", "a blocking call was made on a loop");
    arrange_waking(worker);
    worker->suspend();
}

void Process::unwind() {
    kill();
    while (!workers_.empty()) resume(&workers_.front());
}

void Loop::post(base::Job& job) {
    push(jobs_, [&job] { job.run(); });
}

void Loop::receive(std::function<void()> event) { push(sockets_, std::move(event)); }

base::Handle Loop::after(Duration delay, std::function<void()> work) {
    auto timer = std::make_unique<Timer>();
    timer->work = std::make_shared<std::function<void()>>(std::move(work));
    process_.world.after(delay, [this, weak = std::weak_ptr(timer->work)] {
        if (weak.expired()) return;
        push(timers_, [weak] {
            if (const auto due = weak.lock()) (*due)();
        });
    });
    return timer;
}

base::Handle Loop::watch(int /*fd*/, std::function<void()> /*ready*/) {
    process_.world.broken("the framework uses only its environment", "it watched a descriptor");
}

void Loop::push(Queue& queue, std::function<void()> work) {
    if (!process_.is_alive()) return;
    queue.push_back(std::move(work));
    if (!std::exchange(awake_, true)) process_.step_after(process_.world.dice.between(2us, 60us), [this] { turn(); });
}

void Loop::turn() {
    if (now() < stalled_until_) return process_.step_after(stalled_until_ - now(), [this] { turn(); });
    Queue* queue = nullptr;
    while (queue == nullptr || queue->empty()) queue = process_.world.dice.pick({&jobs_, &timers_, &sockets_});
    const std::function<void()> work = std::move(queue->front());
    queue->pop_front();
    work();
    awake_ = !jobs_.empty() || !timers_.empty() || !sockets_.empty();
    if (awake_) process_.step_after(process_.world.dice.between(1us, 20us), [this] { turn(); });
}

}  // namespace sim
