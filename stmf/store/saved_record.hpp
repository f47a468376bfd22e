#pragma once

#include "stmf/config/config.hpp"
#include "stmf/store/local_node.hpp"
#include "stmf/store/path_meaning.hpp"

// Finding the record of a store, and deciding whether to trust it. These calls block, and run on a worker.
namespace stmf {

constexpr std::string_view meta_suffix = ".stmf";

std::string meta_file_of(const lu::Record& record, const lu::StoreState& seen);
// Such metadata is in this node's state directory, which the peer cannot read.
bool has_private_metadata(const lu::Record& record, const lu::StoreState& seen);

// Returns the record of the store or metadata at `path`, with its paths brought up to date. It fails with
// Errc::not_found if there is none.
base::Result<lu::Record> find_record(lu::Storage& storage, const std::string& path, PathMeaning meaning);
bool is_same_store(lu::Storage& storage, const std::string& path, const std::string& other_path);

// Returns the newest record of an LU that this node has a copy of. Unless `force` is set, it fails if the store that
// was `seen` is not the one that the record describes. It always fails if `move-lu` has made another store the disk,
// and then puts that one's record in `elsewhere`.
base::Result<lu::Record> verified_record(const LocalNode& local, const LuCopy& known, const lu::StoreState& seen,
                                         bool force, std::optional<lu::Record>* elsewhere = nullptr);
// Says who the `owner` in the metadata is to this node, whose copy of the record is `known`.
alua::LeftBy left_by(const LocalNode& local, const lu::Record& known, const lu::Owner& owner);
base::Error not_the_peers_store(const std::string& path, std::string_view how);

}  // namespace stmf
