#include "stmfvold/drbd/mirror.hpp"

#include "base/log.hpp"
#include "stmfvold/drbd/own_resource.hpp"
#include "stmfvold/drbd/site_resource.hpp"
#include "stmfvold/drbd/status.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {
namespace {

using volume::Disk;
using volume::MirrorState;
using volume::Permit;
using volume::Replication;
using Flag = RunFiles::Flag;

constexpr auto first_connection_limit = 30s;
constexpr auto handler_patience = 2s;
constexpr auto thaw_limit = 10s;
constexpr auto demotion_patience = 3s;
constexpr auto resize_patience = 15s;

bool has_settled_connection(const MirrorState& state) { return state.replication > Replication::negotiating; }

std::unique_ptr<Resource> make_resource(const Settings& settings, const Record& record) {
    if (record.is_added()) return std::make_unique<SiteResource>(settings, record);
    return std::make_unique<OwnResource>(settings, record);
}

}  // namespace

Mirror::Mirror(const Settings& settings, const Record& record)
    : record_(record), files_(settings.run_dir, record.name()), resource_(make_resource(settings, record)) {}

MirrorState Mirror::state() const {
    // The number is read first, so that a state from before a resync never comes with the number from after it.
    const std::uint64_t resyncs = files_.resyncs();
    const bool had_split_brain = files_.has(Flag::split_brain);
    MirrorState state = resource_->state().value_or(MirrorState());
    state.resyncs = resyncs;
    state.device_bytes = resource_->bytes();
    state.has_split_brain = had_split_brain && !has_settled_connection(state);
    if (had_split_brain && !state.has_split_brain) files_.clear(Flag::split_brain);
    return state;
}

std::optional<BlockDevice> Mirror::find_disk() const {
    if (state().disk != Disk::missing) return BlockDevice::at(real_path_of(resource_->disk_path()));
    load_module();
    auto disk = BlockDevice::at(record_.device);
    return disk && disk->claim().empty() && resource_->has_metadata(*disk) ? disk : std::nullopt;
}

// Looking for a disk that is not attached would read it, and it may be a dead one.
bool Mirror::is_on(const BlockDevice& disk) const {
    if (state().disk == Disk::missing && BlockDevice::at(record_.device) != disk) return false;
    return find_disk() == disk;
}

void Mirror::start() const {
    bring_up();
    attach_if_needed();
    connect_if_alone();
    resource_->check_handlers();
    check_settings();
}

void Mirror::bring_up() const {
    resource_->prepare_config();
    if (resource_->state()) return;
    files_.clear(Flag::abandoned);
    files_.set(Flag::needs_attach);
    resource_->add();
}

// Without its disk the node can still serve from the peer's, so a disk that cannot be attached counts as failed.
void Mirror::attach_if_needed() const {
    if (!files_.has(Flag::needs_attach) || files_.has(Flag::abandoned)) return;
    try {
        if (state().disk == Disk::missing) {
            // A disk may appear late after a boot, so the next start looks again. That costs no read of a dead one.
            if (const auto named = BlockDevice::at(record_.device); !named || !named->claim().empty()) return;
            const auto disk = find_disk();
            if (!disk) fail(Errc::failed, "{} is gone, in use, or not the volume's disk", record_.device);
            resource_->attach(*disk);
        }
    } catch (const Failure& failure) {
        base::log::error("volume {} has no disk on this node, and needs another: {}", record_.name(), failure.what());
    }
    files_.clear(Flag::needs_attach);
}

void Mirror::connect_if_alone() const {
    const base::Fd lock = files_.lock_connection();
    if (state().replication == Replication::stopped && !files_.has(Flag::abandoned)) resource_->connect();
}

void Mirror::add_disk(const BlockDevice& disk) const {
    if (files_.has(Flag::abandoned)) fail(Errc::busy, "volume {} is being released; try again", record_.name());
    bring_up();
    files_.clear(Flag::needs_attach);
    try {
        resource_->create_metadata(disk);
        resource_->attach(disk);
    } catch (const Failure&) {
        if (state().disk == Disk::missing) disk.wipe();
        throw;
    }
}

void Mirror::disconnect() const {
    const base::Fd lock = files_.lock_connection();
    if (state().replication != Replication::stopped) resource_->disconnect();
}

