#include "lu/store/rings.hpp"

#include <liburing.h>
#include <unistd.h>

#include <array>
#include <utility>

#include "base/error.hpp"
#include "base/log.hpp"

namespace lu {
namespace {

constexpr unsigned max_calls_in_ring = 1024;

long make(const Call& call) {
    const auto offset = static_cast<off_t>(call.offset);
    long result = 0;
    switch (call.kind) {
        case Call::Kind::read: result = ::pread(call.fd, call.bytes.data(), call.bytes.size(), offset); break;
        case Call::Kind::write: result = ::pwrite(call.fd, call.bytes.data(), call.bytes.size(), offset); break;
        case Call::Kind::sync: result = ::fdatasync(call.fd); break;
    }
    return result < 0 ? -errno : result;
}

}  // namespace

// As a job it submits, so that all the calls of one batch of commands share a system call.
class Rings::Ring final : public base::Job {
public:
    explicit Ring(base::Loop& loop) : loop_(loop), failure_(-io_uring_queue_init(max_calls_in_ring, &ring_, 0)) {
        if (failure_ != 0) return;
        // A filter may let a ring be made, and not used.
        failure_ = -std::min(io_uring_enter(static_cast<unsigned>(ring_.ring_fd), 0, 0, 0, nullptr), 0);
        if (failure_ != 0) {
            io_uring_queue_exit(&ring_);
            return;
        }
        watch_ = loop.watch(ring_.ring_fd, [this] { reap(); });
    }
    ~Ring() override {
        watch_.reset();
        if (failure_ == 0) io_uring_queue_exit(&ring_);
    }

    int failure() const { return failure_; }
    bool has_room_on(const base::Loop& loop) const { return &loop == &loop_ && calls_ < max_calls_in_ring; }

    void start(Call& call) {
        io_uring_sqe* entry = io_uring_get_sqe(&ring_);
        const auto size = static_cast<unsigned>(call.bytes.size());
        switch (call.kind) {
            case Call::Kind::read: io_uring_prep_read(entry, call.fd, call.bytes.data(), size, call.offset); break;
            case Call::Kind::write: io_uring_prep_write(entry, call.fd, call.bytes.data(), size, call.offset); break;
            case Call::Kind::sync: io_uring_prep_fsync(entry, call.fd, IORING_FSYNC_DATASYNC); break;
        }
        io_uring_sqe_set_data(entry, &call);
        ++calls_;
        // A flush has gathered its batch already, and the disk would be idle while the last one's replies are sent.
        if (call.kind == Call::Kind::sync) io_uring_submit(&ring_);
        submit_soon();
    }

private:
    void run() override {
        will_submit_ = false;
        io_uring_submit(&ring_);
        if (!std::exchange(widened_, true)) {
            // The kernel's default is four threads a core, which one stalled disk would use up.
            std::array<unsigned, 2> max_threads{max_calls_in_ring, 0};
            io_uring_register_iowq_max_workers(&ring_, max_threads.data());
        }
        // Only a shortage of kernel memory leaves entries behind.
        if (io_uring_sq_ready(&ring_) != 0)
            retry_ = loop_.after(std::chrono::milliseconds(1), [this] { submit_soon(); });
        reap();
    }

    void submit_soon() {
        if (!std::exchange(will_submit_, true)) loop_.post(*this);
    }

    void reap() {
        for (io_uring_cqe* entry = nullptr; io_uring_peek_cqe(&ring_, &entry) == 0;) {
            auto* call = static_cast<Call*>(io_uring_cqe_get_data(entry));
            const int result = entry->res;
            io_uring_cqe_seen(&ring_, entry);
            --calls_;
            call->returned(result);
        }
    }

    base::Loop& loop_;
    io_uring ring_{};
    int failure_;
    unsigned calls_ = 0;
    bool will_submit_ = false;
    bool widened_ = false;
    base::Handle watch_;
    base::Handle retry_;
};

Rings::Rings(const std::vector<base::Loop*>& loops) {
    for (base::Loop* loop : loops) {
        auto ring = std::make_unique<Ring>(*loop);
        if (ring->failure() != 0) {
            base::log::info("io_uring is not available ({}); using threads", base::describe_errno(ring->failure()));
            return;
        }
        rings_.push_back(std::move(ring));
    }
}

Rings::~Rings() = default;

void Rings::start(Call& call, base::Loop& loop, base::Workers& otherwise) {
    for (const auto& ring : rings_) {
        if (ring->has_room_on(loop)) return ring->start(call);
    }
    otherwise.run(
        loop, [&call] { return make(call); }, [&call](long result) { call.returned(result); });
}

}  // namespace lu
