#pragma once

#include <memory>

#include "lu/file/file_call.hpp"

namespace lu {

// A Ring runs one store's reads and writes on io_uring. Even submitting to a ring can wait for a disk, and a thread
// that waits holds up the completion of all that it has submitted. So each store has its own ring and thread, which
// exist only while the store is busy.
class Ring {
public:
    // Returns true if this process may use io_uring. If it may not, the first call logs why.
    static bool is_allowed();

    // If io_uring is not available, calls are made on the workers in `otherwise`.
    explicit Ring(base::Workers& otherwise);
    Ring(const Ring&) = delete;
    Ring& operator=(const Ring&) = delete;
    // No call may be under way when the ring is destroyed.
    ~Ring();

    // Any thread may call this.
    void start(FileCall& call);

private:
    class Shared;
    std::shared_ptr<Shared> shared_;
};

}  // namespace lu
