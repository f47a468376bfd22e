#include "lu/file/ring.hpp"

#include <liburing.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cassert>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "base/log.hpp"

namespace lu {
namespace {

constexpr unsigned max_calls_in_ring = 256;
constexpr int max_idle_ms = 2000;

// liburing maps a ring's memory with raw system calls, so ThreadSanitizer cannot see that a new ring at the address of
// a closed one is other memory. This counter orders the use of the old ring before that of the new.
std::atomic<unsigned> rings_closed = 0;

void close_ring(io_uring& ring) {
    ++rings_closed;
    io_uring_queue_exit(&ring);
}

// Returns 0 or an errno value.
int open_ring(io_uring& ring) {
    if (const int failure = -io_uring_queue_init(max_calls_in_ring, &ring, 0); failure != 0) return failure;
    rings_closed.load();
    // A system call filter may allow creating a ring but forbid using it, so that is tried too.
    const int failure = -std::min(io_uring_enter(static_cast<unsigned>(ring.ring_fd), 0, 0, 0, nullptr), 0);
    if (failure != 0) close_ring(ring);
    return failure;
}

void finish(FileCall& call, long result) {
    call.result = result;
    call.loop->post(*call.done);
}

void make_on(base::Workers& workers, FileCall& call) {
    workers.run([&call] {
        const auto offset = static_cast<off_t>(call.offset);
        const long result = call.writes ? ::pwrite(call.fd, call.bytes.data(), call.bytes.size(), offset)
                                        : ::pread(call.fd, call.bytes.data(), call.bytes.size(), offset);
        finish(call, result < 0 ? -errno : result);
    });
}

}  // namespace

// Shared holds the ring's queue, and the ring's thread keeps it alive after the store has gone. `otherwise_` belongs to
// the store, so it may be used only for a call that is under way.
class Ring::Shared : public std::enable_shared_from_this<Shared> {
public:
    explicit Shared(base::Workers& otherwise) : otherwise_(otherwise) {}

    void start(FileCall& call) {
        std::unique_lock lock(mutex_);
        if (!wakeup_fd_ && !start_thread()) {
            lock.unlock();
            return make_on(otherwise_, call);
        }
        call.next = nullptr;
        (first_ == nullptr ? first_ : last_->next) = &call;
        last_ = &call;
        if (std::exchange(is_asleep_, false)) eventfd_write(wakeup_fd_.get(), 1);
    }

    void close() {
        const std::lock_guard lock(mutex_);
        is_closed_ = true;
        if (wakeup_fd_) eventfd_write(wakeup_fd_.get(), 1);
    }

private:
    bool start_thread() {
        if (!is_allowed()) return false;
        wakeup_fd_ = base::Fd(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
        try {
            if (wakeup_fd_) std::thread(&Shared::serve, shared_from_this()).detach();
        } catch (const std::system_error&) {
            wakeup_fd_ = {};
        }
        return static_cast<bool>(wakeup_fd_);
    }

    void serve() {
        ::pthread_setname_np(::pthread_self(), "stmfd-ring");
        io_uring ring{};
        if (open_ring(ring) != 0) return give_up();
        // The kernel's default is four threads a core, too few for a file system that blocks on every call.
        std::array<unsigned, 2> max_threads{max_calls_in_ring, 0};
        io_uring_register_iowq_max_workers(&ring, max_threads.data());
        unsigned calls = 0;
        for (bool is_idle = false; take_calls(ring, calls, is_idle);) {
            io_uring_submit(&ring);
            is_idle = !reap(ring, calls) && !sleep(ring, calls);
        }
        close_ring(ring);
    }

    void give_up() {
        std::unique_lock lock(mutex_);
        wakeup_fd_ = {};
        FileCall* call = std::exchange(first_, nullptr);
        lock.unlock();
        while (call != nullptr) make_on(otherwise_, *std::exchange(call, call->next));
    }

    // Moves queued calls into the ring. Returns false if the thread should end.
    bool take_calls(io_uring& ring, unsigned& calls, bool is_idle) {
        const std::lock_guard lock(mutex_);
        is_asleep_ = false;
        for (; first_ != nullptr && calls < max_calls_in_ring; first_ = first_->next, ++calls) {
            io_uring_sqe* entry = io_uring_get_sqe(&ring);
            io_uring_prep_rw(first_->writes ? IORING_OP_WRITE : IORING_OP_READ, entry, first_->fd, first_->bytes.data(),
                             static_cast<unsigned>(first_->bytes.size()), first_->offset);
            if (first_->must_wait) io_uring_sqe_set_flags(entry, IOSQE_ASYNC);
            io_uring_sqe_set_data(entry, first_);
        }
        if (calls > 0 || !(is_idle || is_closed_)) return true;
        wakeup_fd_ = {};
        return false;
    }

    static bool reap(io_uring& ring, unsigned& calls) {
        const unsigned before = calls;
        for (io_uring_cqe* entry = nullptr; io_uring_peek_cqe(&ring, &entry) == 0; --calls) {
            finish(*static_cast<FileCall*>(io_uring_cqe_get_data(entry)), entry->res);
            io_uring_cqe_seen(&ring, entry);
        }
        return calls != before;
    }

    // Waits for a completion or a new call. Returns false if the wait timed out.
    bool sleep(io_uring& ring, unsigned calls) {
        {
            const std::lock_guard lock(mutex_);
            if (first_ != nullptr && calls < max_calls_in_ring) return true;
            is_asleep_ = true;
        }
        // Entries stay unsubmitted only if the kernel is short of memory, and then they are tried again soon.
        const int limit_ms = io_uring_sq_ready(&ring) != 0 ? 1 : max_idle_ms;
        std::array<pollfd, 2> watched{{{ring.ring_fd, POLLIN, 0}, {wakeup_fd_.get(), POLLIN, 0}}};
        const int ready = ::poll(watched.data(), watched.size(), limit_ms);
        if (eventfd_t wakeups = 0; watched[1].revents != 0) eventfd_read(wakeup_fd_.get(), &wakeups);
        return ready != 0;
    }

    base::Workers& otherwise_;
    std::mutex mutex_;
    base::Fd wakeup_fd_;  // This eventfd is open for as long as the ring has a thread.
    FileCall* first_ = nullptr;
    FileCall* last_ = nullptr;
    bool is_asleep_ = false;
    bool is_closed_ = false;
};

bool Ring::is_allowed() {
    static const bool allowed = [] {
        io_uring ring{};
        const int failure = open_ring(ring);
        if (failure == 0) close_ring(ring);
        if (failure != 0)
            base::log::info("io_uring is not available ({}); using threads", base::describe_errno(failure));
        return failure == 0;
    }();
    return allowed;
}

Ring::Ring(base::Workers& otherwise) : shared_(std::make_shared<Shared>(otherwise)) {}
Ring::~Ring() { shared_->close(); }
void Ring::start(FileCall& call) {
    assert(!call.has_fua);
    shared_->start(call);
}

}  // namespace lu
