#pragma once

#include <cerrno>

#include "base/async/loop.hpp"
#include "base/result.hpp"
#include "lu/store/revocable_lock.hpp"
#include "scsi/task.hpp"

namespace lu {

enum class Fault : std::uint8_t {
    none,
    no_space,
    io,           // An I/O error occurred. It may pass, and it may affect only this node.
    truncated,    // Someone cut the file short. This lasts until the store is opened again.
    lost_writes,  // A flush failed while the cache held acknowledged writes. This too lasts until then.
    lock_lost,    // The storage has cut this node off, most likely for the peer. This too lasts until then.
    read_only,    // The store has stopped taking writes. This lasts until its Access has been checked again.
};

class Access;

// For a shorter read, the extra system calls cost more than the copy that they save.
constexpr std::size_t min_zero_copy_bytes = 64U << 10;

// The data of a read, to be sent straight from a mapping of the file.
class MappedData final : public scsi::ZeroCopyData {
public:
    base::Bytes pages() const override { return mapped; }
    bool copy(std::size_t offset, base::MutableBytes into) const override;

    base::Bytes mapped;
    int fd = -1;
    std::uint64_t file_offset = 0;
    base::TimePoint began;
};

// A read, write or flush that does not block the loop that asks for it.
class Io : public base::Job {
public:
    enum class Kind : std::uint8_t { read, write, flush };

    // This is called on `loop`, perhaps before Store::submit returns.
    virtual void done() = 0;
    void run() override { done(); }

    Kind kind = Kind::read;
    bool durable = false;  // The store is flushed after the read or write.
    std::uint64_t offset = 0;
    base::MutableBytes bytes;
    base::Loop* loop = nullptr;
    const void* flow = nullptr;  // This names the session, so that the loop's time is shared fairly.
    // If this is set, the store may answer a read by pointing it at cached pages, and leave `bytes` as they were.
    MappedData* zero_copy = nullptr;
    Fault fault = Fault::none;
    // A store that cannot take a read back once it has begun leaves the result here, and not in `bytes`.
    base::Buffer read_elsewhere;

    // Only the store uses these two.
    std::uint64_t failed_flushes_before = 0;
    Io* next_io = nullptr;
};

// The data of a backing store that is open and locked. Any thread may use it. Destroying it unlocks the store, and may
// block; nothing may be under way then. Bytes that were never written read as zeros.
class Store {
public:
    // A stretch of bytes that are all allocated, or all not.
    struct Run {
        bool allocated = true;
        std::uint64_t bytes = 0;
    };

    virtual ~Store() = default;

    // The calls in this group do not block.

    virtual void submit(Io& io) = 0;
    // Call this before submitting a flush, and before any blocking write that the flush is to cover: someone else's
    // flush may fail in between, and the kernel reports that only once.
    virtual void prepare(Io& flush) = 0;
    // Call this as soon as the mapped data has been sent.
    virtual void give_back(const MappedData& /*zero_copy*/) {}
    // Returns the last fault other than a lack of space, until a probe succeeds.
    virtual Fault trouble() const = 0;
    // Returns null if the lock stays this process's for as long as the store is open.
    virtual RevocableLock* revocable_lock() { return nullptr; }
    // Returns true if the lock is in this kernel's own table, and not at a server or in a cluster.
    virtual bool has_local_lock() const { return false; }
    // Returns null unless the store is a file or a block device.
    virtual std::shared_ptr<Access> access() const { return nullptr; }
    // Returns the threads on which to make the blocking calls.
    virtual base::Workers& workers() = 0;

    // The calls in this group block.

    virtual Fault read(std::uint64_t offset, base::MutableBytes into) = 0;
    virtual Fault write(std::uint64_t offset, base::Bytes bytes) = 0;
    // Writes `block` over and over.
    virtual Fault write_same(std::uint64_t offset, std::uint64_t size, base::Bytes block);
    // Frees the space if it can. The bytes read as zeros either way.
    virtual Fault discard(std::uint64_t offset, std::uint64_t size) = 0;
    // Frees the space if it can. The bytes then read as the store's Unmapping says.
    virtual Fault unmap(std::uint64_t offset, std::uint64_t size) { return discard(offset, size); }
    virtual Fault copy_from(Store& source, std::uint64_t from, std::uint64_t to, std::uint64_t size) = 0;
    // Makes the bytes at `to` share their blocks with those of another open file. Returns 0 or an errno value.
    virtual int reflink_from(int /*fd*/, std::uint64_t /*from*/, std::uint64_t /*to*/, std::uint64_t /*size*/) {
        return ENOTSUP;
    }
    virtual Run run_at(std::uint64_t offset) = 0;
    virtual void will_read(std::uint64_t offset, std::uint64_t size) = 0;
    // Finds out whether the store works now.
    virtual Fault probe() = 0;
    // If the store has been deleted, returns a path that reaches its data for as long as it stays open.
    virtual std::string path_if_deleted() const { return ""; }

    // The calls in this group block, and may be made only while nothing else is under way.

    // Goes past the cache from now on, or through it again. Returns false, with no change, if blocks of that size
    // cannot go past it.
    virtual bool set_direct(bool direct, std::uint32_t block_bytes) = 0;
    // Makes room for so many bytes, where writing them would not.
    virtual base::Result<void> grow(std::uint64_t /*size*/) { return {}; }
    virtual Fault flush() = 0;
    // Call this after a flush, even one that failed. It fails if a dirty page stays in the cache.
    virtual Fault drop_cache() = 0;
};

}  // namespace lu
