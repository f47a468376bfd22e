#include "stmf/store/survey.hpp"

#include <fmt/core.h>

#include "lu/metadata.hpp"

namespace stmf {

using alua::LeftBy;
using alua::Reach;
using base::Errc;
using base::Error;
using lu::Record;

Survey survey(const LocalNode& local, const LuCopy& known, alua::action::Look how) {
    const std::string& path = known.record->path;
    const auto seen = how.link_has_closed ? local.storage->look_after_close(path) : local.storage->look(path);
    if (!seen) return {{false, LeftBy::unreadable, seen.error().message}};
    std::optional<Record> elsewhere;
    auto record = verified_record(local, known, *seen, how.force, &elsewhere);
    if (elsewhere) return {{seen->locked, LeftBy::unreadable, record.error().message}, std::move(elsewhere), "", true};
    if (!record) return {{seen->locked, LeftBy::unreadable, record.error().message}};
    const LeftBy left = left_by(local, *known.record, record->owner);
    const std::string meta_file = meta_file_of(*record, *seen);
    const alua::event::Looked looked{.locked = seen->locked,
                                     .left_by = left,
                                     .epoch = record->owner.epoch,
                                     .metadata_is_private = has_private_metadata(*record, *seen),
                                     .exclusion = &local.exclusion_at(path),
                                     .holder_is_silent = seen->holder_is_silent,
                                     .stopped_cleanly = record->owner.stopped_cleanly.has_value()};
    // A stranger's record would make the stranger pass for the peer next time.
    if (left == LeftBy::stranger) return {looked, std::nullopt, meta_file};
    return {looked, std::move(*record), meta_file};
}

Probe probe(const LocalNode& local, const Record& announced) {
    lu::Storage& storage = *local.storage;
    // Whether this node could get the volume is for the volume's status to say.
    if (storage.capabilities(announced.path).is_reached_by_one_node) return {Reach::same_with_lock};
    const auto seen = storage.look(announced.path);
    if (!seen) return {Reach::unreachable, seen.error().message};
    if (const auto readable = check_readable(storage, announced.path, meta_file_of(announced, *seen)); !readable) {
        return {Reach::unreachable, readable.error().message};
    }
    if (!seen->why_read_only.empty() && !announced.store_abilities().read_only) {
        return {Reach::unreachable, seen->why_read_only};
    }
    const auto different = [&](std::string_view how) {
        return Probe{Reach::different_store, not_the_peers_store(announced.path, how).message};
    };
    const bool sees_lock = seen->lock_token == announced.owner.lock_token ||
                           local.exclusion_at(announced.path).lock_excludes_peer(alua::Sharing::unknown);
    if (seen->identity == lu::nameless_device && !sees_lock) {
        return {Reach::unreachable, fmt::format("{} has no world-wide name or serial number, so nothing shows that "
                                                "it is the peer's device; give it one",
                                                announced.path)};
    }
    if (!lu::same_identity(seen->identity, announced.owner.store)) {
        return different(fmt::format("this is {}, and that is {}", seen->identity, announced.owner.store));
    }
    if (has_private_metadata(announced, *seen)) {
        return seen->size_bytes < announced.properties.size_bytes ? different("it is smaller")
                                                                  : Probe{Reach::private_metadata};
    }
    if (seen->size_bytes < std::min(announced.owner.store_bytes, announced.store_bytes())) {
        return {Reach::unreachable,
                fmt::format("{} has been cut short, to {} bytes; restore it", announced.path, seen->size_bytes)};
    }
    const std::string meta_file = meta_file_of(announced, *seen);
    const auto saved = lu::load_record(storage, meta_file, &announced);
    if (!saved) return {Reach::unreachable, saved.error().message};
    if (const auto writable = storage.open_meta(meta_file, lu::Storage::Open::write); !writable) {
        return {Reach::unreachable, writable.error().message};
    }
    if (saved->guid != announced.guid || saved->sequence < announced.sequence) return different("its metadata differs");
    return {sees_lock ? Reach::same_with_lock : Reach::same_without_lock, "", meta_file, seen->lock_may_expire};
}

base::Result<void> check_readable(lu::Storage& storage, const std::string& path, const std::string& meta_file) {
    const bool shares_device = storage.fingerprint(path, lu::Use::store, false).device ==
                               storage.fingerprint(meta_file, lu::Use::metadata, false).device;
    if (storage.fingerprint(path, lu::Use::store, !shares_device).is_readable) return {};
    return Error{Errc::data_file, fmt::format("{} cannot be read; check the storage that holds it", path)};
}

}  // namespace stmf
