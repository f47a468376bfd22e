#pragma once

#include <shared_mutex>

#include "mpath/client/multipath_client.hpp"

namespace mpath {

// A volume presents a disk as a range of bytes, to any number of threads. Each call blocks until it is done.
class Volume {
public:
    Volume(MultipathClient& client, std::shared_ptr<Disk> disk);

    // Returns the medium as it is now. Its block size never changes.
    wire::MediumInfo medium() const;

    IoResult read(base::MutableBytes into, std::uint64_t offset);
    // A part of a block is read, changed and written back, which is atomic only among this volume's users.
    IoResult write(base::Bytes data, std::uint64_t offset, bool durable = false);
    IoResult flush();
    // A trim is only a hint, so it leaves alone the blocks that it covers in part.
    IoResult trim(std::uint64_t bytes, std::uint64_t offset, bool durable = false);
    // Fails with ENOTSUP if the disk cannot write zeros without being sent them.
    IoResult zero(std::uint64_t bytes, std::uint64_t offset, bool may_unmap, bool durable = false);

    struct Extent {
        std::uint64_t bytes = 0;
        // A hole takes no space, and reads as zeros.
        bool is_hole = false;
    };
    // Describes the bytes from `offset` on. The extents may end before `bytes` or after, but there is at least one.
    base::Result<std::vector<Extent>, IoError> extents(std::uint64_t bytes, std::uint64_t offset);

private:
    // Splits the extent into commands that the disk takes, and runs them side by side.
    IoResult run(DiskIo::Kind kind, BlockRange extent, std::uint8_t* data = nullptr, bool fua = false);
    IoResult run(std::vector<DiskIo>& batch);
    std::uint64_t max_blocks(DiskIo::Kind kind) const;
    BlockRange covering(std::uint64_t bytes, std::uint64_t offset) const;
    BlockRange within(std::uint64_t bytes, std::uint64_t offset) const;
    template <class Lock>
    Lock lock_in_order() {
        const std::lock_guard in_order(lock_order_mutex_);
        return Lock(partial_write_mutex_);
    }
    IoResult read_modify_write(base::Bytes data, std::uint64_t offset);
    IoResult then_flush(const IoResult& result, bool wanted) { return result && wanted ? flush() : result; }

    MultipathClient& client_;
    std::shared_ptr<Disk> disk_;
    const wire::MediumInfo medium_at_open_;
    const std::uint64_t block_bytes_;
    // A write of whole blocks holds this lock shared, and a read-modify-write holds it exclusively.
    std::shared_mutex partial_write_mutex_;
    // A thread holds this lock while it waits for partial_write_mutex_, so that whole-block writes cannot starve a
    // read-modify-write.
    std::mutex lock_order_mutex_;
};

}  // namespace mpath
