#pragma once

#include "lu/record.hpp"
#include "lu/store/storage.hpp"

// These functions keep an LU's record on disk, in the layout that docs/reference/formats.md gives. Every call blocks.
namespace lu {

constexpr std::size_t slot_bytes = 256U << 10;

// A MetadataLocker is a node of a pair that needs the metadata lock: it is about to save, and cannot rely on the
// store's lock to keep the other node from saving too.
struct MetadataLocker {
    std::uint8_t node = 0;
    bool force = false;  // The operator vouches that the other node is not about to save.
};

// What a caller knows of the metadata that it is about to save into. This only saves time.
struct Foreknowledge {
    // The file is expected to hold this record.
    const Record* likely = nullptr;
    // The caller has just loaded the file, under a lock that keeps every other node out. So the cache is up to date.
    bool is_cached = false;
};

// Returns the newest intact record. Fails with Errc::not_found if the file is missing or blank, Errc::damaged if
// neither slot is intact or the file is something else, and Errc::newer_format if a later release wrote it.
// `likely` is the record that the file is expected to hold, which only saves time.
base::Result<Record> load_record(Storage& storage, const std::string& path, const Record* likely = nullptr);
// Saves into the slot that does not hold the newest record. Only the holder of the store's lock may save, and `held` is
// asked just before the write whether it still has the lock.
base::Result<void> save_record(Storage& storage, const std::string& path, const Record& record, Store* held = nullptr,
                               Foreknowledge known = {});
// Saves the first record, into both slots. Creates the file if need be, and refuses one that holds anything but
// metadata.
base::Result<void> create_metadata(Storage& storage, const std::string& path, const Record& record,
                                   const std::optional<MetadataLocker>& locker = std::nullopt);
// Takes the metadata lock, which is the right to save the record with this sequence number. If two nodes try at once,
// at most one gets it, and a node that does not fails with Errc::busy.
base::Result<void> lock_metadata(Storage& storage, const std::string& path, std::uint64_t sequence,
                                 const MetadataLocker& locker);
// Releases the metadata lock, for a node that gives up before it has tried to save. If the release fails, the other
// node needs force to take the lock.
void unlock_metadata(Storage& storage, const std::string& path, const MetadataLocker& locker);

// While the peer link is down, a node shows that it is alive by changing its heartbeat value in the metadata.
bool write_heartbeat(Storage& storage, const std::string& path, std::uint8_t node, std::uint64_t heartbeat);
std::optional<std::uint64_t> read_heartbeat(Storage& storage, const std::string& path, std::uint8_t node);

}  // namespace lu
