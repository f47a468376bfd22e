#include "stmf/volumes/fence_arbiter.hpp"

#include <fmt/format.h>

#include "stmf/node/node.hpp"

namespace stmf {

std::string FenceArbiter::obstacle_to_claim(const volume::State& /*state*/) const {
    const Node& node = volume_.node();
    if (node.peer.is_connected()) {
        return volume_.peer.stands_by() ? "" : "the other node has not let go of it yet";
    }
    // A node that has just been fenced would otherwise strike back, and the two would go on like that.
    const bool is_new_here = node.peer.connection() == 0 || node.peer.is_rejected();
    if (!is_new_here && node.pairing().fences()) return "";
    return fmt::format("{}, so nothing shows that the other node has stopped writing; {}",
                       is_new_here ? "this node does not fence a peer that it has not been connected to"
                                   : "there is no fence agent to run",
                       how_to_force(volume_.name()));
}

std::string FenceArbiter::why_no_failover(const volume::State& /*state*/) const {
    if (volume_.node().monitor.can_fence()) return "";
    return "there is no fence agent that works, so if the owner fails, the volume stops until someone runs takeover "
           "--force on the other; add one with `stmfadm set-fence`";
}

// The wait lets a daemon restart. If neither node was the owner, both would fence, so node 0 goes first.
bool FenceArbiter::is_time_to_claim(const volume::State& /*state*/) const {
    constexpr std::chrono::seconds wait_before_fence{5};
    if (volume_.node().peer.is_connected()) return true;
    const bool goes_second = !peer_was_owner_ && volume_.node().pairing().node == 1;
    return volume_.peer.outage() >= (goes_second ? 3 : 1) * wait_before_fence;
}

base::Task<base::Result<Arbiter::Permission>> FenceArbiter::claim(volume::State state, bool force) {
    const bool forces_at_once = force && !volume_.node().peer.is_connected();
    if (!forces_at_once) {
        const base::Result<void> proved = co_await prove(state);
        if (proved) co_return Permission{volume::Permit::granted};
        // A standby refuses only if its helper cannot tell, and the operator can.
        if (!force || !volume_.peer.stands_by()) co_return proved.error();
    }
    was_forced_ = true;
    co_return Permission{volume::Permit::forced};
}

base::Task<base::Result<void>> FenceArbiter::prove(volume::State state) {
    if (std::string why = obstacle_to_claim(state); !why.empty()) co_return base::Error{base::Errc::failed, why};
    if (volume_.node().peer.is_connected()) co_return co_await volume_.ask_peer(proxy::VolumeStep::stand_by);
    co_return co_await volume_.node().volumes.fence_peer();
}

// Both nodes serve only after `--force` was used on a live peer, or a fence agent has lied.
base::Task<> FenceArbiter::maintain(volume::State /*state*/) {
    const auto& report = volume_.peer.report();
    if (!volume_.is_active() || !report || !volume_.peer.is_active()) co_return;
    const bool stays = was_forced_ != report->was_forced ? was_forced_ : volume_.node().pairing().node == 0;
    if (!stays) volume_.depose("the other node is using it too; check its file system, which may be damaged");
}

void FenceArbiter::on_report(const proxy::VolumeReport& report) {
    peer_was_owner_ = report.role == volume::Role::active;
    // The peer is back and knows its place, so that force is spent.
    if (report.role == volume::Role::standby && volume_.is_active()) was_forced_ = false;
}

base::Task<base::Result<void>> FenceArbiter::answer(proxy::VolumeRequest request) {
    return request.step == proxy::VolumeStep::stand_by ? volume_.confirm_standing_by() : Arbiter::answer(request);
}

}  // namespace stmf
