#include "base/async/event_loop.hpp"

#include <sys/eventfd.h>

#include <atomic>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/steady_timer.hpp>
#include <memory_resource>
#include <system_error>

#include "base/async/call_queue.hpp"
#include "base/async/loop_threads.hpp"
#include "base/async/poll_policy.hpp"
#include "base/fd.hpp"

namespace base {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

// While the loop polls, it asks Asio for work once for each so many tries of the poller.
constexpr unsigned tries_of_poller = 8;
// One flow's calls may run for this long before the loop attends to its other work.
constexpr Duration call_slice = 200us;

// A Callback is shared with Asio's handler, because the handler may still run after the Subscription is destroyed.
struct Callback {
    std::function<void()> work;
    bool cancelled = false;
};

// A Timer runs its work once after a delay, unless it is destroyed first. It lives in its loop's pool, so that work
// which sets a new timer each time that it runs does not allocate.
class Timer final : public Subscription {
public:
    using Allocator = std::pmr::polymorphic_allocator<>;

    Timer(Allocator pool, asio::io_context& context, Duration delay, std::function<void()> work)
        : pool_(pool),
          timer_(context, delay),
          callback_(std::allocate_shared<Callback>(pool, Callback{std::move(work)})) {
        timer_.async_wait([callback = callback_](boost::system::error_code) {
            if (!callback->cancelled) std::exchange(callback->work, nullptr)();
        });
    }
    ~Timer() override { callback_->cancelled = true; }

    // A Handle deletes its timer like any other subscription, and this gives the memory back to the pool.
    static void operator delete(Timer* timer, std::destroying_delete_t /*tag*/) {
        Allocator(timer->pool_).delete_object(timer);
    }

private:
    Allocator pool_;
    asio::steady_timer timer_;
    std::shared_ptr<Callback> callback_;
};

// A Watch calls back whenever a descriptor is readable. It does not own the descriptor.
class Watch final : public Subscription {
public:
    Watch(asio::io_context& context, int fd, std::function<void()> ready)
        : descriptor_(context, fd), callback_(std::make_shared<Callback>(Callback{std::move(ready)})) {
        wait();
    }
    ~Watch() override {
        callback_->cancelled = true;
        descriptor_.release();
    }

private:
    void wait() {
        descriptor_.async_wait(asio::posix::descriptor_base::wait_read,
                               [this, callback = callback_](boost::system::error_code error) {
                                   if (error || callback->cancelled) return;
                                   callback->work();
                                   if (!callback->cancelled) wait();
                               });
    }

    asio::posix::stream_descriptor descriptor_;
    std::shared_ptr<Callback> callback_;
};

}  // namespace

// The Engine runs the loop: it takes turns among posted jobs, Asio's handlers and quick calls, and sleeps when idle.
class EventLoop::Engine {
public:
    Engine() {
        if (!wakeup_fd_) throw std::system_error(errno, std::generic_category(), "eventfd");
        wakeup_watch_ = std::make_unique<Watch>(context, wakeup_fd_.get(), [this] {
            eventfd_t wakeups = 0;
            eventfd_read(wakeup_fd_.get(), &wakeups);
        });
    }

    void post(Job& job) {
        job.next_job = posted_.load(std::memory_order_relaxed);
        while (!posted_.compare_exchange_weak(job.next_job, &job)) {
        }
        if (running == this) return;
        if (asleep_.load() && asleep_.exchange(false)) eventfd_write(wakeup_fd_.get(), 1);
    }

    void stop() {
        stopped_ = true;
        eventfd_write(wakeup_fd_.get(), 1);
    }

    void run() {
        threads_.run([this](bool takes_over) {
            running = this;
            if (takes_over) current_call_->overdue();
            const bool has_stopped = drive();
            running = nullptr;
            return has_stopped;
        });
    }

