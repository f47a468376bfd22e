#pragma once

#include <cstdint>

// What one node's kernel says of a volume at one moment.
namespace volume {

// A node's role for a volume. The values cross the peer link.
//
//    standby ──► claiming ──► activating ──► active ──► releasing ──► standby
//
// A claim that fails goes back to standby, and an activation that fails goes on to releasing.
enum class Role : std::uint8_t {
    standby,
    claiming,    // The node is getting proof that its peer cannot write.
    activating,  // It has proof, and is promoting or reserving, and mounting.
    active,
    releasing,
};

bool is_legal_transition(Role from, Role to);

// The state of one copy of a mirror, from the worst to the best. The values cross the peer link.
enum class Disk : std::uint8_t {
    unknown,       // This is only said of the peer's disk.
    missing,       // The disk has failed, or is not attached.
    inconsistent,  // It is unusable, as during a resync.
    outdated,      // It is whole, but lacks later writes.
    consistent,    // It is whole, but nothing shows whether it has the latest writes.
    up_to_date,
};

// The values cross the peer link.
enum class Replication : std::uint8_t {
    stopped,      // DRBD is down, or stands alone and does not try to connect.
    connecting,   // There is no connection, and DRBD is trying to make one.
    negotiating,  // There is a connection, but the two have yet to settle which copy is newer.
    established,
    sync_source,
    sync_target,
};

struct MirrorState {
    bool is_connected() const { return replication > Replication::connecting; }
    // Whether every write now reaches both disks, and neither lacks an earlier one.
    bool is_in_step() const {
        return replication == Replication::established && disk == Disk::up_to_date && peer_disk == Disk::up_to_date;
    }

    bool is_primary = false;
    bool peer_is_primary = false;
    Disk disk = Disk::missing;
    Disk peer_disk = Disk::unknown;
    Replication replication = Replication::stopped;
    // The primary has lost its peer, and completes no I/O until it gets a grant or the peer is back.
    bool is_frozen = false;
    // DRBD found that both copies have changed, and no connection has been made since.
    bool has_split_brain = false;
    // This changes before each resync to this disk begins, and whenever the disk is attached. So an equal number shows
    // that a disk which was up to date has not been anything else in between.
    std::uint64_t resyncs = 0;
    // This says how much of a resync is done, in tenths of a per cent.
    std::uint16_t resync_permille = 0;
    // This is the size of DRBD's device. It is not told to the peer.
    std::uint64_t device_bytes = 0;

    bool operator==(const MirrorState&) const = default;
};

// Returns how large a mirror can be on a disk of this size, which must also hold DRBD's metadata.
std::uint64_t mirror_capacity_of(std::uint64_t disk_bytes);

// Who holds the reservation of a shared disk.
enum class Holder : std::uint8_t {
    // The disk has never been reserved, or its last owner has let go. That owner keeps the reservation under a key that
    // says so, because a disk with no reservation would take the writes of a node that was preempted while it slept.
    nobody,
    this_node,   // The key is the one that this machine has used since it booted.
    other_node,  // The key is this volume's, but not that one.
    stranger,    // The key or the type of the reservation is another program's.
    unknown,     // The disk cannot be reached.
};

struct SharedState {
    Holder holder = Holder::unknown;
    // This machine's key is registered.
    bool is_registered = false;
    // Another of this volume's keys is registered, and does not hold the reservation.
    bool is_challenged = false;

    bool operator==(const SharedState&) const = default;
};

struct State {
    // Whether any step of the activation is in effect, so that the peer could not simply take the volume.
    bool is_in_use() const { return is_mounted || mirror.is_primary || shared.holder == Holder::this_node; }

    // An added volume counts as mounted while any of its agents may be running.
    bool is_mounted = false;
    // The file system has shut itself down, or an agent has failed. It works again only after it has been mounted
    // afresh.
    bool is_broken = false;
    // These two are 0 unless the volume is mounted and neither frozen nor broken.
    std::uint64_t size_bytes = 0;
    std::uint64_t free_bytes = 0;
    // Only the one that belongs to the volume's kind is filled in.
    MirrorState mirror;
    SharedState shared;

    bool operator==(const State&) const = default;
};

}  // namespace volume
