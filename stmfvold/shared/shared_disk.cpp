#include "stmfvold/shared/shared_disk.hpp"

#include <algorithm>

#include <fcntl.h>

#include "base/file.hpp"
#include "stmfvold/shared/paths.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::shared {
namespace {

using volume::Holder;
using volume::Permit;

constexpr auto reading_limit = 3s;
constexpr auto changing_limit = 30s;

// Has the kernel ask the disk for its size again.
void rescan(const BlockDevice& disk) {
    const auto sizes_differ = [&](const BlockDevice& path) { return path.bytes() != disk.bytes(); };
    run_in_child("rescanning " + disk.path(), changing_limit, [&] {
        for (const BlockDevice& path : paths_of(disk)) {
            const std::string trigger = fmt::format("/sys/block/{}/device/rescan", path.name());
            const base::Fd file(::open(trigger.c_str(), O_WRONLY | O_CLOEXEC));
            if (!file || ::write(file.get(), "1", 1) != 1) fail_to("write", trigger);
        }
        return "";
    });
    if (std::ranges::any_of(paths_of(disk), sizes_differ))
        run({"multipathd", "resize", "map", disk.attribute("dm/name")}, changing_limit);
}

}  // namespace

SharedDisk::SharedDisk(const Record& record, KnownDisk known)
    : record_(record),
      known_(std::move(known)),
      key_(key_of(record.definition.id, base::first_line_of("/proc/sys/kernel/random/boot_id"))) {}

std::string SharedDisk::identify(const BlockDevice& disk) {
    std::string wwid = wwid_of(disk);
    if (wwid.empty()) {
        fail(Errc::invalid_argument,
             "{} is not a whole SCSI disk with a WWID; give a SAS disk, a LUN or a multipath map", disk.path());
    }
    if (!is_multipath_map(disk) && devices_with(wwid).size() > 1) {
        fail(Errc::invalid_argument, "{} is only one path to its disk; give the map that `multipath -ll` shows",
             disk.path());
    }
    run_in_child("probing " + disk.path(), changing_limit, [&] {
        if (ScsiPaths(disk).has_lasting_reservations()) return "";
        fail(Errc::invalid_argument,
             "{} has no SCSI reservations that outlast a power cut; use another disk, or --mirror", disk.path());
    });
    return wwid;
}

bool SharedDisk::is_reserved(const BlockDevice& disk) {
    const auto read = [&] { return read_reservations(disk).holder ? "reserved" : ""; };
    return !run_in_child("probing " + disk.path(), changing_limit, read).empty();
}

std::optional<BlockDevice> SharedDisk::find_disk() const {
    if (auto disk = BlockDevice::at(known_.device); disk && wwid_of(*disk) == known_.wwid) return disk;
    // At a boot the paths come before their map, and mounting one would keep the map from being made.
    const bool wants_map = known_.device.starts_with("/dev/mapper/");
    for (const BlockDevice& disk : devices_with(known_.wwid)) {
        if (is_multipath_map(disk) == wants_map) return disk;
    }
    return std::nullopt;
}

BlockDevice SharedDisk::disk() const {
    if (const auto found = find_disk()) return *found;
    fail(Errc::failed, "this node does not see the disk of volume {}, whose WWID is {}; connect it", record_.name(),
         known_.wwid);
}

void SharedDisk::inspect(volume::State& state) const {
    try {
        const BlockDevice found = disk();
        const std::string seen = run_in_child("reading the reservation of " + found.path(), reading_limit, [&] {
            const volume::SharedState read = read_reservations(found).seen_by(key_);
            return std::string{static_cast<char>(read.holder), read.is_registered, read.is_challenged};
        });
        state.shared = {static_cast<Holder>(seen.at(0)), seen.at(1) != 0, seen.at(2) != 0};
    } catch (const Failure&) {
        state.shared = {.holder = Holder::unknown};
    }
}

// All changes have one name, so none can overtake an earlier one that is stuck.
void SharedDisk::change(const std::function<void(const ScsiPaths&)>& commands) const {
    const BlockDevice found = disk();
    run_in_child("changing the reservation of " + found.path(), changing_limit, [&] {
        commands(ScsiPaths(found));
        return "";
    });
}

void SharedDisk::remove(bool wipes) const {
    const auto found = find_disk();
    if (!found) return;
    release();
    if (wipes) end_reservation();
    if (!wipes || record_.is_added() || found->xfs().id != record_.definition.id) return;
    if (is_reserved(*found)) fail(Errc::busy, "the other node still has volume {}; release it there", record_.name());
    found->wipe();
}

