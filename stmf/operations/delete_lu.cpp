#include "stmf/operations/delete_lu.hpp"

#include <fmt/core.h>

#include "stmf/operations/lifecycle.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

Task<Result<void>> save_deletion(Node& node, const lu::RecordPtr& record, bool keep_views) {
    return node.config().amend([&node, record, keep_views](Config& config) {
        const base::Guid& guid = record->guid;
        // The LU may have been imported again meanwhile.
        if (node.lus.find(guid) || node.lus.arriving.contains(guid)) return;
        config.lus.erase(guid);
        if (!keep_views) config.views.erase(guid);
        if (config.pairing.enabled && !node.peer.is_listed())
            config.deleted_lus[guid] = {record->owner.epoch, record->owner.store};
    });
}

// Otherwise an LU whose metadata could not be marked as deleted either would be back after a restart.
Task<> keep_trying_to_save_deletion(Node& node, lu::RecordPtr record, bool keep_views) {
    constexpr std::chrono::seconds retry_delay{1};
    while (true) {
        co_await node.waits.until([&] { return node.is_stopping; }, retry_delay);
        if (node.is_stopping) co_return;
        const Result<void> saved = co_await save_deletion(node, record, keep_views);
        if (saved) co_return;
    }
}

}  // namespace

Task<Result<void>> delete_lu(Node& node, base::Guid guid, bool keep_views) {
    const LuPtr lu = node.lus.find(guid);
    if (!lu) co_return no_such_lu(guid);
    if (lu->peer_may_be_taking()) {
        co_return Error{Errc::busy,
                        "the other node may be taking it over; wait until `stmfadm status` shows an owner, or, "
                        "once you know that the peer is down, run takeover --force first (or unpair --force, "
                        "if the store is gone)"};
    }
    // The peer would keep the LU, but take the removal of its views, and so cut its hosts off.
    if (node.is_joined() && !node.peer.is_listed() && !lu->belongs_here()) {
        co_return Error{Errc::standby,
                        "the peer may be serving it, and is not connected; delete it there, or run takeover first"};
    }
    const Result<void> removed = co_await lu->pursue({alua::Goal::remove});
    if (!removed) co_return removed;

    const Result<void> saved = co_await save_deletion(node, lu->record(), keep_views);
    if (!saved) keep_trying_to_save_deletion(node, lu->record(), keep_views).detach();
    const bool had_peer = node.peer.is_listed();
    co_await settle(node);
    // The peer may have died before it heard of this.
    if (saved && had_peer && !node.peer.is_listed()) std::ignore = co_await save_deletion(node, lu->record(), true);
    if (saved) co_return saved;
    co_return Error{saved.error().code,
                    fmt::format("it is deleted, but stmfd {}; mend that, and it will be saved within a second",
                                saved.error().message)};
}

}  // namespace stmf
