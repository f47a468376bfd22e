#include "stmfd/volumes/resync_volume.hpp"

#include "stmfd/refusal.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"
#include "stmfd/volumes/provisioning_lock.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::Definition;
using volume::Operation;

constexpr std::chrono::seconds resync_step_limit{20};

// The kernels are asked afresh, since acting on an old report could drop the only good copy.
base::Task<> check_may_discard(Services& services, const Caller& caller, const Definition& definition) {
    const std::uint8_t here = services.node.pairing().node;
    const auto peer = static_cast<std::uint8_t>(1 - here);
    const volume::Reply own = must(co_await call_helper(services, caller, here, Operation::inspect, definition));
    const volume::Reply kept = must(co_await call_helper(services, caller, peer, Operation::inspect, definition));
    if (!own.state.mirror.has_split_brain && !kept.state.mirror.has_split_brain) {
        refuse(Errc::invalid_argument,
               "volume {0} has no split brain, so there is nothing to discard; see `stmfadm list-volume {0}`",
               definition.name);
    }
    if (kept.state.mirror.disk >= volume::Disk::outdated) co_return;
    refuse(Errc::failed, "node {} has no whole copy of volume {}, so only its changes can be discarded", peer,
           definition.name);
}

// A host that went on using a disk whose blocks have changed under it would damage the copy that is kept.
base::Task<> stop_serving(Services& services, stmf::VolumeController& volume) {
    if (volume.role() == volume::Role::standby) co_return;
    for (const stmf::LuPtr& lu : volume.lus()) {
        const auto status = stmf::lu_status(services.node, lu->guid());
        if (!status || !status->online) continue;
        refuse(Errc::busy,
               "node {} is serving the copy that is to be discarded, and hosts would see its data change; stop them, "
               "and run `stmfadm offline-lu {}` first",
               services.node.pairing().node, lu->guid().text());
    }
    volume.depose("the operator discards this node's changes");
    const auto stands_by = [&] { return volume.role() == volume::Role::standby; };
    co_await services.node.waits.until(stands_by, resync_step_limit);
    if (stands_by()) co_return;
    refuse(Errc::busy, "the volume cannot be unmounted; stop whatever uses {}", volume.definition().folder);
}

}  // namespace

base::Task<> discard_own_changes(Services& services, const Caller& caller, std::string name) {
    ProvisioningLock lock(services);
    co_await lock.acquire();
    const stmf::VolumePtr volume = volume_named(services, name);
    const Definition definition = volume->definition();
    const std::uint8_t here = services.node.pairing().node;
    const auto peer = static_cast<std::uint8_t>(1 - here);
    co_await check_may_discard(services, caller, definition);

    co_await stop_serving(services, *volume);
    must(co_await call_helper(services, caller, here, Operation::discard_changes, definition));
    // After a split brain the other side stands alone too.
    must(co_await call_helper(services, caller, peer, Operation::start, definition));

    const auto is_replicating = [&] {
        const std::optional<volume::State>& state = volume->device.state();
        return state && state->mirror.replication >= volume::Replication::established;
    };
    co_await services.node.waits.until(is_replicating, resync_step_limit);
    if (is_replicating()) co_return;
    refuse(Errc::failed,
           "the copies of volume {0} have not connected yet; check the link, and `stmfadm list-volume {0}`", name);
}

}  // namespace stmfd
