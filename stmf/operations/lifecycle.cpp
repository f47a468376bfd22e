#include "stmf/operations/lifecycle.hpp"

#include "stmf/operations/move.hpp"

namespace stmf {
namespace {

using namespace std::chrono_literals;

constexpr base::Duration start_limit = 4s;
constexpr base::Duration save_limit = 10s;
constexpr base::Duration last_save_limit = 2s;
// A host that is told "standby" changes path at once, but one whose session ends first waits for it to come back.
constexpr base::Duration time_for_hosts_to_leave = 1s;

bool holds_commands(const Node& node) {
    return std::ranges::any_of(node.lus.all(),
                               [](const auto& entry) { return entry.second->unit()->path_state().access.held; });
}

}  // namespace

// The link comes last, so that what this node announces is what its metadata says.
base::Task<> start(Node& node) {
    node.history.record(EventKind::node, "stmfd started");
    node.lus.handle_event_in_all(alua::event::Started{});
    node.monitor.start();
    node.volumes.start();
    co_await node.waits.until([&] { return !holds_commands(node); }, start_limit);
    if (node.is_stopping) co_return;
    node.peer.connect();
    co_await node.peer.await_connection();
}

base::Task<> hand_over_for_shutdown(Node& node) {
    node.history.record(EventKind::node, "stmfd is stopping");
    node.is_stopping = true;
    node.lus.handle_event_in_all(alua::event::Stopping{});
    const bool any_moved = co_await move_all_to_peer(node);
    co_await node.waits.until([&] { return !any_moved || node.catalog().session_count() == 0; },
                              time_for_hosts_to_leave);
}

// The stores and volumes are closed first, since the peer takes whatever is unlocked once the link closes.
base::Task<base::Result<void>> stop(Node& node) {
    node.is_stopping = true;
    node.monitor.stop();
    std::vector<base::Task<base::Result<void>>> closings;
    for (const LuPtr& lu : node.lus.snapshot())
        closings.push_back(lu->pursue({alua::Goal::stop, alua::Cause::shutdown}));
    const base::Result<void> closed = co_await base::all_of(std::move(closings));
    co_await node.volumes.stop();
    node.peer.disconnect();
    co_await base::ends_within(node.loop(), last_save_limit, node.history.save_durably());
    co_await node.waits.until([&] { return !node.saver.is_saving(); }, last_save_limit);
    co_return closed;
}

base::Task<> settle(Node& node) {
    co_await node.waits.until([&] { return !node.saver.is_saving(); }, save_limit);
    co_await node.peer.settle();
}

}  // namespace stmf
