#pragma once

#include "base/fd.hpp"
#include "lu/file/file_call.hpp"
#include "lu/file/loop_policy.hpp"

struct io_context;

namespace lu {

// A DirectQueue starts reads and writes with O_DIRECT from one loop, and ends them there, with no other thread between.
// It uses Linux AIO, where a call ends without help from the thread that started it. With io_uring, a thread that has
// blocked in one store would hold up the calls that it had started in the others.
class DirectQueue {
public:
    // Each loop has one, which base::Loop::local() returns.
    explicit DirectQueue(base::Loop& loop);
    DirectQueue(const DirectQueue&) = delete;
    DirectQueue& operator=(const DirectQueue&) = delete;
    ~DirectQueue();

    // The call waits its turn in `flow`. Two results mean that the whole call must be made again in another way,
    // though a part may have been done. -EAGAIN says that the policy forbids it, that the queue is full, or that it
    // would have to wait for a lock or for space. -EOPNOTSUPP says that the store never takes such calls.
    void start(FileCall& call, LoopPolicy& policy, const void* flow);

private:
    class Submission;

    void end_calls();

    base::Fd ended_;  // The kernel signals this eventfd when a call has ended.
    ::io_context* context_ = nullptr;
    base::Handle watch_;
};

}  // namespace lu
