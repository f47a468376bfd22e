#pragma once

#include <functional>

#include "stmf/node/lu_index.hpp"
#include "stmf/store/handover.hpp"
#include "stmf/store/path_meaning.hpp"

// Work on a store that is not yet an LU of this node. These calls block, and run on a worker.
namespace stmf {

struct NewLu {
    base::Guid guid;
    std::string path;                          // This is absolute.
    std::string meta_path;                     // This is absolute too, or empty for the usual place.
    lu::Properties properties;                 // A size of 0 means the store's size, and an empty alias means the path.
    std::optional<std::uint64_t> data_offset;  // This is set for a clone of a disk that COMSTAR made.
};

// What the checks of a new store need to know.
struct Addition {
    LocalNode local;
    GuidMap<LuIndex::Keys> other_lus;
    // The store is a device, and the peer has been told to keep off devices for now.
    bool peer_keeps_off = false;
};

struct ImportOptions {
    PathMeaning meaning = PathMeaning::store_or_metadata;
    bool force = false;
    bool only_if_unused = false;  // A device that something else is using is refused, as it is for a new LU.
};

base::Result<OwnedStore> create_store(const Addition& addition, const NewLu& wanted);
// `found` comes from find_record().
base::Result<OwnedStore> import_store(const Addition& addition, const lu::Record& found, ImportOptions options);
// Unlocks a store that is not to become an LU after all. Metadata that was there before stays, for the next import.
void discard_store(lu::Storage& storage, OwnedStore& owned);

// Changes the metadata of an LU that no node serves.
base::Result<void> edit_unserved(const LocalNode& local, const lu::Record& found,
                                 const std::function<base::Result<void>(lu::Record&)>& edit);

}  // namespace stmf