void SharedDisk::acquire_blank() const {
    acquire(Permit::none, 0);
    const std::string contents = disk().contents();
    if (contents.empty()) return;
    release();
    end_reservation();
    fail(Errc::exists, "{} {}; delete the volume, and create it again", device(), contents);
}

void SharedDisk::acquire(Permit permit, std::uint64_t /*resyncs*/) const {
    // A file system from before this node was preempted must never get a key again.
    require_unclaimed(device());
    change([&](const ScsiPaths& scsi) {
        const bool was_registered = scsi.read().seen_by(key_).is_registered;
        try {
            take_reservation(scsi, permit);
        } catch (const Failure&) {
            if (!was_registered || scsi.read().holder == key_) give_up_key(scsi);
            throw;
        }
    });
    try {
        // The volume may have grown on the other node. Only the helper's own XFS says so.
        if (const BlockDevice found = disk(); record_.is_added() || found.xfs().bytes > found.bytes()) rescan(found);
    } catch (const Failure&) {
        release();
        throw;
    }
}

void SharedDisk::take_reservation(const ScsiPaths& scsi, Permit permit) const {
    const Reservations before = scsi.read();
    const Holder holder = before.seen_by(key_).holder;
    if (holder == Holder::stranger) {
        fail(Errc::busy, "another program has reserved the disk of volume {}; `sg_persist -r {}` shows its key",
             record_.name(), device());
    }
    if (before.holder == released_key_of(key_)) {
        // If this machine was the last owner, registering makes it the holder, and there may be no key to preempt.
        scsi.set_key(key_);
        if (scsi.read().has_key(*before.holder)) scsi.preempt_and_abort(key_, *before.holder);
        if (scsi.read().seen_by(key_).holder == Holder::this_node) return;
        fail(Errc::busy, "the other node has just taken volume {}", record_.name());
    }
    const bool preempts = holder == Holder::other_node;
    if (!preempts || permit != Permit::none) {
        // After a challenge, the key's being there still is the proof that the holder has not defended itself.
        if (permit != Permit::granted) scsi.set_key(key_);
        const bool is_taken = preempts ? scsi.preempt_and_abort(key_, before.holder.value_or(0)) : scsi.reserve(key_);
        // A path that has come since the challenge needs the key too. If the other node has struck back meanwhile, that
        // leaves a key behind, but the check below fails and so nothing is mounted.
        if (is_taken && permit == Permit::granted) scsi.set_key(key_);
        if (is_taken && scsi.read().seen_by(key_).holder == Holder::this_node) return;
    }
    fail(Errc::busy, "the other node still has volume {}; let it release the volume", record_.name());
}

void SharedDisk::release() const {
    require_unclaimed(device());
    change([&](const ScsiPaths& scsi) { give_up_key(scsi); });
}

// Unregistering the holder would end the reservation, so its key is changed instead (SPC-4, 5.13.7).
void SharedDisk::give_up_key(const ScsiPaths& scsi) const {
    const std::uint64_t released = released_key_of(key_);
    const Reservations before = scsi.read();
    if (!before.has_key(key_)) return;
    if (before.holder != key_ && before.holder != released) return scsi.remove_key(key_);
    scsi.set_key(released);
    // The key is still there if a path is down, or if a session has been replaced.
    if (scsi.read().has_key(key_)) scsi.preempt_and_abort(released, key_);
}

void SharedDisk::end_reservation() const {
    change([&](const ScsiPaths& scsi) {
        if (scsi.read().holder != released_key_of(key_)) return;
        take_reservation(scsi, Permit::none);
        scsi.remove_key(key_);
    });
}

void SharedDisk::grow() const { rescan(disk()); }

void SharedDisk::challenge() const {
    require_unclaimed(device());
    change([&](const ScsiPaths& scsi) { scsi.set_key(key_); });
}

void SharedDisk::defend() const {
    change([&](const ScsiPaths& scsi) {
        const Reservations now = scsi.read();
        if (now.seen_by(key_).holder != Holder::this_node) return;
        // A conflict means that the challenger has gone or has won, and the state will show which.
        for (const std::uint64_t challenger : now.challengers(key_)) scsi.preempt_and_abort(key_, challenger);
    });
}

}  // namespace stmfvold::shared