void Mirror::leave_primary() const {
    const base::Fd lock = files_.lock_connection();
    if (const MirrorState now = state(); now.is_connected() && now.peer_is_primary) resource_->disconnect_cleanly();
}

void Mirror::remove(bool wipes) const {
    resource_->remove([&] {
        if (const auto disk = wipes ? find_disk() : std::nullopt) disk->wipe();
    });
    files_.remove_all();
}

void Mirror::await_peer() const {
    const auto is_ready = [&] {
        connect_if_alone();
        const MirrorState now = state();
        return has_settled_connection(now) && now.peer_disk != Disk::unknown;
    };
    if (holds_within(first_connection_limit, is_ready, 50ms)) return;
    fail(Errc::failed,
         "DRBD cannot connect the nodes; let their firewalls pass the ports that `drbdadm dump {}` shows, and see the "
         "kernel's log",
         resource_->name());
}

void Mirror::acquire_blank() const {
    await_peer();
    const MirrorState now = state();
    if (now.replication != Replication::established || now.disk != Disk::inconsistent ||
        now.peer_disk != Disk::inconsistent) {
        fail(Errc::exists, "the disks of volume {} are not both new; delete it, and create it again", record_.name());
    }
    resource_->skip_first_sync();
    holds_within(first_connection_limit, [&] { return state().is_in_step(); });
    acquire(Permit::none, 0);
}

void Mirror::acquire(Permit permit, std::uint64_t resyncs) const {
    if (files_.has(Flag::abandoned)) fail(Errc::busy, "volume {} is being released; try again", record_.name());
    if (!resource_->state()) fail(Errc::failed, "DRBD is down for volume {}; try again once it is up", record_.name());
    resource_->prepare_config();
    check_settings();
    check_permit(permit, resyncs);
    const MirrorState before = state();
    if (before.is_primary) return;
    const base::Fd grant = permit == Permit::none ? base::Fd() : files_.hold_grant();
    resource_->promote(permit == Permit::forced && !before.is_connected());
    if (permit != Permit::granted || files_.resyncs() == resyncs) return;
    resource_->demote();
    fail(Errc::busy, "a resync of volume {} began during its promotion; try again", record_.name());
}

void Mirror::check_permit(Permit permit, std::uint64_t resyncs) const {
    const MirrorState now = state();
    const std::string& name = record_.name();
    if (now.peer_is_primary) fail(Errc::busy, "the other node still has volume {}; let it release the volume", name);
    if (now.is_frozen) fail(Errc::busy, "volume {} is frozen; it needs its peer or the witness", name);
    // DRBD would promote a node that once went on alone without calling the handler.
    if (permit == Permit::none && !has_settled_connection(now)) {
        fail(Errc::busy, "DRBD is not connected for volume {}; check the link between the nodes", name);
    }
    if (permit == Permit::granted && (now.disk != Disk::up_to_date || files_.resyncs() != resyncs)) {
        fail(Errc::busy, "this node's copy of volume {} may lack the latest writes; bring the other node back", name);
    }
    if (permit == Permit::forced && now.disk < Disk::outdated && !has_settled_connection(now)) {
        fail(Errc::damaged, "this node has no whole copy of volume {}; bring the other node back", name);
    }
}

void Mirror::check_settings() const {
    const bool must_have_fencing = loaded_version() == Version::v9 || state().disk != Disk::missing;
    const std::string_view setting = unsafe_setting(resource_->show(), must_have_fencing);
    if (setting.empty()) return;
    fail(Errc::failed, "DRBD's `{}` is not safe for volume {}; it needs `{}`, and then `drbdadm adjust {}`", setting,
         record_.name(), safe_form_of(setting), resource_->name());
}

void Mirror::release() const {
    if (state().is_primary) {
        if (!files_.has(Flag::abandoned)) require_unclaimed(device());
        // udev may have the device open for a moment.
        const auto is_demoted = [&] {
            try {
                resource_->demote();
                return true;
            } catch (const Failure&) {
                return false;
            }
        };
        if (!holds_within(demotion_patience, is_demoted, 100ms)) resource_->demote();
    }
    if (!files_.has(Flag::abandoned)) return;
    // Only a new device forgets the writes that were dropped, and accepts the disk again.
    const bool had_disk = files_.has(Flag::needs_attach);
    if (resource_->state()) resource_->down();
    bring_up();
    if (!had_disk) files_.clear(Flag::needs_attach);
    attach_if_needed();
}

