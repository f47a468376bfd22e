#include "stmf/operations/maintenance.hpp"

#include <fmt/core.h>

#include "stmf/operations/move.hpp"

namespace stmf {

using base::Errc;
using base::Error;
using base::Result;
using base::Task;

namespace {

// This is longer than any step of a move may take.
constexpr std::chrono::seconds moves_end_limit{12};

Error node_is_busy() {
    return {Errc::busy, "logical units are being added or moved, or the pair is changing; try again in a moment"};
}

Result<void> check_peer_can_serve(const Node& node) {
    const auto refusal = [](std::string_view why) {
        return Error{Errc::failed, fmt::format("the peer cannot take over: {}", why)};
    };
    if (!node.peer.is_listed()) return refusal("it is not connected; see `stmfadm status`");
    if (node.peer.is_in_maintenance()) {
        return refusal("it is in maintenance itself; run `stmfadm maintenance off` there first");
    }
    if (node.peer.portal_links() == proxy::PortalLinks::lost) {
        return refusal("its portals have lost their network links; mend those first");
    }
    for (const auto& [guid, lu] : node.lus.all()) {
        const std::string problem = lu->is_active() ? lu->sharing_prober.problem() : "";
        if (!problem.empty()) return refusal(fmt::format("LU {}: {}", guid.text(), problem));
    }
    return {};
}

Task<Result<void>> save_maintenance(Node& node, bool on) {
    const Result<void> saved =
        co_await node.config().amend([&](Config& config) { config.pairing.in_maintenance = on; });
    node.lus.handle_event_in_all(alua::event::MaintenanceChanged{node.pairing().in_maintenance});
    co_await node.peer.catch_up();
    co_return saved;
}

bool anything_is_moving(const Node& node) { return node.lus.any_is_moving() || node.volumes.any_is_moving(); }

Task<> await_end_of_moves(Node& node) {
    return node.waits.until([&node] { return !anything_is_moving(node); }, moves_end_limit);
}

struct Served {
    std::vector<base::Guid> lus;
    std::vector<VolumePtr> volumes;
};

// `served` gets what this node had, whether or not it has moved.
Task<Result<void>> hand_over_all(Node& node, Served& served) {
    // While the setting was being saved, an LU may have begun to move here, or the peer may have entered maintenance.
    co_await await_end_of_moves(node);
    if (anything_is_moving(node)) co_return node_is_busy();
    if (auto able = check_peer_can_serve(node); !able) co_return able;
    served = {node.lus.active(), node.volumes.active()};
    // The error need not list the LUs that have moved, since they come back.
    const alua::event::Wanted give{.goal = alua::Goal::give, .cause = alua::Cause::maintenance, .unattended = true};
    co_return co_await move_lus(node, served.lus, give, served.volumes);
}

Task<Error> undo_maintenance(Node& node, Served served, Error cause) {
    const Result<void> ended = co_await save_maintenance(node, false);
    if (!ended) {
        cause.message += fmt::format("; the node is still in maintenance, since {}; then run `stmfadm maintenance off`",
                                     ended.error().message);
        co_return cause;
    }
    co_await await_end_of_moves(node);
    const Result<void> returned =
        co_await move_lus(node, served.lus, {.goal = alua::Goal::take, .unattended = true}, served.volumes);
    if (!returned)
        cause.message += "; the node is not in maintenance, but could not take back " + returned.error().message;
    co_return cause;
}

Task<Result<std::size_t>> save_and_hand_over(Node& node) {
    const bool was_in_maintenance = node.pairing().in_maintenance;
    // The setting is saved first, so that a crash cannot bring back an LU that has been handed over.
    const Result<void> saved = co_await save_maintenance(node, true);
    if (!saved) co_return saved.error();
    Served served;
    const Result<void> moved = co_await hand_over_all(node, served);
    co_await node.history.catch_up();
    if (moved) co_return served.lus.size();
    if (was_in_maintenance) co_return moved.error();
    co_return co_await undo_maintenance(node, served, moved.error());
}

}  // namespace

bool has_begun_maintenance(const Node& node) {
    return node.pairing().in_maintenance && !node.is_changing_maintenance && node.lus.active().empty() &&
           node.volumes.active().empty();
}

Result<void> check_may_begin_maintenance(const Node& node) {
    if (!node.pairing().enabled) {
        return Error{Errc::failed, "this node has no peer to hand its disks to; pair it with another first"};
    }
    if (auto able = check_peer_can_serve(node); !able) return able;
    if (node.is_changing_maintenance || node.is_changing_pairing || node.is_stopping) return node_is_busy();
    return {};
}

Task<Result<std::size_t>> begin_maintenance(Node& node) {
    if (auto allowed = check_may_begin_maintenance(node); !allowed) co_return allowed.error();
    node.is_changing_maintenance = true;
    const Result<std::size_t> moved = co_await save_and_hand_over(node);
    node.is_changing_maintenance = false;
    co_return moved;
}

Task<Result<void>> end_maintenance(Node& node) {
    if (node.is_changing_maintenance) co_return node_is_busy();
    if (!node.pairing().in_maintenance) co_return {};
    node.is_changing_maintenance = true;
    const Result<void> saved = co_await save_maintenance(node, false);
    node.is_changing_maintenance = false;
    co_return saved;
}

}  // namespace stmf
