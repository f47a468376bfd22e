#include "stmfvold/shared/shared_disk.hpp"

#include <fcntl.h>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/file_system.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::shared {
namespace {

using volume::Holder;
using volume::Permit;

constexpr auto reading_limit = 3s;
constexpr auto changing_limit = 30s;

// The kernel keeps the WWID in memory, so this does no I/O. A partition has none.
std::string wwid_of(const BlockDevice& disk) { return base::printable(base::trimmed(disk.attribute("device/wwid"))); }

std::vector<BlockDevice> disks_with(const std::string& wwid) {
    std::vector<BlockDevice> disks;
    for (const std::string& name : names_in("/sys/block")) {
        const auto disk = BlockDevice::at("/dev/" + name);
        if (disk && wwid_of(*disk) == wwid) disks.push_back(*disk);
    }
    return disks;
}

// Has the kernel ask the disk for its size again.
void rescan(const BlockDevice& disk) {
    const std::string path = fmt::format("/sys/block/{}/device/rescan", disk.name());
    const base::Fd file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
    if (!file || ::write(file.get(), "1", 1) != 1) fail_to("write", path);
}

}  // namespace

SharedDisk::SharedDisk(const Record& record)
    : record_(record), key_(key_of(record.definition.id, base::first_line_of("/proc/sys/kernel/random/boot_id"))) {}

std::string SharedDisk::identify(const BlockDevice& disk) {
    std::string wwid = wwid_of(disk);
    if (disk.attribute("dm/uuid").starts_with("mpath-") || (!wwid.empty() && disks_with(wwid).size() > 1)) {
        fail(Errc::invalid_argument, "{} has several paths, which a shared volume cannot use; leave it only one",
             disk.path());
    }
    if (wwid.empty()) {
        fail(Errc::invalid_argument, "{} is not a whole SCSI disk with a WWID; give a SAS disk or a LUN", disk.path());
    }
    run_in_child("probing " + disk.path(), changing_limit, [&] {
        if (ScsiDisk(disk.path()).has_lasting_reservations()) return "";
        fail(Errc::invalid_argument,
             "{} has no SCSI reservations that outlast a power cut; use another disk, or --mirror", disk.path());
    });
    return wwid;
}

bool SharedDisk::is_reserved(const BlockDevice& disk) {
    const auto read = [&] { return ScsiDisk(disk.path()).read().holder ? "reserved" : ""; };
    return !run_in_child("probing " + disk.path(), changing_limit, read).empty();
}

std::optional<BlockDevice> SharedDisk::find_disk() const {
    if (auto disk = BlockDevice::at(record_.device); disk && wwid_of(*disk) == record_.identity) return disk;
    const auto disks = disks_with(record_.identity);
    return disks.empty() ? std::nullopt : std::optional(disks.front());
}

BlockDevice SharedDisk::disk() const {
    if (const auto found = find_disk()) return *found;
    fail(Errc::failed, "this node does not see the disk of volume {}, whose WWID is {}; connect it", record_.name(),
         record_.identity);
}

void SharedDisk::inspect(volume::State& state) const {
    try {
        const std::string path = device();
        const std::string seen = run_in_child("reading the reservation of " + path, reading_limit, [&] {
            const volume::SharedState read = ScsiDisk(path).read().seen_by(key_);
            return std::string{static_cast<char>(read.holder), read.is_registered, read.is_challenged};
        });
        state.shared = {static_cast<Holder>(seen.at(0)), seen.at(1) != 0, seen.at(2) != 0};
    } catch (const Failure&) {
        state.shared = {.holder = Holder::unknown};
    }
}

// All changes have one name, so none can overtake an earlier one that is stuck.
void SharedDisk::change(const std::function<void(const ScsiDisk&)>& commands) const {
    const std::string path = device();
    run_in_child("changing the reservation of " + path, changing_limit, [&] {
        commands(ScsiDisk(path));
        return "";
    });
}

void SharedDisk::remove(bool wipes) const {
    const auto found = find_disk();
    if (!found) return;
    release();
    if (!wipes || found->xfs_id() != record_.definition.id) return;
    if (is_reserved(*found)) fail(Errc::busy, "the other node still has volume {}; release it there", record_.name());
    found->wipe();
}

void SharedDisk::acquire_blank() const {
    acquire(Permit::none, 0);
    const std::string contents = disk().contents();
    if (contents.empty()) return;
    release();
    fail(Errc::exists, "{} {}; delete the volume, and create it again", device(), contents);
}

void SharedDisk::acquire(Permit permit, std::uint64_t /*resyncs*/) const {
    // A file system from before this node was preempted must never get a key again.
    require_unclaimed(device());
    const BlockDevice found = disk();
    change([&](const ScsiDisk& scsi) {
        const bool was_registered = scsi.read().seen_by(key_).is_registered;
        try {
            take_reservation(scsi, permit);
            // The volume may have grown on the other node.
            if (read_xfs_superblock(found.path()).value_or(XfsSuperblock()).bytes > found.bytes()) rescan(found);
        } catch (const Failure&) {
            if (!was_registered || scsi.read().holder == key_) unregister(scsi);
            throw;
        }
    });
}

void SharedDisk::take_reservation(const ScsiDisk& scsi, Permit permit) const {
    const Reservations before = scsi.read();
    const Holder holder = before.seen_by(key_).holder;
    if (holder == Holder::stranger) {
        fail(Errc::busy, "another program has reserved the disk of volume {}; `sg_persist -r {}` shows its key",
             record_.name(), device());
    }
    const bool preempts = holder == Holder::other_node;
    if (!preempts || permit != Permit::none) {
        // After a challenge, the key's being there still is the proof that the holder has not defended itself.
        if (permit != Permit::granted) scsi.set_key(key_);
        const bool is_taken = preempts ? scsi.preempt_and_abort(key_, before.holder.value_or(0)) : scsi.reserve(key_);
        if (is_taken && scsi.read().seen_by(key_).holder == Holder::this_node) return;
    }
    fail(Errc::busy, "the other node still has volume {}; let it release the volume", record_.name());
}

void SharedDisk::release() const {
    require_unclaimed(device());
    change([&](const ScsiDisk& scsi) { unregister(scsi); });
}

void SharedDisk::unregister(const ScsiDisk& scsi) const {
    if (!scsi.read().seen_by(key_).is_registered) return;
    scsi.set_key(0);
    if (!scsi.read().seen_by(key_).is_registered) return;
    // The key was registered through a session that has since been replaced, and only preempting it removes it.
    scsi.set_key(key_);
    scsi.preempt_and_abort(key_, key_);
    scsi.set_key(0);
}

void SharedDisk::grow() const {
    const BlockDevice found = disk();
    run_in_child("rescanning " + found.path(), changing_limit, [&] {
        rescan(found);
        return "";
    });
}

void SharedDisk::challenge() const {
    require_unclaimed(device());
    change([&](const ScsiDisk& scsi) { scsi.set_key(key_); });
}

void SharedDisk::defend() const {
    change([&](const ScsiDisk& scsi) {
        const Reservations now = scsi.read();
        if (now.seen_by(key_).holder != Holder::this_node) return;
        // A conflict means that the challenger has gone or has won, and the state will show which.
        for (const std::uint64_t challenger : now.challengers(key_)) scsi.preempt_and_abort(key_, challenger);
    });
}

}  // namespace stmfvold::shared
