#include "stmf/store/new_store.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
#include "lu/comstar.hpp"
#include "stmf/store/relocation.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {
namespace {

using base::Errc;
using base::Error;
using lu::Record;

// Without shared metadata, nothing on a device shows whether the peer serves it.
base::Result<void> check_peer_keeps_off(const Addition& addition, const Record& record, const lu::StoreState& seen) {
    if (!addition.local.paired || addition.peer_keeps_off || !has_private_metadata(record, seen)) return {};
    return Error{Errc::busy,
                 fmt::format("the peer is not connected, and may be serving {}; wait until `stmfadm status` "
                             "shows it, or keep the metadata where both nodes see it, with -p meta=PATH",
                             record.path)};
}

// A free lock says nothing of a pair on other machines.
base::Result<void> check_no_pair_serves(const LocalNode& local, const Record& record) {
    const lu::Owner& owner = record.owner;
    if (local.exclusion_at(record.path).lock_excludes_peer(alua::Sharing::unknown)) return {};
    if (!is_served_by_a_pair(owner) || owner.kernel == local.storage->kernel()) return {};
    return Error{Errc::file_in_use, fmt::format("a pair was serving {} and may still be; once you know that neither "
                                                "node can write, run import-lu --force",
                                                record.path)};
}

// A new LU replaces any LU that the metadata describes, and continues its sequence and its epoch.
base::Result<void> replace_old_record(const Addition& addition, const lu::StoreState& seen, Record& record) {
    const LocalNode& local = addition.local;
    const std::string meta_file = meta_file_of(record, seen);
    const auto old = lu::load_record(*local.storage, meta_file);
    // A host may have written such a header into a disk of ours, which then does not count.
    if (!record.data_offset && (!old || old->data_offset) && lu::has_comstar_header(*local.storage, record.path)) {
        return Error{
            Errc::data_file,
            fmt::format("{} was made by COMSTAR, and its data does not start at byte 0; serve it with import-lu",
                        record.path)};
    }
    if (!old) return old.error().code == Errc::newer_format ? base::Result<void>(old.error()) : base::Result<void>();
    record.sequence = old->sequence;
    record.owner.epoch = old->owner.epoch;
    // What `move-lu` has left behind is free for a new disk, unless it has become the LU's store after all.
    if (old->relocation) {
        const auto located = locate_disk(*local.storage, meta_file, *old);
        if (located ? located->meta_file != meta_file : old->relocation->stage != lu::Relocation::Stage::filled)
            return {};
    }
    // Some scripts delete an LU and create it again, and its hosts are not to notice.
    if (old->guid == record.guid) record.geometry = old->geometry;
    if (lu::same_identity(old->owner.store, seen.identity)) {
        if (!addition.other_lus.contains(old->guid)) return check_no_pair_serves(local, *old);
        return Error{Errc::file_in_use, fmt::format("{} is logical unit {} already; use that, or delete it first",
                                                    record.path, old->guid.text())};
    }
    if (record.meta_path.empty() || old->owner.disposition == lu::Disposition::deleted) return {};
    return Error{Errc::meta_file, fmt::format("{} holds the metadata of {}; name an empty file", meta_file, old->path)};
}

// Reads the record again now that the store is locked, and gives it the paths by which it was found.
base::Result<Record> reload(lu::Storage& storage, const Record& found, const lu::StoreState& seen) {
    auto record = lu::load_record(storage, meta_file_of(found, seen));
    const bool is_comstars = found.sequence == 0;
    if (!record && record.error().code == Errc::not_found && is_comstars) return found;
    if (record) record = confirm_is_the_disk(storage, meta_file_of(found, seen), std::move(*record));
    if (!record) return record;
    if (record->guid != found.guid) return Error{Errc::busy, fmt::format("{} has just changed; try again", found.path)};
    record->path = found.path;
    record->meta_path = found.meta_path;
    return record;
}

// COMSTAR keeps a zvol's metadata in the zvol, so `zfs rollback` brings back the LU's size with the zvol's. Scripts
// count on that when they run delete-lu, roll back and run import-lu.
void follow_rolled_back_zvol(const lu::StoreState& seen, Record& record) {
    const std::uint64_t offset = record.data_offset.value_or(0);
    const bool has_shrunk =
        seen.is_device && seen.size_bytes < record.store_bytes() && seen.size_bytes >= offset + (1U << 20);
    if (!has_shrunk || !record.path.starts_with("/dev/zvol/") || record.owner.disposition != lu::Disposition::deleted)
        return;
    lu::Properties& properties = record.properties;
    properties.size_bytes = (seen.size_bytes - offset) / properties.block_bytes * properties.block_bytes;
    base::log::warning("{} has shrunk since it was deleted, and its LU now has {} bytes", record.path,
                       properties.size_bytes);
}

}  // namespace

