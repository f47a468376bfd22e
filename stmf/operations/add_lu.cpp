#include "stmf/operations/add_lu.hpp"

#include <fmt/core.h>

#include "stmf/operations/identify.hpp"
#include "stmf/operations/lifecycle.hpp"
#include "stmf/operations/move.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

Error already_served(const std::string& path, const LuController& lu) {
    return {Errc::file_in_use, fmt::format("{} is already served as logical unit {}; use that, or delete it first",
                                           path, lu.guid().text())};
}

// It looks only among the LUs that the peer may serve, since the lock already keeps this node off its own.
LuPtr find_by_device(const Node& node, const std::string& identity) {
    if (!lu::names_device(identity)) return nullptr;
    for (const auto& [guid, lu] : node.lus.all()) {
        if (!lu->is_active() && lu->record()->owner.store == identity) return lu;
    }
    return nullptr;
}

Task<Result<void>> save_new_lu(Node& node, const OwnedStore& owned) {
    const base::Guid guid = owned.record.guid;
    if (const LuPtr other = find_by_device(node, owned.record.owner.store)) {
        co_return already_served(owned.record.path, *other);
    }
    const LuCopy copy{std::make_shared<const lu::Record>(owned.record), owned.sharing};
    const VolumePtr volume = node.volumes.holding(owned.record.path);
    bool volume_is_gone = false;
    const auto add_copy = [&](Config& config) {
        volume_is_gone = volume && !config.volumes.contains(volume->name());
        if (!volume_is_gone && !config.lus.contains(guid)) config.lus.set(guid, copy);
    };
    const Result<void> saved = co_await node.config().amend(add_copy);
    if (volume_is_gone) co_return Error{Errc::not_found, fmt::format("volume {} has been deleted", volume->name())};
    // The peer may have announced the same GUID meanwhile.
    if (saved && node.lus.find(guid)) co_return guid_in_use(guid);
    co_return saved;
}

// Runs `open` on a worker, and serves the store that it returns. Neither hosts nor the peer hear of the LU before it
// has been saved.
Task<Result<void>> serve_new_lu(Node& node, base::Guid guid, bool peer_keeps_off,
                                std::function<Result<OwnedStore>(const Addition&)> open) {
    if (node.is_changing_pairing || node.is_stopping) {
        co_return Error{Errc::busy, "the node is pairing or stopping; try again"};
    }
    if (node.pairing().in_maintenance) {
        co_return Error{Errc::failed,
                        "this node is in maintenance; add the disk on the peer, or run `stmfadm maintenance off`"};
    }
    if (node.lus.find(guid) || !node.lus.arriving.insert(guid).second) co_return guid_in_use(guid);

    const Addition addition{node.local(), node.lus.index().keys(), peer_keeps_off};
    Result<OwnedStore> owned = co_await node.on_worker([&] { return open(addition); });
    Result<void> saved;
    if (owned) saved = co_await save_new_lu(node, *owned);
    if (!saved) co_await node.on_worker([&] { discard_store(*addition.local.storage, *owned); });
    node.lus.arriving.erase(guid);
    if (!owned) co_return owned.error();
    if (!saved) co_return saved;

    const auto lu = std::make_shared<LuController>(node, std::move(*owned));
    node.lus.add(lu);
    lu->record_keeper.announce();
    co_await settle(node);
    co_await move_to_its_group(node, guid);
    co_return {};
}

Task<Result<void>> create_under_lock(Node& node, NewLu wanted, bool peer_keeps_off) {
    if (auto together = check_moves_as_one(node, wanted.path, wanted.meta_path); !together) co_return together;
    if (auto readable = node.peer.check_reads_format(lu::Record{.properties = wanted.properties}.format()); !readable)
        co_return readable;
    if (const LuPtr lu = node.lus.find_by_path(wanted.path)) co_return already_served(wanted.path, *lu);
    std::string& url = wanted.properties.management_url;
    if (url.empty()) url = node.config().current()->defaults.management_url;
    const auto create = [&](const Addition& addition) { return create_store(addition, wanted); };
    co_return co_await serve_new_lu(node, wanted.guid, peer_keeps_off, create);
}

