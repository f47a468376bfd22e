#pragma once

#include <algorithm>
#include <cstdint>

namespace lu {

// An Extent is a range of a disk, in bytes.
struct Extent {
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;

    std::uint64_t end() const { return offset + bytes; }
    bool overlaps(const Extent& other) const {
        return offset < other.offset + other.bytes && other.offset < offset + bytes;
    }
    // Returns the smallest extent that contains both. An empty extent adds nothing.
    Extent joined(const Extent& other) const {
        if (bytes == 0 || other.bytes == 0) return bytes == 0 ? other : *this;
        const std::uint64_t start = std::min(offset, other.offset);
        return {start, std::max(end(), other.end()) - start};
    }
    bool operator==(const Extent&) const = default;
};

constexpr Extent whole_disk{0, ~std::uint64_t{0}};

}  // namespace lu
