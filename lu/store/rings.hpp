#pragma once

#include <vector>

#include "base/bytes.hpp"
#include "base/loop.hpp"

namespace lu {

// One system call that may block.
class Call {
public:
    enum class Kind : std::uint8_t { read, write, sync };

    virtual ~Call() = default;
    // On the loop that started it, with a count of bytes or a negated errno value.
    virtual void returned(long result) = 0;

    Kind kind = Kind::sync;
    int fd = -1;
    std::uint64_t offset = 0;
    base::MutableBytes bytes;
};

// An io_uring for each loop, where the kernel allows it.
class Rings {
public:
    explicit Rings(const std::vector<base::Loop*>& loops);
    ~Rings();

    bool are_available() const { return !rings_.empty(); }
    // From `loop`. The call is made on `otherwise` if that loop has no ring, or a full one.
    void start(Call& call, base::Loop& loop, base::Workers& otherwise);

private:
    class Ring;
    std::vector<std::unique_ptr<Ring>> rings_;
};

}  // namespace lu
