#include "stmfd/operations/adoption.hpp"

#include <cassert>

#include "stmf/operations/add_lu.hpp"
#include "stmf/operations/delete_lu.hpp"
#include "stmfd/status/summary.hpp"

namespace stmfd {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;
using Origin = AdoptedLu::Origin;

namespace {

bool has_new_view(const stmf::Config& config, const AdoptedLu& adopted) {
    const auto before = adopted.config_before->views.copy_of(adopted.guid);
    const auto is_new = [&](const stmf::View& view) { return std::ranges::find(before, view) == before.end(); };
    return std::ranges::any_of(config.views.copy_of(adopted.guid), is_new);
}

Result<void> check_may_undo(const Services& services, const stmf::Config& config, const AdoptedLu& adopted) {
    // Without the link a standby may forget an LU, but the files are then the peer's.
    if (const stmf::LuPtr lu = services.node.lus.find(adopted.guid); lu && !lu->is_active()) {
        return Error{Errc::busy, "the other node may be serving it; run delete-lu on its owner"};
    }
    const auto peer = adopted.origin == Origin::created ? peer_summary(services) : std::nullopt;
    if (has_new_view(config, adopted) || (peer && peer->reach.contains(adopted.guid))) {
        return Error{Errc::busy, "another command has given LU " + adopted.guid.text() + " to hosts"};
    }
    return {};
}

}  // namespace

std::string metadata_path(const stmf::NewLu& lu) {
    return lu.meta_path.empty() ? lu.path + std::string(stmf::meta_suffix) : lu.meta_path;
}

lu::WantedStore store_of(const stmf::NewLu& lu) {
    return {lu.path, lu.properties.size_bytes, lu.meta_path.empty() ? metadata_path(lu) : ""};
}

Task<Result<AdoptedLu>> adopt_lu(Services& services, stmf::NewLu wanted, stmf::PathMeaning meaning) {
    const std::shared_ptr<const stmf::Config> before = services.store.current();
    const std::string path = wanted.meta_path.empty() ? wanted.path : wanted.meta_path;
    const Result<stmf::FoundLu> found = co_await stmf::find_or_import_lu(services.node, path, meaning);
    if (found) co_return AdoptedLu{found->guid, found->was_known ? Origin::known : Origin::imported, "", before};
    if (found.error().code != Errc::not_found) co_return found.error();

    lu::Storage& storage = services.storage();
    const std::string metadata = metadata_path(wanted);
    const lu::MetaPresence presence = co_await services.on_worker([&] { return storage.meta_file_at(metadata); });
    const Result<base::Guid> created = co_await stmf::create_lu(services.node, wanted);
    if (!created) co_return created.error();
    co_return AdoptedLu{*created, Origin::created, presence == lu::MetaPresence::none ? metadata : "", before};
}

Task<Result<void>> undo_adoption(Services& services, AdoptedLu adopted) {
    if (adopted.origin == Origin::known) co_return {};
    // The check and the start of the deletion are one step in the configuration's queue. So the check sees each view
    // that was asked for before, saved or not, and a later `share` finds that the LU is going.
    stmf::LuPtr lu;
    std::optional<Task<Result<void>>> deletion;
    const auto start_deletion = [&](const stmf::Config& config) -> Result<void> {
        if (auto allowed = check_may_undo(services, config, adopted); !allowed) return allowed;
        lu = services.node.lus.find(adopted.guid);
        deletion = stmf::delete_lu(services.node, adopted.guid, true);
        return Error{};  // An edit that fails is not saved, and there is nothing to save.
    };
    const Result<void> refusal = co_await services.store.change(start_deletion);
    if (!deletion) co_return refusal;
    const Result<void> deleted = co_await *deletion;
    if (!deleted || adopted.made_metadata.empty()) co_return deleted;

    lu::Storage& storage = services.storage();
    const std::string path = lu->record()->path;
    // Undoing an adoption must never remove the store itself.
    assert(adopted.made_metadata != path);
    co_await services.on_worker([&] { storage.remove_unless_locked(path, adopted.made_metadata); });
    co_return {};
}

}  // namespace stmfd
