#include "base/thread_pool.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace base {

struct ThreadPool::Shared {
    void serve() {
        constexpr std::chrono::seconds max_idle{10};
        std::unique_lock lock(mutex);
        while (more.wait_for(lock, max_idle, [this] { return closed || !queue.empty(); }) && !closed) {
            std::function<void()> work = std::move(queue.front());
            queue.pop_front();
            ++busy;
            lock.unlock();
            std::exchange(work, nullptr)();
            lock.lock();
            if (--busy == 0) quiet.notify_all();
        }
        --threads;
    }

    std::size_t max_threads = 0;
    std::mutex mutex;
    std::condition_variable more;
    std::condition_variable quiet;
    std::deque<std::function<void()>> queue;
    std::size_t threads = 0;
    std::size_t busy = 0;
    bool closed = false;
};

ThreadPool::ThreadPool(std::size_t max_threads) : shared_(std::make_shared<Shared>()) {
    shared_->max_threads = max_threads;
}

ThreadPool::~ThreadPool() {
    const std::lock_guard lock(shared_->mutex);
    shared_->closed = true;
    shared_->more.notify_all();
}

void ThreadPool::run(std::function<void()> work) {
    Shared& pool = *shared_;
    const std::lock_guard lock(pool.mutex);
    pool.queue.push_back(std::move(work));
    pool.more.notify_one();
    if (pool.busy + pool.queue.size() <= pool.threads || pool.threads == pool.max_threads) return;
    try {
        std::thread([shared = shared_] { shared->serve(); }).detach();
        ++pool.threads;
    } catch (const std::system_error&) {
        if (pool.threads == 0) throw;  // Otherwise a thread that is busy now will get to it.
    }
}

bool ThreadPool::wait_until_idle(Duration limit) {
    std::unique_lock lock(shared_->mutex);
    return shared_->quiet.wait_for(lock, limit, [this] { return shared_->busy == 0 && shared_->queue.empty(); });
}

}  // namespace base
