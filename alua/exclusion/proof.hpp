#pragma once

#include <cstdint>

#include "alua/sharing.hpp"

namespace alua {

// Why the other node cannot be writing. Silence is never among the reasons, and neither is a lease.
enum class Proof : std::uint8_t {
    alone,            // This node has no peer.
    peer_released,    // The peer has drained the LU, and sent a grant over the present link.
    lock_came_free,   // A lock that is known to reach both nodes is free.
    never_lost,       // The shared metadata names this node, and the peer has no way to take the LU unseen.
    fenced,           // The fence agent has succeeded, and the metadata shows no later epoch.
    forced,           // The operator has said so.
    cut_off,          // The storage refuses the last holder's writes once this node takes the lock.
    stopped_cleanly,  // The metadata says that the peer let go as it stopped, and that it needs fresh proof itself.
    has_volume,       // The store is in a volume, and this node has that.
};

// Who the metadata says used the store last, and how they left it.
enum class LeftBy : std::uint8_t { me, peer, my_release, peer_release, deletion, stranger, lost_writes, unreadable };

// What a node knows when it wants an LU and the peer does not answer.
struct Evidence {
    bool paired = false;
    Sharing sharing = Sharing::unknown;
    bool locked = false;
    LeftBy left_by = LeftBy::unreadable;
    bool metadata_is_private = false;
    bool stopped_cleanly = false;
    bool peer_was_fenced = false;
    bool forced = false;
};

// What the metadata says once this node holds the lock, which may be long after it found its proof.
struct EvidenceUnderLock {
    Sharing sharing = Sharing::unknown;
    LeftBy left_by = LeftBy::unreadable;
    bool stopped_cleanly = false;
    // The metadata names a node that is no longer in the pair, and for which the present peer cannot speak.
    bool replaced_node_may_serve = false;
    bool epoch_has_risen = false;  // The epoch is later than the last one that this node knew of.
    bool forced = false;
};

}  // namespace alua
