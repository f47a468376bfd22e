#include "proxy/resend_buffer.hpp"

namespace proxy {

void ResendBuffer::append(base::Bytes bytes) {
    while (!bytes.empty()) {
        if (end_ % block_bytes == 0) blocks_.emplace_back().reserve(block_bytes);
        base::ByteVector& block = blocks_.back();
        const base::Bytes part = bytes.first(std::min(bytes.size(), block_bytes - block.size()));
        block.insert(block.end(), part.begin(), part.end());
        end_ += part.size();
        bytes = bytes.subspan(part.size());
    }
}

void ResendBuffer::acknowledge(std::uint64_t offset) {
    assert(offset <= end_);
    if (offset <= acknowledged_) return;
    for (std::uint64_t block = acknowledged_ / block_bytes; block < offset / block_bytes; ++block) blocks_.pop_front();
    acknowledged_ = offset;
}

base::Bytes ResendBuffer::piece_at(std::uint64_t offset) const {
    assert(offset >= acknowledged_ && offset < end_);
    return base::Bytes(blocks_[offset / block_bytes - acknowledged_ / block_bytes]).subspan(offset % block_bytes);
}

}  // namespace proxy
