#pragma once

#include "base/async/loop.hpp"
#include "base/bytes.hpp"

namespace lu {

// A FileCall is one read or write that may block. When it has returned, `done` runs on `loop`.
struct FileCall {
    bool writes = false;
    bool has_fua = false;    // The write returns only once it is on stable storage. Only a DirectQueue can do that.
    bool must_wait = false;  // The call is not first tried with RWF_NOWAIT. Only a Ring can do that.
    int fd = -1;
    std::uint64_t offset = 0;
    base::MutableBytes bytes;
    base::Loop* loop = nullptr;
    base::Job* done = nullptr;

    long result = 0;  // This is a count of bytes, or a negated errno value.
    FileCall* next = nullptr;
};

}  // namespace lu
