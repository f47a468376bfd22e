#pragma once

#include <deque>

#include "base/bytes.hpp"

namespace proxy {

// Holds the part of a stream that the peer has not acknowledged. Offsets count from the start of the stream.
class ResendBuffer {
public:
    std::uint64_t acknowledged() const { return acknowledged_; }
    std::uint64_t end() const { return end_; }
    std::size_t size() const { return end_ - acknowledged_; }

    void append(base::Bytes bytes);
    // Forgets all before `offset`, which must not be beyond end().
    void acknowledge(std::uint64_t offset);
    // Returns some of the bytes at `offset`, which must be held.
    base::Bytes piece_at(std::uint64_t offset) const;

private:
    static constexpr std::size_t block_bytes = 64U << 10;

    // Each block starts at a multiple of `block_bytes`, and the first is the one that `acknowledged_` lies in.
    std::deque<base::ByteVector> blocks_;
    std::uint64_t acknowledged_ = 0;
    std::uint64_t end_ = 0;
};

}  // namespace proxy
