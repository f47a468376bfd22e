#include "stmfd/volumes/lookup.hpp"

#include "stmf/status/volume_reports.hpp"
#include "stmfd/admin/peer_calls.hpp"

namespace stmfd {

stmf::VolumePtr volume_named(const Services& services, const std::string& name) {
    stmf::VolumePtr volume = services.node.volumes.find(name);
    if (!volume || !services.config().volumes.contains(name)) throw Refusal(stmf::no_such_volume(name));
    return volume;
}

base::Task<bool> is_for_peers_volume(const Call& call, stmf::VolumePtr volume) {
    constexpr std::chrono::seconds move_limit{10};
    const auto is_still = [&] { return !stmf::volume_status(*volume).is_moving; };
    if (!is_still()) co_await call.services.node.waits.until(is_still, move_limit);
    co_return !volume->is_active() && volume->peer.is_active() && can_forward(call);
}

base::Task<bool> is_path_in_peers_volume(const Call& call) {
    const stmf::VolumePtr volume = call.services.node.volumes.holding(call.params.text("path"));
    if (!volume) co_return false;
    co_return co_await is_for_peers_volume(call, volume);
}

base::Task<bool> is_new_lu_for_peer(const Call& call) {
    if (!call.services.node.volumes.holding(call.params.text("path"))) co_return adds_lus_on_peer(call);
    co_return co_await is_path_in_peers_volume(call);
}

}  // namespace stmfd
