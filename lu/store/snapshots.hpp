#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "lu/store/extent.hpp"
#include "lu/store/store.hpp"

// The snapshots of one store, which its storage makes and keeps. Every call blocks, and offsets are in the store.
namespace lu {

struct Snapshot {
    std::string name;
    std::uint64_t created = 0;     // This is in Unix seconds.
    std::uint64_t size_bytes = 0;  // This is 0 if the storage does not tell.
};

// A snapshot that is being made. Destroying it before keep() has succeeded removes it.
class SnapshotDraft {
public:
    virtual ~SnapshotDraft() = default;

    // If this is true, the storage cannot take the whole store at one instant. The draft is then built up with
    // capture(), and whatever changes meanwhile must be captured again.
    virtual bool is_piecewise() const { return false; }
    // Takes the start of the extent as it is now, and returns how many bytes that was. The call is brief.
    virtual base::Result<std::uint64_t> capture(Extent extent) { return extent.bytes; }
    // Does beforehand whatever makes capture() and seal() quicker.
    virtual base::Result<void> prepare() { return {}; }
    // Fixes the snapshot's contents, with every write that has ended.
    virtual base::Result<void> seal() { return {}; }
    // Makes the snapshot last, under its name.
    virtual base::Result<void> keep() = 0;
};

// The names that are given must have passed base::check_snapshot_name().
class Snapshots {
public:
    virtual ~Snapshots() = default;

    // They come in any order.
    virtual base::Result<std::vector<Snapshot>> list() = 0;
    // `store_bytes` is how much of the store the logical unit uses.
    virtual base::Result<std::unique_ptr<SnapshotDraft>> begin(const std::string& name, std::uint64_t store_bytes) = 0;
    virtual base::Result<void> remove(const std::string& name) = 0;
    // Makes the open store read as the snapshot does, and as zeros beyond that. `store` starts at `disk.offset`. This
    // can be repeated after a crash, and leaves all snapshots in place. With an empty `disk` it only finds out whether
    // the snapshot can be read.
    virtual base::Result<void> restore(const std::string& name, Store& store, Extent disk,
                                       const std::atomic<bool>& is_stopped) = 0;

    // Makes a new store beside this one, which shares its blocks with the snapshot. Returns its path.
    virtual base::Result<std::string> clone(const std::string& name, const std::string& clone_name) = 0;
    // Undoes clone(), for a store that has not become a logical unit.
    virtual void remove_clone(const std::string& clone_name) = 0;
};

base::Error makes_no_snapshots(const std::string& path);
base::Error restore_was_stopped();
// Gives `store` the bytes at `offset`, unless it has them already. Zeros take no space.
base::Result<void> write_if_different(Store& store, std::uint64_t offset, base::Bytes bytes);
// Turns a store's fault into an error. `doing` is such as "write the new store".
base::Result<void> unless_fault(Fault fault, std::string_view doing);

}  // namespace lu
