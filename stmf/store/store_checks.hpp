#pragma once

#include "stmf/node/lu_index.hpp"
#include "stmf/store/local_node.hpp"

// What is asked of a store as it becomes a logical unit, or is opened for one. These calls block.
namespace stmf {

// Fails if the LU's store and metadata share blocks with each other, or with those of one of the other LUs.
base::Result<void> check_shares_no_blocks(lu::Storage& storage, const GuidMap<LuIndex::Keys>& other_lus,
                                          const lu::Record& record);
// Fails if anything else on this machine is using the store or its metadata. Call it once the store is locked, so that
// of two who try at once, at least one sees the other.
base::Result<void> check_unused(lu::Storage& storage, lu::Store& store, const lu::Record& record);
// Fails unless metadata can be kept at a path that the operator has named.
base::Result<void> check_meta_path(lu::Storage& storage, const std::string& meta_path);
// Fails if the store is a device, and the LU is larger than it.
base::Result<void> check_device_holds(const lu::StoreState& seen, const lu::Record& record);

// Makes the store follow the record's `direct` property.
base::Result<void> set_direct(lu::Store& store, const lu::Record& record);
// Returns what hosts are to be told of the open store now. `known` is what they were told before.
lu::Abilities abilities_of(const lu::Store& store, const lu::Abilities& known);

// A file that can only be read may have no room beside it for metadata. The metadata then goes to this node's state
// directory, and comes back once the file can be written. If it must move, this changes `meta_path` and returns true.
bool move_metadata_if_needed(const LocalNode& local, const lu::StoreState& seen, lu::Record& record);
// Returns the record that was left in the state directory for the file at `path`, if there is one.
std::optional<lu::Record> load_spare_record(lu::Storage& storage, const std::string& path, const lu::StoreState& seen);

}  // namespace stmf