void Mirror::abandon() const {
    const base::Fd lock = files_.lock_connection();
    const MirrorState before = state();
    if (!before.is_primary) return;
    if (before.disk != Disk::missing) files_.set(Flag::needs_attach);
    files_.set(Flag::abandoned);
    // Once writes have been dropped, later ones must reach neither the peer's disk nor this one.
    if (before.replication != Replication::stopped) resource_->disconnect();
    if (before.disk != Disk::missing) resource_->detach();
    // With a disk, thawing would start a new generation of the data, and so a split brain.
    if (!holds_within(thaw_limit, [&] { return state().disk == Disk::missing; })) {
        fail(Errc::failed, "DRBD does not let go of the disk of volume {}; reboot this node", record_.name());
    }
    resource_->resume_io();
}

bool Mirror::remove_dead_holders() const {
    const MirrorState now = state();
    const auto mirrored = BlockDevice::at(device());
    return mirrored && now.disk == Disk::missing && !now.is_connected() && mirrored->remove_holders();
}

void Mirror::grant(const std::function<bool()>& is_wanted) const {
    const auto has_ended = [&] { return !state().is_frozen || files_.has(Flag::abandoned) || !is_wanted(); };
    if (!has_ended()) {
        if (state().disk != Disk::up_to_date) {
            fail(Errc::busy, "this node's copy of volume {} is not up to date; bring the other node back",
                 record_.name());
        }
        const base::Fd grant = files_.hold_grant();
        if (!holds_within(handler_patience, has_ended)) {
            call_handler_again();
            holds_within(thaw_limit, has_ended);
        }
    }
    const MirrorState now = state();
    if (!now.is_primary || files_.has(Flag::abandoned)) {
        fail(Errc::busy, "volume {} is no longer active on this node; activate it again", record_.name());
    }
    if (now.is_frozen) {
        fail(Errc::failed, "volume {} stays frozen; check that `drbdadm dump {}` works, and the kernel's log",
             record_.name(), resource_->name());
    }
}

// DRBD calls the handler once for a lost connection, and drbdadm stops waiting for it after ten minutes. But giving up
// an attempt to connect counts as another loss.
void Mirror::call_handler_again() const {
    const base::Fd lock = files_.lock_connection();
    if (files_.has(Flag::abandoned)) return;
    resource_->prepare_config();
    if (state().replication == Replication::stopped) resource_->connect();
    if (!state().is_frozen) return;
    resource_->disconnect();
    resource_->connect();
}

void Mirror::outdate() const {
    const MirrorState now = state();
    if (now.is_primary || now.is_connected()) {
        fail(Errc::busy, "volume {} is active or connected here, so its disk cannot be outdated", record_.name());
    }
    if (now.disk > Disk::outdated) resource_->outdate();
}

void Mirror::discard_changes() const {
    const base::Fd lock = files_.lock_connection();
    const MirrorState now = state();
    if (now.is_primary) fail(Errc::busy, "volume {} is active on this node; release it first", record_.name());
    if (has_settled_connection(now)) return;
    resource_->prepare_config();
    if (now.replication != Replication::stopped) resource_->disconnect();
    resource_->connect(true);
}

void Mirror::grow() const {
    // Alone, DRBD would grow beyond the peer's disk, which could then never connect.
    if (!state().is_in_step()) {
        fail(Errc::busy, "the disks of volume {} are not in step; try again once they are", record_.name());
    }
    const auto disk = find_disk();
    const auto mirrored = BlockDevice::at(device());
    if (!disk || !mirrored) fail(Errc::failed, "the disk of volume {} has just gone; try again", record_.name());
    const std::uint64_t old_bytes = mirrored->bytes();
    resource_->resize(*disk);
    // The device grows only once the peer has answered, and not at all if the peer's disk is the smaller.
    const std::uint64_t most_metadata_bytes = disk->bytes() / 16384 + (std::uint64_t{1} << 20);
    if (disk->bytes() <= old_bytes + most_metadata_bytes) return;
    holds_within(resize_patience, [&] { return mirrored->bytes() != old_bytes; });
}

}  // namespace stmfvold::drbd
