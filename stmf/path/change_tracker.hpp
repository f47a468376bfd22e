#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "lu/store/extent.hpp"

namespace stmf {

// Remembers which parts of a disk a copy of it still lacks. Any thread may use it.
//
// A write is noted once it has ended, and the copier takes an extent before it reads it. So a write that a read may
// have missed is always noted again.
class ChangeTracker {
public:
    // At first the copy lacks all of the disk.
    ChangeTracker(std::uint64_t disk_bytes, std::uint32_t block_bytes);
    ~ChangeTracker();

    void note(lu::Extent written);
    // Returns the first stretch of changes that starts at `offset` or later, and forgets it.
    std::optional<lu::Extent> take_next(std::uint64_t offset);
    std::uint64_t bytes_left() const;
    // Returns how many writes have been noted so far.
    std::uint64_t write_count() const;

private:
    struct Granules;

    const std::uint64_t disk_bytes_;
    const std::uint64_t granule_bytes_;
    mutable std::mutex mutex_;
    // This has a bit for each granule. Its type is hidden, since its header is slow to compile.
    const std::unique_ptr<Granules> changed_;
    std::uint64_t write_count_ = 0;
};

}  // namespace stmf