    // The pool must outlive the context, whose waiting handlers hold memory from it.
    std::pmr::unsynchronized_pool_resource timer_pool;
    asio::io_context context{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE};
    CallQueue calls;
    PollPolicy poll_policy;
    std::shared_ptr<Job> poller;

private:
    // Returns true once the loop is stopped, or false if another thread has taken the loop over.
    bool drive() {
        while (!stopped_) {
            if (!calls.empty() && !make_calls()) return false;
            if (turn() || !calls.empty()) continue;
            const TimePoint idle_since = Clock::now();
            if (!poll_policy.should_poll(idle_since) || !poll_until(idle_since + PollPolicy::max_poll)) sleep();
            poll_policy.wait_ended(Clock::now());
        }
        return true;
    }

    // Only drive() may call this. No handler or job is on this thread's stack then, so another thread can take the loop
    // over if a call blocks. Returns false if one has.
    bool make_calls() {
        const TimePoint deadline = Clock::now() + call_slice;
        while (QuickCall* const call = calls.pop()) {
            current_call_ = call;
            const std::uint64_t ticket = threads_.begin_call();
            const bool has_more = call->make();
            if (!threads_.end_call(ticket)) {
                running = nullptr;
                post(*call);
                return false;
            }
            has_more ? calls.put_back(*call) : call->run();
            if (Clock::now() >= deadline) break;
        }
        calls.end_turn();
        return true;
    }

    // Runs the posted jobs and just one of Asio's handlers, so that neither a busy socket nor the jobs can starve the
    // other.
    bool turn() {
        const bool ran_jobs = run_jobs();
        return context.poll_one() > 0 || ran_jobs;
    }

    bool poll_until(TimePoint deadline) {
        while (Clock::now() < deadline) {
            if (run_poller() || turn()) return true;
        }
        return false;
    }

    bool run_poller() {
        const std::shared_ptr<Job> job = poller;
        const std::uint64_t work_before = poll_policy.work();
        for (unsigned tries = 0; job && tries < tries_of_poller && posted_.load() == nullptr; ++tries) {
            job->run();
            if (poll_policy.work() != work_before || !calls.empty()) return true;
        }
        return false;
    }

    void sleep() {
        asleep_ = true;
        if (posted_.load() == nullptr) context.run_one();
        asleep_ = false;
    }

    bool run_jobs() {
        if (posted_.load(std::memory_order_relaxed) == nullptr) return false;
        Job* oldest = nullptr;
        for (Job* job = posted_.exchange(nullptr); job != nullptr;) {
            Job* older = std::exchange(job->next_job, oldest);
            oldest = std::exchange(job, older);
        }
        while (oldest != nullptr) std::exchange(oldest, oldest->next_job)->run();
        return true;
    }

    static inline thread_local Engine* running = nullptr;

    std::atomic<Job*> posted_ = nullptr;  // This list of posted jobs has the newest first.
    std::atomic<bool> asleep_ = false;
    std::atomic<bool> stopped_ = false;
    Fd wakeup_fd_{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    Handle wakeup_watch_;
    QuickCall* current_call_ = nullptr;
    LoopThreads threads_;  // This member must come last, since its threads use the other members until it is destroyed.
};

EventLoop::EventLoop() : engine_(std::make_unique<Engine>()) {}
EventLoop::~EventLoop() { destroy_locals(); }

void EventLoop::run() { engine_->run(); }
void EventLoop::stop() { engine_->stop(); }
asio::io_context& EventLoop::context() { return engine_->context; }
void EventLoop::count_work(std::uint64_t amount) { engine_->poll_policy.count_work(amount); }
void EventLoop::poll_with(const std::shared_ptr<Job>& job) { engine_->poller = job; }
void EventLoop::post(Job& job) { engine_->post(job); }
void EventLoop::call(QuickCall& call) { engine_->calls.push(call); }

Handle EventLoop::after(Duration delay, std::function<void()> work) {
    Timer::Allocator pool(&engine_->timer_pool);
    return Handle(pool.new_object<Timer>(pool, context(), delay, std::move(work)));
}

Handle EventLoop::watch(int fd, std::function<void()> ready) {
    return std::make_unique<Watch>(context(), fd, std::move(ready));
}

}  // namespace base
