#include "stmf/store/handover.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
#include "base/random.hpp"
#include "lu/file/access.hpp"
#include "lu/store/shifted_store.hpp"
#include "stmf/store/store_checks.hpp"

namespace stmf {

using alua::CloseReason;
using alua::LeftBy;
using alua::Proof;
using alua::Sharing;
using base::Errc;
using base::Error;
using lu::Record;

namespace {

// The LU may have been released or deleted since this node last looked at it.
base::Result<void> check_may_be_taken(LeftBy left, const alua::action::OpenStore& how) {
    const bool operator_asked = how.cause == alua::Cause::operator_command;
    const bool was_being_served = left == LeftBy::me || left == LeftBy::peer;
    const bool needs_a_person = left == LeftBy::lost_writes || left == LeftBy::stranger;
    if (left != LeftBy::deletion && (operator_asked || was_being_served) && !(how.unattended && needs_a_person)) {
        return {};
    }
    return Error{left == LeftBy::deletion ? Errc::not_found : Errc::busy,
                 "it has been released or deleted, or waits for the operator; see `stmfadm status`"};
}

// The replaced node may be the owner. It may also be the owner's peer, and have been paused while it took the LU.
bool replaced_node_may_serve(const LocalNode& local, const lu::Owner& owner) {
    const auto is_member = [&](std::uint64_t instance) {
        return instance == local.instance || instance == local.peer_instance;
    };
    return is_served_by_a_pair(owner) && !(is_member(owner.instance) && is_member(owner.peer.value_or(local.instance)));
}

// What failed may be the cached writes of a process that was killed. The kernel says so only once, so it is saved.
base::Result<void> mark_lost_writes(lu::Storage& storage, lu::Store& store, const std::string& meta_file,
                                    Record record) {
    if (!record.write_cache() || record.owner.disposition != lu::Disposition::serving) return {};
    record.owner.disposition = lu::Disposition::lost_writes;
    ++record.sequence;
    return lu::save_record(storage, meta_file, record, &store);
}

}  // namespace

base::Result<OwnedStore> take_store(const LocalNode& local, const LuCopy& known, alua::action::OpenStore how) {
    auto locked = lock_store(*local.storage, known.record->path);
    if (!locked) return locked.error();
    auto record = verified_record(local, known, locked->seen, how.force);
    if (!record) return record.error();

    const LeftBy left = left_by(local, *known.record, record->owner);
    if (const auto allowed = check_may_be_taken(left, how); !allowed) return allowed.error();
    const alua::EvidenceUnderLock evidence{.sharing = known.sharing,
                                           .left_by = left,
                                           .stopped_cleanly = record->owner.stopped_cleanly.has_value(),
                                           .replaced_node_may_serve = replaced_node_may_serve(local, record->owner),
                                           .epoch_has_risen = record->owner.epoch > known.record->owner.epoch,
                                           .forced = how.force};
    const alua::Exclusion& exclusion = local.exclusion_at(record->path);
    if (const auto holds = exclusion.check_still_holds(how.proof, evidence); !holds) return holds.error();

    // SPC-2, 5.5.1: a RESERVE ends with its session, and the sessions of a dead peer have ended.
    auto& legacy = record->reservations.legacy;
    const bool peer_died = left == LeftBy::peer && how.proof != Proof::peer_released;
    if (legacy && legacy->node != local.id && (peer_died || !local.paired)) legacy.reset();

    // A local lock reaches the peer only if the peer runs on this kernel, or cannot have the volume meanwhile.
    const bool is_metadata_cached = known.sharing == Sharing::locks_reach && locked->store->has_local_lock() &&
                                    record->meta_path == known.record->meta_path;
    const OwnerChange change{.breaks_metadata_lock = alua::Exclusion::may_break_metadata_lock(how.proof, evidence),
                             .sharing = known.sharing,
                             .is_metadata_cached = is_metadata_cached};
    auto owned = become_owner(local, std::move(*locked), std::move(*record), change);
    if (owned || !evidence.stopped_cleanly || owned.error().code != Errc::busy) return owned;
    return Error{Errc::busy,
                 "the other node has begun to take it, and nothing shows that it has stopped writing; once "
                 "you know that it has, run takeover --force"};
}

base::Result<LockedStore> lock_store(lu::Storage& storage, const std::string& path) {
    const std::uint64_t token = base::random_id() % lu::max_lock_token + 1;
    auto store = storage.open(path, token);
    if (!store) return store.error();
    auto seen = storage.look(path);
    if (!seen) return seen.error();
    if (seen->lock_token != 0 && seen->lock_token != token) {
        return Error{Errc::file_in_use, fmt::format("{} was replaced while it was being opened; try again", path)};
    }
    return LockedStore{std::move(*store), std::move(*seen), token};
}

base::Result<OwnedStore> become_owner(const LocalNode& local, LockedStore locked, Record record, OwnerChange how) {
    lu::Storage& storage = *local.storage;
    lu::Store& store = *locked.store;
    if (const auto fits = check_device_holds(locked.seen, record); !fits) return fits.error();
    const bool written_elsewhere = local.paired || (!how.is_new && record.owner.kernel != storage.kernel());
    const bool has_moved = move_metadata_if_needed(local, locked.seen, record);
    const std::string meta_file = meta_file_of(record, locked.seen);
    record.set_abilities(abilities_of(store, record.store_abilities()));
    if (const auto access = store.access(); access && !record.meta_path.empty()) {
        access->claim_metadata(record.meta_path);
    }

    // New metadata is locked as it is created. Metadata that has just moved is unknown to the peer.
    const auto locker = has_moved && !how.is_new ? std::nullopt : metadata_locker_for(local, record, locked.seen, how);
    const bool locks_metadata_now = locker && !how.is_new;
    if (locks_metadata_now) {
        if (auto won = lu::lock_metadata(storage, meta_file, record.sequence + 1, *locker); !won) return won.error();
    }
    // This is not for a save that has failed: that may yet land, so the metadata must stay locked.
    const auto give_up = [&](Error error) {
        if (locks_metadata_now) lu::unlock_metadata(storage, meta_file, *locker);
        return error;
    };

    if (store.flush() != lu::Fault::none) {
        if (!how.is_new) {
            if (auto marked = mark_lost_writes(storage, store, meta_file, record); !marked) return marked.error();
        }
        return give_up({Errc::data_file, fmt::format("cannot flush {}; check the storage that holds it", record.path)});
    }
    if (written_elsewhere && store.drop_cache() != lu::Fault::none) {
        return give_up(
            {Errc::data_file,
             fmt::format("cannot drop the cached pages of {}; check the storage that holds it", record.path)});
    }
    if (const auto set = set_direct(store, record); !set) {
        // An LU that exists is better served slowly than not at all.
        if (how.is_new) return set.error();
        base::log::warning("{}", set.error().message);
    }
    if (const auto grown = store.grow(record.store_bytes()); !grown) return give_up(grown.error());

    // A peer that knew the LU before it was imported may still count on `no_locks`.
    const bool keeps_no_locks =
        local.paired && record.owner.paired && local.exclusion_at(record.path).peer_could_take_unseen(Sharing::unknown);
    const Record former = record;
    record.owner = {.instance = local.instance,
                    .node = local.id,
                    .paired = local.paired,
                    .epoch = record.owner.epoch + 1,
                    .disposition = lu::Disposition::serving,
                    .lock_token = locked.token,
                    .kernel = storage.kernel(),
                    .store = locked.seen.identity,
                    .store_bytes = locked.seen.size_bytes,
                    .since = local.unix_seconds,
                    .peer = local.joined_peer};
    ++record.sequence;
    base::Result<void> saved = Error{Errc::not_found};
    if (!how.is_new && !has_moved) {
        saved = lu::save_record(storage, meta_file, record, &store, {&former, how.is_metadata_cached});
    }
    if (!saved && saved.error().code == Errc::not_found)
        saved = lu::create_metadata(storage, meta_file, record, locker);
    if (!saved) return saved.error();

    if (record.data_offset) locked.store = lu::shifted_store(std::move(locked.store), *record.data_offset);
    return OwnedStore{std::move(locked.store), meta_file, std::move(record),
                      keeps_no_locks ? Sharing::no_locks : Sharing::unknown};
}

bool is_served_by_a_pair(const lu::Owner& owner) { return owner.paired && !owner.has_let_go(); }

// Either node may take a store that no pair serves, and where locks do not reach, both may have just read its record.
// The same goes after a clean stop: the peer may be using that as its proof while the last owner finds another.
std::optional<lu::MetadataLocker> metadata_locker_for(const LocalNode& local, const Record& record,
                                                      const lu::StoreState& seen, const OwnerChange& how) {
    const bool is_open_to_both = !is_served_by_a_pair(record.owner) || record.owner.stopped_cleanly;
    if (!local.paired || !is_open_to_both || has_private_metadata(record, seen)) return std::nullopt;
    if (local.exclusion_at(record.path).lock_excludes_peer(how.sharing)) return std::nullopt;
    return lu::MetadataLocker{local.id, how.breaks_metadata_lock};
}

base::Result<void> prepare_to_unlock(lu::Storage& storage, lu::Store& store, const std::string& meta_file,
                                     Record& record, CloseReason reason) {
    // The owner does not let go of a store that no node would open again.
    if (reason == CloseReason::hand_over && storage.capabilities(record.path).settings_may_change) {
        if (const auto seen = storage.look(record.path); !seen) return seen.error();
    }
    if ((reason == CloseReason::hand_over || reason == CloseReason::release) && !store.path_if_deleted().empty()) {
        return Error{Errc::failed, fmt::format("{} has been deleted, and closing it would lose its data; see "
                                               "`stmfadm status` on its owner",
                                               record.path)};
    }
    const lu::Fault flushed = store.flush();
    if (flushed == lu::Fault::lost_writes && reason != CloseReason::remove && reason != CloseReason::deposed) {
        Record marked = record;
        marked.owner.disposition = lu::Disposition::lost_writes;
        if (auto saved = lu::save_record(storage, meta_file, marked, &store); !saved)
            base::log::error("{}", saved.error().message);
        return Error{Errc::failed, fmt::format("cached writes could not be flushed to {}, and another owner "
                                               "would hide that; see `stmfadm status`",
                                               record.path)};
    }
    // With the write cache off, a failed flush loses nothing. But what the failed writes left in this machine's cache
    // must not be written on top of the next owner's data.
    const bool peer_may_follow = reason == CloseReason::hand_over || reason == CloseReason::release ||
                                 (reason == CloseReason::remove && record.owner.paired) || record.owner.stopped_cleanly;
    if (flushed != lu::Fault::none && store.drop_cache() != lu::Fault::none && peer_may_follow) {
        return Error{Errc::failed, fmt::format("writes to {} are stuck in this machine's cache, and could land "
                                               "later; mend its storage, or switch it off",
                                               record.path)};
    }
    if (reason != CloseReason::release && reason != CloseReason::remove && !record.owner.stopped_cleanly) return {};
    auto saved = lu::save_record(storage, meta_file, record, &store);
    // An LU whose storage has gone must still be deletable, and its daemon able to stop.
    if (!saved) record.owner.stopped_cleanly.reset();
    return reason == CloseReason::release ? saved : base::Result<void>();
}

}  // namespace stmf
