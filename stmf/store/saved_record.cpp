#include "stmf/store/saved_record.hpp"

#include <fmt/core.h>

#include "lu/comstar.hpp"
#include "lu/metadata.hpp"
#include "stmf/store/relocation.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {
namespace {

using alua::LeftBy;
using alua::Sharing;
using base::Errc;
using base::Error;
using lu::Record;

// Returns the metadata's record, or this node's copy where that is rightly the newer.
base::Result<Record> newest_record(const LocalNode& local, const LuCopy& known, const lu::StoreState& seen,
                                   bool force) {
    const Record& copy = *known.record;
    const std::string meta_file = meta_file_of(copy, seen);
    auto saved = lu::load_record(*local.storage, meta_file, &copy);
    if (saved && saved->guid == copy.guid && saved->relocation) {
        // A later owner could not clear a mark of move-lu that only this node has.
        const bool is_outdated = has_private_metadata(copy, seen) && saved->owner.epoch < copy.owner.epoch;
        return is_outdated ? copy : saved;
    }
    if (has_private_metadata(copy, seen) && copy.owner.paired) {
        if (!saved && saved.error().code == Errc::newer_format) return saved;
        return saved && saved->guid == copy.guid && saved->sequence > copy.sequence ? saved : copy;
    }
    if (!saved && (saved.error().code == Errc::not_found || saved.error().code == Errc::damaged)) {
        return Error{
            Errc::meta_file,
            fmt::format("the metadata {} is {}, though the data is untouched; restore it, or put an empty "
                        "file in its place and run `stmfadm takeover --force {}`, which rebuilds all but its "
                        "reservations",
                        meta_file, saved.error().code == Errc::damaged ? "damaged" : "missing", copy.guid.text())};
    }
    if (!saved) return saved;
    if (saved->guid != copy.guid) {
        return Error{Errc::meta_file, fmt::format("{} now describes logical unit {}; restore it, or run delete-lu",
                                                  meta_file, saved->guid.text())};
    }
    if (copy.owner.disposition == lu::Disposition::lost_writes && saved->owner.epoch == copy.owner.epoch &&
        saved->owner.disposition == lu::Disposition::serving) {
        saved->owner.disposition = lu::Disposition::lost_writes;
    }
    if (saved->sequence >= copy.sequence || force) return saved;
    // If the newest slot is damaged, the metadata is exactly one save behind.
    const bool trusted = copy.owner.instance == local.instance || known.sharing == Sharing::locks_reach;
    if (trusted && saved->sequence + 1 == copy.sequence) return copy;
    if (copy.owner.instance == local.instance) return saved;
    return not_the_peers_store(copy.path, "its metadata is out of date");
}

// COMSTAR's metadata is only read, so it is out of date once the LU has been imported.
base::Result<Record> prefer_own_metadata(lu::Storage& storage, Record comstars) {
    const auto seen = storage.look(comstars.path);
    if (!seen) return seen.error();
    auto own = lu::load_record(storage, seen->usual_meta_path);
    if (!own && own.error().code == Errc::not_found) return comstars;
    if (own) own->path = comstars.path;
    return own;
}

Error is_not_a_store(const std::string& path) {
    return {Errc::permission,
            fmt::format("{} is metadata, which may name any store; import it on the node itself", path)};
}

base::Result<Record> find_any_record(lu::Storage& storage, const std::string& path, PathMeaning meaning) {
    const auto seen = storage.look(path);
    if (!seen) return seen.error();
    auto record = lu::load_record(storage, seen->usual_meta_path);
    if (record) {
        record->path = path;
        record->meta_path.clear();
    }
    if (auto spare = load_spare_record(storage, path, *seen);
        spare && (record ? spare->guid == record->guid && spare->sequence > record->sequence
                         : record.error().code == Errc::not_found)) {
        return std::move(*spare);
    }
    if (record || record.error().code != Errc::not_found) return record;

    // Perhaps `path` is the metadata. A host can write a record into its disk, so the record must name this very file.
    record = lu::load_record(storage, path);
    if (!record && record.error().code == Errc::newer_format) return record;
    if (record &&
        (record->meta_path.empty() ? path.ends_with(meta_suffix) : is_same_store(storage, path, record->meta_path))) {
        if (meaning == PathMeaning::store_only) return is_not_a_store(path);
        if (record->meta_path.empty()) record->path = path.substr(0, path.size() - meta_suffix.size());
        return record;
    }
    record = lu::read_comstar_record(storage, path);
    if (record && record->path != path) {
        if (meaning == PathMeaning::store_only) return is_not_a_store(path);
        return prefer_own_metadata(storage, std::move(*record));
    }
    if (record || record.error().code != Errc::not_found) return record;
    return Error{Errc::not_found, fmt::format("{} has no metadata; make it a logical unit with create-lu, or name the "
                                              "file that was given as -p meta=",
                                              path)};
}

}  // namespace

