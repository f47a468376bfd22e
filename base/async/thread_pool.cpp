#include "base/async/thread_pool.hpp"

#include <condition_variable>
#include <list>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace base {
namespace {

constexpr std::chrono::seconds max_idle{10};
constexpr std::chrono::milliseconds stall_time{100};
constexpr std::size_t max_spare_entries = 256;

}  // namespace

struct ThreadPool::Shared : std::enable_shared_from_this<Shared> {
    using Queue = std::list<std::function<void()>>;

    void serve() {
        std::unique_lock lock(mutex);
        while (more.wait_for(lock, max_idle, [this] { return closed || !queue.empty(); }) && !closed) {
            std::function<void()> work = std::exchange(queue.front(), nullptr);
            spare_entries.splice(spare_entries.end(), queue, queue.begin());
            if (spare_entries.size() > max_spare_entries) spare_entries.pop_back();
            const std::uint64_t number = ++begun;
            ++busy;
            lock.unlock();
            std::exchange(work, nullptr)();
            lock.lock();
            if (number <= last_stuck) --stuck;
            if (--busy == 0) quiet.notify_all();
        }
        --threads;
    }

    void supervise() {
        std::unique_lock lock(mutex);
        while (!closed && lacks_threads()) {
            const std::uint64_t begun_before = begun;
            quiet.wait_for(lock, stall_time, [this] { return closed; });
            if (closed || begun != begun_before) continue;
            last_stuck = begun;
            stuck = busy;
            add_threads();
        }
        is_supervised = false;
    }

    bool lacks_threads() const { return busy + queue.size() > threads; }

    bool start_thread(void (Shared::*work)()) {
        try {
            std::thread(work, shared_from_this()).detach();
            return true;
        } catch (const std::system_error&) {
            if (threads == 0) throw;
            return false;  // A thread that is busy now will get to the work.
        }
    }

    void add_threads() {
        while (lacks_threads() && threads - stuck < max_threads && start_thread(&Shared::serve)) ++threads;
        if (lacks_threads() && !is_supervised) is_supervised = start_thread(&Shared::supervise);
    }

    std::size_t max_threads = 0;
    std::mutex mutex;
    std::condition_variable more;
    std::condition_variable quiet;
    Queue queue;
    Queue spare_entries;  // Queue entries are reused, so that a steady load does not allocate.
    std::size_t threads = 0;
    std::size_t busy = 0;
    std::uint64_t begun = 0;       // Work is numbered as it begins.
    std::uint64_t last_stuck = 0;  // Work up to this number that is still running is stuck.
    std::size_t stuck = 0;
    bool is_supervised = false;
    bool closed = false;
};

ThreadPool::ThreadPool(std::size_t max_threads) : shared_(std::make_shared<Shared>()) {
    shared_->max_threads = max_threads;
}

ThreadPool::~ThreadPool() {
    const std::lock_guard lock(shared_->mutex);
    shared_->closed = true;
    shared_->more.notify_all();
    shared_->quiet.notify_all();
}

void ThreadPool::run(std::function<void()> work) {
    // The work may end, and its caller destroy the pool, before this call returns.
    const std::shared_ptr<Shared> keep_alive = shared_;
    Shared& pool = *keep_alive;
    std::unique_lock lock(pool.mutex);
    if (pool.spare_entries.empty()) pool.spare_entries.emplace_back();
    pool.queue.splice(pool.queue.end(), pool.spare_entries, pool.spare_entries.begin());
    pool.queue.back() = std::move(work);
    pool.add_threads();
    // A thread that was woken while the mutex is held would only go to sleep again on that.
    lock.unlock();
    pool.more.notify_one();
}

bool ThreadPool::is_crowded() const {
    const std::lock_guard lock(shared_->mutex);
    return shared_->busy + shared_->queue.size() >= shared_->max_threads;
}

bool ThreadPool::wait_until_idle(Duration limit) {
    std::unique_lock lock(shared_->mutex);
    return shared_->quiet.wait_for(lock, limit, [this] { return shared_->busy == 0 && shared_->queue.empty(); });
}

}  // namespace base
