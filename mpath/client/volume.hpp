#pragma once

#include <shared_mutex>

#include "mpath/client/client.hpp"

namespace mpath {

// A disk as a range of bytes, for any number of threads. Each call blocks until it is done.
class Volume {
public:
    Volume(Client& client, std::shared_ptr<Disk> disk);

    // As it is now; the block size never changes.
    wire::Medium medium() const;

    IoResult read(base::MutableBytes into, std::uint64_t offset);
    // A part of a block is read, changed and written back, which is atomic only among this volume's users.
    IoResult write(base::Bytes data, std::uint64_t offset, bool durable = false);
    IoResult flush();
    // A hint: it leaves parts of blocks alone.
    IoResult trim(std::uint64_t bytes, std::uint64_t offset, bool durable = false);
    // ENOTSUP if the disk cannot do it without the data.
    IoResult zero(std::uint64_t bytes, std::uint64_t offset, bool may_unmap, bool durable = false);

private:
    // Splits the extent into commands that the disk takes, and runs them side by side.
    IoResult run(Io::Kind kind, Extent extent, std::uint8_t* data = nullptr, bool fua = false);
    IoResult run(std::vector<Io>& batch);
    std::uint64_t most_blocks(Io::Kind kind) const;
    Extent covering(std::uint64_t bytes, std::uint64_t offset) const;
    Extent within(std::uint64_t bytes, std::uint64_t offset) const;
    template <class Lock>
    Lock take_turn() {
        const std::lock_guard turn(turnstile_);
        return Lock(patching_);
    }
    IoResult patch(base::Bytes data, std::uint64_t offset);
    IoResult then_flush(const IoResult& result, bool wanted) { return result && wanted ? flush() : result; }

    Client& client_;
    std::shared_ptr<Disk> disk_;
    const wire::Medium opened_as_;
    const std::uint64_t block_;
    std::shared_mutex patching_;  // Shared by whole-block writes.
    std::mutex turnstile_;        // Held on the way to it, or a stream of those would starve a patch.
};

}  // namespace mpath
