#include "lu/file/direct_queue.hpp"

#include <libaio.h>
#include <sys/eventfd.h>
#include <sys/uio.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/pool.hpp"
#include "lu/file/store_call.hpp"

namespace lu {
namespace {

// Every program on the machine draws on one limit, fs.aio-max-nr, which is 65,536 by default.
constexpr int max_direct_calls = 256;

}  // namespace

// Each call goes to the disk by itself. A batch would also come back as one, and leave the disk idle meanwhile.
class DirectQueue::Submission final : public StoreCall {
public:
    void prepare(const DirectQueue& queue, FileCall& call, LoopPolicy& policy) {
        context_ = queue.context_;
        call_ = &call;
        policy_ = &policy;
        result_.reset();
        has_returned_ = false;
        (call.writes ? io_prep_pwrite : io_prep_pread)(&request_, call.fd, call.bytes.data(), call.bytes.size(),
                                                       static_cast<long long>(call.offset));
        io_set_eventfd(&request_, queue.ended_.get());
        request_.aio_rw_flags = RWF_NOWAIT | (call.has_fua ? RWF_DSYNC : 0);
        request_.data = this;
    }

    // If make() has blocked, this may come before returned().
    void answered(long result) {
        result_ = result;
        end_if_done();
    }

private:
    bool make() override {
        iocb* first = &request_;
        submitted_ = context_ != nullptr && policy_->allows() ? io_submit(context_, 1, &first) : -EAGAIN;
        return false;
    }

    LoopPolicy& policy() const override { return *policy_; }

    // Whatever else made the kernel refuse the call, the next way will find it too, or get by without it.
    void returned() override {
        has_returned_ = true;
        if (submitted_ != 1) result_ = submitted_ == -EOPNOTSUPP ? -EOPNOTSUPP : -EAGAIN;
        end_if_done();
    }

    void end_if_done() {
        if (!has_returned_ || !result_) return;
        FileCall& call = *call_;
        call.result = *result_;
        base::Pool<Submission>::give(*this);
        call.done->run();
    }

    io_context_t context_ = nullptr;
    FileCall* call_ = nullptr;
    LoopPolicy* policy_ = nullptr;
    iocb request_{};
    int submitted_ = 0;
    bool has_returned_ = false;
    std::optional<long> result_;
};

DirectQueue::DirectQueue(base::Loop& loop) : ended_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (const int failure = ended_ ? -io_setup(max_direct_calls, &context_) : errno; failure != 0) {
        base::log::info("Linux AIO is not available ({}), so direct I/O is slower; raise {}, and restart stmfd",
                        base::describe_errno(failure),
                        ended_ ? "fs.aio-max-nr or allow io_setup" : "its limit on open files");
        return;
    }
    watch_ = loop.watch(ended_.get(), [this] { end_calls(); });
}

DirectQueue::~DirectQueue() {
    if (context_ != nullptr) io_destroy(context_);
}

void DirectQueue::start(FileCall& call, LoopPolicy& policy, const void* flow) {
    Submission& submission = base::Pool<Submission>::take();
    submission.prepare(*this, call, policy);
    submission.flow = flow;
    call.loop->call(submission);
}

// The eventfd is emptied first, so that a call which ends meanwhile signals it again.
void DirectQueue::end_calls() {
    eventfd_t signals = 0;
    eventfd_read(ended_.get(), &signals);
    std::array<io_event, max_direct_calls> events;
    for (int count = max_direct_calls; count == max_direct_calls || count == -EINTR;) {
        timespec no_wait{};
        count = io_getevents(context_, 0, max_direct_calls, events.data(), &no_wait);
        for (const io_event& event : std::span(events).first(static_cast<std::size_t>(std::max(count, 0)))) {
            static_cast<Submission*>(event.data)->answered(static_cast<long>(event.res));
        }
    }
}

}  // namespace lu
