#pragma once

#include "stmf/store/new_store.hpp"

namespace stmf {

struct WantedDestination {
    std::string path;
    std::string meta_path;  // This is empty for the usual place.
    // The store may hold data, which is then lost.
    bool overwrites = false;
};

// The store to which `move-lu` copies an LU, locked. Every call blocks, and so does the
// destructor. That removes what was made, unless keep() has been called.
class Destination {
public:
    static base::Result<std::shared_ptr<Destination>> open(const Addition& addition, const WantedDestination& wanted,
                                                           const lu::Record& source,
                                                           const std::string& source_meta_file);

    Destination(lu::Storage& storage, WantedDestination wanted) : storage_(storage), wanted_(std::move(wanted)) {}
    Destination(const Destination&) = delete;
    Destination& operator=(const Destination&) = delete;
    ~Destination();

    // Returns what `source` becomes in this store. This does not block.
    lu::Record record_for(lu::Record source) const;
    // This is what the metadata holds while the copy is being made.
    const lu::Record& marked_record() const { return marked_; }
    const std::string& meta_file() const { return meta_file_; }
    const std::shared_ptr<lu::Store>& store() const { return locked_.store; }
    const std::string& identity() const { return locked_.seen.identity; }
    bool is_device() const { return locked_.seen.is_device; }

    // One that is kept has been flushed, and one that was made for the move is removed with its cache.
    bool needs_flush_to_close() const { return !is_kept_ && !was_created_; }

    // Writes marked_record() to the metadata. This comes before any other write.
    base::Result<void> mark();
    // With `is_first`, nothing has been written to that part of the store yet.
    base::Result<void> write(std::uint64_t offset, base::Bytes bytes, bool is_first) const;
    base::Result<void> write_zeros(lu::Extent extent, bool is_first) const;
    base::Result<void> flush() const;
    // Fails if the path no longer leads to the store that has been filled.
    base::Result<void> check_is_in_place() const;
    base::Result<void> save(const lu::Record& record) const;
    // From now on the store may be the disk. This does not block.
    void keep() { is_kept_ = true; }
    // The LU's controller must have the only reference, or it could not unlock the store. This does not block.
    std::shared_ptr<lu::Store> release_store() { return std::move(locked_.store); }

private:
    base::Result<void> check_may_fill(const Addition& addition, const lu::Record& record) const;

    lu::Storage& storage_;
    const WantedDestination wanted_;
    LockedStore locked_;
    std::string meta_file_;
    lu::Record marked_;
    bool was_created_ = false;
    bool has_made_metadata_ = false;
    mutable std::atomic<std::uint64_t> end_of_writes_ = 0;
    std::atomic<bool> is_kept_ = false;
};

}  // namespace stmf
