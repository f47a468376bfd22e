#include "stmfd/operations/share.hpp"

#include "stmfd/refusal.hpp"
#include "stmfd/status/summary.hpp"

namespace stmfd {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

// What a share has done so far, and so what it must undo.
struct ShareProgress {
    bool created_store = false;
    std::optional<AdoptedLu> adopted;
};

// `pair` returns at once, so a `share` that follows it may come before the peer has announced its LUs.
Task<> await_peers_lus(Services& services) {
    constexpr std::chrono::seconds limit{3};
    const stmf::PeerLink& peer = services.node.peer;
    const auto is_known = [&] {
        if (services.node.is_joined()) return peer.is_listed() || !peer.is_connected();
        return !services.config().pairing.enabled || knows_peers_lus(services);
    };
    if (!is_known()) co_await services.node.waits.until(is_known, limit);
}

// Returns the LU that the store already is, under whatever name, or else makes it one.
Task<Result<base::Guid>> find_or_add_lu(Services& services, const ShareRequest& request, ShareProgress& progress) {
    const stmf::NewLu& wanted = request.wanted;
    if (const stmf::LuPtr lu = services.node.lus.find_by_path(wanted.path); lu && lu->record()->path == wanted.path)
        co_return lu->guid();
    const stmf::GuidMap<stmf::LuIndex::Keys> lus = services.node.lus.index().keys();
    std::vector<base::Guid> guids;
    lu::Storage& storage = services.storage();
    const lu::WantedStore store = store_of(wanted);
    const auto find_or_create = [&] {
        // A store that is new can be no other LU's, which saves going through them all.
        auto first = storage.find_or_create(store, {});
        if (!first || first->was_created) return first;
        std::vector<lu::KnownStore> known;
        for (const auto& [guid, keys] : lus) {
            guids.push_back(guid);
            known.push_back({keys.path, keys.store});
        }
        return storage.find_or_create(store, known);
    };
    const auto found = co_await services.on_worker(find_or_create);
    if (!found) co_return found.error();
    progress.created_store = found->was_created;
    if (found->known_as) co_return guids.at(*found->known_as);

    const Result<AdoptedLu> adopted = co_await adopt_lu(services, wanted, request.meaning);
    if (!adopted) co_return adopted.error();
    progress.adopted = *adopted;
    co_return adopted->guid;
}

// `share` never alters an LU that exists, so the properties that were given must be the ones that it has.
Result<void> check_properties_match(Services& services, const ShareRequest& request, const base::Guid& guid) {
    return attempt([&] {
        const stmf::NewLu& wanted = request.wanted;
        const stmf::LuPtr lu = services.node.lus.find(guid);
        if (!lu) refuse(Errc::not_found, "{}: not found", guid.text());
        const lu::Record& record = *lu->record();
        if (!wanted.meta_path.empty() && record.path != wanted.path) {
            refuse(Errc::meta_file, "{} belongs to {}; give another meta", wanted.meta_path, record.path);
        }
        lu::Record changed = record;
        modify_properties(changed, request.given_properties, true);
        const PropertyTexts asked = property_texts(changed);
        for (const auto& [name, value] : property_texts(record)) {
            if (asked.at(name) == value) continue;
            refuse(Errc::exists,
                   "{} is already LU {}, with {}={}; leave that option out, and use modify-lu to change it",
                   wanted.path, guid.text(), name, value);
        }
    });
}

Task<Result<SharedLu>> run_steps(Services& services, const ShareRequest& request, ShareProgress& progress) {
    const Result<base::Guid> guid = co_await find_or_add_lu(services, request, progress);
    if (!guid) co_return guid.error();
    SharedLu shared{*guid, progress.adopted ? progress.adopted->origin : AdoptedLu::Origin::known, request.audience};
    if (shared.origin != AdoptedLu::Origin::created) {
        if (const auto same = check_properties_match(services, request, *guid); !same) co_return same.error();
    }

    const auto add_views = [&](stmf::Config& config, IscsiConfig& iscsi) {
        if (!services.node.lus.contains(*guid)) refuse(Errc::not_found, "it was deleted meanwhile; run share again");
        // The nodes of a joined pair have the same views, so there is nothing to take over from the peer.
        const auto peer = config.replica ? std::nullopt : peer_summary(services);
        if (!config.replica) shared.audience = as_on_peer(shared.audience, services, *guid, peer);
        if (expose(config, iscsi, *guid, shared.audience, peer) || progress.adopted || request.may_exist) return;
        refuse(Errc::file_in_use, "it is already shared as LU {}, LUN {}; see 'stmfadm status'", guid->text(),
               config.views.at(*guid).front().lun);
    };
    const Result<void> saved = co_await services.iscsi.change(add_views);
    if (!saved) co_return saved.error();
    co_await stmf::refresh_status(services.node, *guid);
    co_return shared;
}

// Returns the error to report, which says so if the LU could not be removed.
Task<Error> undo_steps(Services& services, const stmf::NewLu& wanted, const ShareProgress& progress, Error error) {
    const std::optional<AdoptedLu>& adopted = progress.adopted;
    if (adopted) {
        const Result<void> undone = co_await undo_adoption(services, *adopted);
        if (!undone) co_return Error{error.code, fmt::format("{}; LU {} stays", error.message, adopted->guid.text())};
    }
    // Without the link, the peer may have been quicker to make an LU of the new store, which must then stay.
    const bool is_anothers = adopted ? adopted->origin != AdoptedLu::Origin::created
                                     : error.code == Errc::file_in_use || error.code == Errc::busy;
    const bool may_be_peers = !adopted && services.config().pairing.enabled;
    lu::Storage& storage = services.storage();
    const auto remove_store = [&] {
        // A file that `meta` names is there beforehand, and empty.
        const lu::MetaPresence untouched =
            wanted.meta_path.empty() ? lu::MetaPresence::none : lu::MetaPresence::empty_file;
        if (may_be_peers && storage.meta_file_at(metadata_path(wanted)) > untouched) return;
        storage.remove_unless_locked(wanted.path, wanted.path);
    };
    if (progress.created_store && !is_anothers) co_await services.on_worker(remove_store);
    co_return with_comstar_text(std::move(error), wanted.path);
}

}  // namespace

Task<Result<SharedLu>> share_lu(Services& services, ShareRequest request) {
    // A trial on copies of the configuration finds most refusals before a file is touched.
    const Result<void> trial = attempt([&] {
        stmf::Config config = services.config();
        // Other LUs' views bear only on the LUN, which would take a search through them all.
        config.views = {};
        if (const auto own = services.config().views.copy_of(request.wanted.guid); !own.empty())
            config.views.set(request.wanted.guid, own);
        IscsiConfig iscsi = services.iscsi.config();
        expose(config, iscsi, request.wanted.guid, request.audience, std::nullopt);
    });
    if (!trial) co_return trial.error();

    co_await await_peers_lus(services);
    // If the same line runs on the peer at this moment, the second of the two finds the first one's LU.
    const Result<void> locked = co_await services.node.path_locks.lock(request.wanted.path);
    if (!locked) co_return locked.error();

    ShareProgress progress;
    Result<SharedLu> shared = co_await run_steps(services, request, progress);
    if (!shared) shared = co_await undo_steps(services, request.wanted, progress, shared.error());
    services.node.path_locks.unlock(request.wanted.path);
    co_return shared;
}

}  // namespace stmfd