enum class IfKnown : std::uint8_t { take_over, leave };

Task<Result<FoundLu>> import_under_lock(Node& node, std::string path, ImportOptions options, IfKnown if_known,
                                        bool peer_keeps_off) {
    const Result<Identified> found = co_await identify(node, path, options.meaning);
    if (!found) co_return found.error();
    if (found->lu && found->lu->is_active()) co_return already_served(path, *found->lu);
    const base::Guid guid = found->record.guid;
    Result<void> served;
    if (!found->lu) {
        const Result<void> together = check_moves_as_one(node, found->record.path, found->record.meta_path);
        if (!together) co_return together.error();
        const auto open = [&](const Addition& addition) { return import_store(addition, found->record, options); };
        served = co_await serve_new_lu(node, guid, peer_keeps_off, open);
    } else if (if_known == IfKnown::take_over) {
        const std::vector<base::Guid> one{guid};
        served = co_await take_over(node, one, options.force);
    }
    if (!served) co_return served.error();
    co_return FoundLu{guid, found->lu != nullptr};
}

Task<Result<FoundLu>> import_path(Node& node, std::string path, ImportOptions options, IfKnown if_known) {
    // For a known path this may be a takeover, which must not wait for the lock of a peer that hangs.
    if (node.lus.find_by_path(path)) co_return co_await import_under_lock(node, path, options, if_known, false);
    const Result<HeldPathLock> lock = co_await lock_path(node, path);
    if (!lock) co_return lock.error();
    Result<FoundLu> found = co_await import_under_lock(node, path, options, if_known, lock->peer_keeps_off_device);
    node.path_locks.unlock(lock->name);
    co_return found;
}

}  // namespace

Task<Result<HeldPathLock>> lock_path(Node& node, std::string path) {
    lu::Storage& storage = node.storage();
    std::optional<lu::StoreState> seen;
    if (node.pairing().enabled && storage.capabilities(path).has_block_devices) {
        const auto found = co_await node.on_worker([&] { return storage.look(path); });
        if (found) seen = *found;
    }
    const bool is_device = seen && seen->is_device;
    const std::string name = is_device ? PathLocks::any_device : path;
    const Result<void> locked = co_await node.path_locks.lock(name);
    if (!locked) co_return locked.error();
    if (node.path_locks.is_held_by_peer(PathLocks::for_move(path, is_device ? seen->identity : ""))) {
        node.path_locks.unlock(name);
        co_return Error{
            Errc::file_in_use,
            fmt::format("the peer is moving a disk to or from {}; name another store, or wait until that has ended",
                        path)};
    }
    co_return HeldPathLock{name, is_device && node.path_locks.peer_keeps_off(name)};
}

Result<void> check_moves_as_one(const Node& node, const std::string& path, const std::string& meta_path) {
    if (meta_path.empty() || node.volumes.holding(path) == node.volumes.holding(meta_path)) return {};
    return Error{Errc::meta_file, fmt::format("only one of {} and {} would move with a volume; keep the metadata in "
                                              "the same volume as the data",
                                              path, meta_path)};
}

Task<Result<base::Guid>> create_lu(Node& node, NewLu wanted) {
    const Result<HeldPathLock> lock = co_await lock_path(node, wanted.path);
    if (!lock) co_return lock.error();
    const Result<void> created = co_await create_under_lock(node, wanted, lock->peer_keeps_off_device);
    node.path_locks.unlock(lock->name);
    if (!created) co_return created.error();
    co_return wanted.guid;
}

Task<Result<base::Guid>> import_lu(Node& node, std::string path, PathMeaning meaning, bool force) {
    const Result<FoundLu> found =
        co_await import_path(node, std::move(path), {.meaning = meaning, .force = force}, IfKnown::take_over);
    if (!found) co_return found.error();
    co_return found->guid;
}

Task<Result<FoundLu>> find_or_import_lu(Node& node, std::string path, PathMeaning meaning) {
    return import_path(node, std::move(path), {.meaning = meaning, .only_if_unused = true}, IfKnown::leave);
}

}  // namespace stmf