std::string meta_file_of(const Record& record, const lu::StoreState& seen) {
    return record.meta_path.empty() ? seen.usual_meta_path : record.meta_path;
}

bool has_private_metadata(const Record& record, const lu::StoreState& seen) {
    return seen.usual_meta_is_private && record.meta_path.empty();
}

base::Result<Record> find_record(lu::Storage& storage, const std::string& path, PathMeaning meaning) {
    auto record = find_any_record(storage, path, meaning);
    if (!record || !record->relocation) return record;
    const auto seen = storage.look(record->path);
    if (!seen) return seen.error();
    return confirm_is_the_disk(storage, meta_file_of(*record, *seen), *record);
}

bool is_same_store(lu::Storage& storage, const std::string& path, const std::string& other_path) {
    const auto one = storage.look(path);
    const auto other = storage.look(other_path);
    return one && other && one->identity == other->identity && one->lock_token == other->lock_token &&
           (one->is_device ? one->identity != lu::nameless_device
                           : one->usual_meta_path == other->usual_meta_path || one->lock_token != 0);
}

base::Result<Record> verified_record(const LocalNode& local, const LuCopy& known, const lu::StoreState& seen,
                                     bool force, std::optional<Record>* elsewhere) {
    auto record = newest_record(local, known, seen, force);
    if (record && record->relocation) {
        const std::string meta_file = meta_file_of(*known.record, seen);
        auto located = locate_disk(*local.storage, meta_file, *record, force);
        if (!located) return located.error();
        if (located->meta_file != meta_file) {
            if (elsewhere != nullptr) *elsewhere = located->record;
            return not_the_disk(known.record->path, *record, located->record);
        }
        record = std::move(located->record);
    }
    if (!record || force) return record;
    const lu::Owner& owner = record->owner;
    if (!lu::same_identity(owner.store, seen.identity)) {
        const std::string how = fmt::format("this is {}, and that was {}", seen.identity, owner.store);
        if (owner.instance != local.instance) return not_the_peers_store(record->path, how);
        return Error{Errc::data_file,
                     fmt::format("{} has been replaced: {}; bring that back, or if this is a copy of it run "
                                 "`stmfadm takeover --force {}`",
                                 record->path, how, record->guid.text())};
    }
    // Hosts had better wait for the node that can write than be told that the disk is write-protected.
    if (!seen.why_read_only.empty() && !record->store_abilities().read_only && owner.instance != local.instance) {
        return Error{Errc::data_file, seen.why_read_only};
    }
    const std::uint64_t length =
        seen.grows_by_writing ? std::min(owner.store_bytes, record->store_bytes()) : record->store_bytes();
    if (seen.size_bytes < length) {
        return Error{
            Errc::data_file,
            fmt::format("{} has been cut from {} bytes to {}; restore it, or accept the loss by "
                        "extending it with {}",
                        record->path, length, seen.size_bytes, seen.grows_by_writing ? "truncate" : "rbd resize")};
    }
    return record;
}

LeftBy left_by(const LocalNode& local, const Record& known, const lu::Owner& owner) {
    const bool released = owner.disposition == lu::Disposition::released;
    if (owner.disposition == lu::Disposition::deleted) return LeftBy::deletion;
    if (owner.disposition == lu::Disposition::lost_writes) return LeftBy::lost_writes;
    if (owner.instance == local.instance) return released ? LeftBy::my_release : LeftBy::me;
    const bool is_peer = owner.instance == local.peer_instance || owner.instance == known.owner.instance;
    // A node that has been replaced must neither fence its former peer nor take over from it.
    const bool has_other_peer = owner.peer && owner.peer != local.instance;
    if (!local.paired || !owner.paired || !is_peer || has_other_peer) return LeftBy::stranger;
    return released ? LeftBy::peer_release : LeftBy::peer;
}

Error not_the_peers_store(const std::string& path, std::string_view how) {
    return {Errc::data_file, fmt::format("{} is not the file that the peer served: {}; put it on storage that both "
                                         "nodes reach under one name",
                                         path, how)};
}

}  // namespace stmf
