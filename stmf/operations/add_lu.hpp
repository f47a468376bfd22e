#pragma once

#include "stmf/node/node.hpp"
#include "stmf/store/new_store.hpp"

// Making a logical unit of a store. Each operation ends once the LU is saved, and a connected peer has it too.
namespace stmf {

// Fails if only one of a store and its metadata is in a volume.
base::Result<void> check_moves_as_one(const Node& node, const std::string& path, const std::string& meta_path);

struct HeldPathLock {
    std::string name;
    bool peer_keeps_off_device = false;
};

// Keeps the peer from adding the same store at the same time, and fails if the peer is moving an LU to it. If this
// succeeds, the caller must unlock the name.
base::Task<base::Result<HeldPathLock>> lock_path(Node& node, std::string path);

base::Task<base::Result<base::Guid>> create_lu(Node& node, NewLu wanted);

// If the node knows the LU but does not serve it, this is a takeover.
base::Task<base::Result<base::Guid>> import_lu(Node& node, std::string path, PathMeaning meaning, bool force);

struct FoundLu {
    base::Guid guid;
    bool was_known = false;
};

// This is like import_lu(), but it leaves a known LU where it is, and refuses a device that something else is using.
base::Task<base::Result<FoundLu>> find_or_import_lu(Node& node, std::string path, PathMeaning meaning);

}  // namespace stmf
