#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <typeindex>

namespace base {

using Clock = std::chrono::steady_clock;
using Duration = Clock::duration;
using TimePoint = Clock::time_point;

// A Job is work that can be queued without allocating. It can be in only one queue at a time.
class Job {
public:
    virtual ~Job() = default;
    virtual void run() = 0;

    Job* next_job = nullptr;  // Only the queue that holds the job may use this link.
};

// A QuickCall makes system calls that nearly always return at once, such as a write into the page cache, but that a
// stalled disk can block. They are too cheap to hand to another thread, so the loop makes them itself, and moves to
// another thread if one does block. When the calls are finished, run() is called on the loop.
class QuickCall : public Job {
public:
    // Makes the next system call. It must touch nothing that belongs to the loop. It returns true to be called again,
    // which does not happen once overdue() has been called.
    virtual bool make() = 0;
    // The loop calls this when make() has blocked and the loop has moved to another thread. make() may still be
    // running.
    virtual void overdue() = 0;

    const void* flow = nullptr;  // Calls of one flow are made in order, and flows take turns.
};

// A Subscription is a timer or a watch on a descriptor. Once destroyed it never fires again. It must be destroyed on
// its loop, and that may be done from its own callback.
class Subscription {
public:
    virtual ~Subscription() = default;
};
using Handle = std::unique_ptr<Subscription>;

// A Loop is one thread's work queue and clock. Code that uses only this interface can run in the simulation.
class Loop {
public:
    virtual ~Loop() = default;

    // Any thread may post, and posting takes no lock. Jobs from one thread run in order, and never inside this call.
    virtual void post(Job& job) = 0;
    void post(std::function<void()> work);

    // Only the loop's own thread may call the methods below.
    virtual TimePoint now() const = 0;
    virtual void call(QuickCall& call);
    [[nodiscard]] virtual Handle after(Duration delay, std::function<void()> work) = 0;
    // Calls `ready` whenever more can be read from `fd`. The callback must read all that is there.
    [[nodiscard]] virtual Handle watch(int fd, std::function<void()> ready) = 0;

    // Returns this loop's own T, which is made from the loop on first use and lasts as long as the loop. It takes the
    // place of thread_local, since a loop may move to another thread.
    template <class T>
    T& local() {
        std::shared_ptr<void>& object = locals_[typeid(T)];
        if (!object) object = std::make_shared<T>(*this);
        return *static_cast<T*>(object.get());
    }

protected:
    // A loop's destructor calls this first, since the objects may hold its handles.
    void destroy_locals() { locals_.clear(); }

private:
    std::map<std::type_index, std::shared_ptr<void>> locals_;
};

// Workers are threads for calls that may block on a disk for any length of time.
class Workers {
public:
    virtual ~Workers() = default;
    virtual void run(std::function<void()> work) = 0;
    // Returns true if so many threads are busy that callers should queue work behind their own, and not take more.
    virtual bool is_crowded() const { return false; }

    // Runs `work` on a worker, then gives what it returned to `then` on `loop`.
    template <class Work, class Then>
    void run(Loop& loop, Work work, Then then) {
        run([&loop, work = std::move(work), then = std::move(then)]() mutable {
            auto result = std::make_shared<decltype(work())>(work());
            loop.post([result = std::move(result), then = std::move(then)]() mutable { then(std::move(*result)); });
        });
    }
};

}  // namespace base
