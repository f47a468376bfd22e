#pragma once

#include "alua/events.hpp"
#include "lu/metadata.hpp"
#include "stmf/store/saved_record.hpp"

// Becoming the owner of a store, and ceasing to be. These calls block, and run on a worker.
namespace stmf {

// A store that is locked, and whose metadata names this node as its owner.
struct OwnedStore {
    std::shared_ptr<lu::Store> store;
    std::string meta_file;
    lu::Record record;
    alua::Sharing sharing = alua::Sharing::unknown;
};

// The new owner's half of a takeover. It locks the store, checks that the proof still holds, and becomes the owner.
base::Result<OwnedStore> take_store(const LocalNode& local, const LuCopy& known, alua::action::OpenStore how);

// The old owner's half. It flushes the store, and saves `record` where the reason calls for that. If it succeeds, the
// store may be unlocked. It clears the record's `stopped_cleanly` if that could not be saved.
base::Result<void> prepare_to_unlock(lu::Storage& storage, lu::Store& store, const std::string& meta_file,
                                     lu::Record& record, alua::CloseReason reason);

// The rest are the steps of take_store(), which creating and importing an LU use too.

struct LockedStore {
    std::shared_ptr<lu::Store> store;
    lu::StoreState seen;
    std::uint64_t token = 0;
};

base::Result<LockedStore> lock_store(lu::Storage& storage, const std::string& path);

struct OwnerChange {
    bool is_new = false;  // The LU has no metadata of ours yet.
    bool breaks_metadata_lock = false;
    alua::Sharing sharing = alua::Sharing::unknown;
    // The metadata has been loaded under the store's lock, and any later save would go through this machine's cache.
    bool is_metadata_cached = false;
};

// Drops what this machine has cached of the store, and saves this node as its owner in the next epoch.
base::Result<OwnedStore> become_owner(const LocalNode& local, LockedStore locked, lu::Record record, OwnerChange how);

// Returns a value if both nodes may be about to save this record, so that this one must first lock the metadata.
std::optional<lu::MetadataLocker> metadata_locker_for(const LocalNode& local, const lu::Record& record,
                                                      const lu::StoreState& seen, const OwnerChange& how);
bool is_served_by_a_pair(const lu::Owner& owner);

}  // namespace stmf
