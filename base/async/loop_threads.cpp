#include "base/async/loop_threads.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <pthread.h>
#include <unistd.h>

#include <string_view>
#include <system_error>
#include <thread>
#include <utility>

#include "base/fd.hpp"

namespace base {
namespace {

// The spare checks the driver this often, so a call that blocks delays the loop by one to two intervals.
constexpr std::chrono::milliseconds check_interval{2};
constexpr unsigned idle_checks_before_sleep = 50;
constexpr unsigned max_checks_of_runnable_driver = 50;

// A runnable thread is only waiting for a core. It is not blocked, and a spare would have to wait just as long.
bool is_runnable(pid_t thread) {
    std::array<char, 128> text{};
    fmt::format_to_n(text.data(), text.size() - 1, "/proc/self/task/{}/stat", thread);
    const Fd file(::open(text.data(), O_RDONLY | O_CLOEXEC));
    const ssize_t size = file ? ::read(file.get(), text.data(), text.size()) : 0;
    return size > 0 &&
           std::string_view(text.data(), static_cast<std::size_t>(size)).find(") R ") != std::string_view::npos;
}

}  // namespace

LoopThreads::~LoopThreads() {
    Lock lock(mutex_);
    changed_.wait(lock, [this] { return own_threads_ == 0; });
}

void LoopThreads::run(Drive drive) {
    Lock lock(mutex_);
    drive_ = std::move(drive);
    stopped_ = false;
    ::pthread_getname_np(::pthread_self(), thread_name_.data(), thread_name_.size());
    this->drive(lock, false);
    stand_by(lock, false);
}

std::uint64_t LoopThreads::begin_call() {
    const std::uint64_t ticket = ++calls_;
    if (!wants_watcher_.load()) call_spare();
    return ticket;
}

void LoopThreads::call_spare() {
    const Lock lock(mutex_);
    wants_watcher_ = true;
    if (has_watcher_ || idle_spares_ > 0) return changed_.notify_all();
    try {
        std::thread([this] {
            Lock own_lock(mutex_);
            ::pthread_setname_np(::pthread_self(), thread_name_.data());
            stand_by(own_lock, true);
            --own_threads_;
            changed_.notify_all();
        }).detach();
        ++own_threads_;
    } catch (const std::system_error&) {
        wants_watcher_ = false;  // The next call tries again to start a spare.
    }
}

void LoopThreads::drive(Lock& lock, bool takes_over) {
    driver_ = ::gettid();
    lock.unlock();
    const bool has_stopped = drive_(takes_over);
    lock.lock();
    if (!has_stopped) return;
    stopped_ = true;
    changed_.notify_all();
}

void LoopThreads::stand_by(Lock& lock, bool may_leave) {
    while (!stopped_) {
        if (wants_watcher_ && !has_watcher_) {
            has_watcher_ = true;
            const bool has_loop = watch(lock);
            has_watcher_ = false;
            if (has_loop) drive(lock, true);
        } else if (may_leave && (has_watcher_ || idle_spares_ > 0)) {
            return;
        } else {
            ++idle_spares_;
            changed_.wait(lock);
            --idle_spares_;
        }
    }
}

// Watches the driver's calls. Returns true if this thread has taken the loop over, or false once the calls have ceased.
bool LoopThreads::watch(Lock& lock) {
    std::uint64_t seen = calls_.load();
    for (unsigned unchanged_checks = 0; !changed_.wait_for(lock, check_interval, [this] { return stopped_; });) {
        const std::uint64_t now = calls_.load();
        unchanged_checks = std::exchange(seen, now) == now ? unchanged_checks + 1 : 0;
        const bool in_call = now % 2 != 0;
        if (in_call && unchanged_checks > 0 &&
            (unchanged_checks > max_checks_of_runnable_driver || !is_runnable(driver_))) {
            if (!end_call(now)) continue;
            wants_watcher_ = false;
            return true;
        }
        if (in_call || unchanged_checks < idle_checks_before_sleep) continue;
        // The flag is cleared before the counter is read again. So a call that begins now either sees the cleared flag
        // and asks for a spare, or is seen by this thread.
        wants_watcher_ = false;
        if (calls_.load() == now) return false;
        wants_watcher_ = true;
    }
    return false;
}

}  // namespace base