base::Result<OwnedStore> create_store(const Addition& addition, const NewLu& wanted) {
    const LocalNode& local = addition.local;
    auto locked = lock_store(*local.storage, wanted.path);
    if (!locked) return locked.error();
    if (wanted.path.ends_with(meta_suffix) && lu::load_record(*local.storage, wanted.path)) {
        return Error{Errc::data_file, fmt::format("{} is a logical unit's metadata; name the disk image", wanted.path)};
    }
    Record record{wanted.guid, 0, wanted.path, wanted.meta_path, wanted.properties};
    record.data_offset = wanted.data_offset;
    lu::Properties& properties = record.properties;
    if (properties.size_bytes == 0) properties.size_bytes = locked->seen.size_bytes;
    record.geometry = local.storage->inspect(record.path).geometry;
    record.set_abilities({.always_read_only = true});
    if (properties.alias.empty()) properties.alias = record.meta_path.empty() ? record.path : record.meta_path;

    auto valid = lu::validate(properties);
    if (valid && !record.meta_path.empty()) valid = check_meta_path(*local.storage, record.meta_path);
    if (valid) valid = check_peer_keeps_off(addition, record, locked->seen);
    if (valid) valid = replace_old_record(addition, locked->seen, record);
    if (valid) valid = check_shares_no_blocks(*local.storage, addition.other_lus, record);
    if (valid) valid = check_unused(*local.storage, *locked->store, record);
    if (!valid) return valid.error();
    return become_owner(local, std::move(*locked), std::move(record), {.is_new = true});
}

base::Result<OwnedStore> import_store(const Addition& addition, const Record& found, ImportOptions options) {
    const LocalNode& local = addition.local;
    auto locked = lock_store(*local.storage, found.path);
    if (!locked) return locked.error();
    auto record = reload(*local.storage, found, locked->seen);
    if (!record) return record.error();
    auto is_free = check_no_pair_serves(local, *record);
    if (is_free) is_free = check_peer_keeps_off(addition, *record, locked->seen);
    if (!is_free && !options.force) return is_free.error();
    auto is_alone = check_shares_no_blocks(*local.storage, addition.other_lus, *record);
    if (is_alone && options.only_if_unused) is_alone = check_unused(*local.storage, *locked->store, *record);
    if (!is_alone) return is_alone.error();
    record->set_abilities({.always_read_only = true});
    record->reservations.legacy.reset();
    follow_rolled_back_zvol(locked->seen, *record);
    const bool is_new = record->sequence == 0;
    return become_owner(local, std::move(*locked), std::move(*record),
                        {.is_new = is_new, .breaks_metadata_lock = options.force});
}

void discard_store(lu::Storage& storage, OwnedStore& owned) {
    const bool metadata_is_new = owned.record.sequence == 1 && owned.record.meta_path.empty();
    if (metadata_is_new) storage.remove_meta(owned.meta_file);
    owned.store.reset();
}

base::Result<void> edit_unserved(const LocalNode& local, const Record& found,
                                 const std::function<base::Result<void>(Record&)>& edit) {
    const auto locked = lock_store(*local.storage, found.path);
    if (!locked) return locked.error();
    auto record = reload(*local.storage, found, locked->seen);
    if (!record) return record.error();
    auto result = check_no_pair_serves(local, *record);
    if (result) result = edit(*record);
    if (result) result = check_device_holds(locked->seen, *record);
    if (result) result = locked->store->grow(record->store_bytes());
    if (!result) return result;
    const std::string meta_file = meta_file_of(*record, locked->seen);
    const auto locker = metadata_locker_for(local, *record, locked->seen, {});
    if (record->sequence++ == 0) return lu::create_metadata(*local.storage, meta_file, *record, locker);
    if (locker) result = lu::lock_metadata(*local.storage, meta_file, record->sequence, *locker);
    if (!result) return result;
    return lu::save_record(*local.storage, meta_file, *record, locked->store.get());
}

}  // namespace stmf
