#pragma once

#include <optional>
#include <string>

#include "alua/exclusion/proof.hpp"
#include "base/result.hpp"

namespace alua {

// The rules that keep two nodes from writing to one store. Each kind of storage implements them once, and no other
// code decides what is proof. An Exclusion has no state and does no I/O.
class Exclusion {
public:
    virtual ~Exclusion() = default;

    // Whether a node that holds the store's lock is sure to be its only writer.
    virtual bool lock_excludes_peer(Sharing sharing) const = 0;
    // The proof that there is now, if any. The lock is free, or its holder has stopped answering the storage.
    virtual std::optional<Proof> proof_without_peer(const Evidence& evidence) const = 0;
    // Whether a fence agent can ever be needed. Nodes then write heartbeats into the metadata while the link is down.
    virtual bool uses_fence_agent() const = 0;
    // Whether a fence would give the proof that is missing now.
    virtual bool fence_would_help(const Evidence& evidence) const = 0;

    // The remaining rules are the same for all storage, and build on those above.

    // Whether the peer could take the LU without this node seeing a lock. Before this node lets that happen, or takes
    // the LU from the peer, it must save `Sharing::no_locks`: after a restart it then distrusts metadata that names it.
    bool peer_could_take_unseen(Sharing sharing) const;
    // Fails if the metadata, read under the lock, shows that the proof no longer holds.
    base::Result<void> check_still_holds(Proof proof, const EvidenceUnderLock& evidence) const;
    // Whether the proof also shows that the peer is not about to save, so that its lock on the metadata may be broken.
    static bool may_break_metadata_lock(Proof proof, const EvidenceUnderLock& evidence);
    // Why the node `standby` would find no proof if the owner's process died, and the cure. Empty if it would find one.
    static std::string why_failover_would_fail(Sharing sharing, int standby, bool standby_has_fence_agent);
};

// For files and block devices, whose locks are advisory and may not reach the other machine.
const Exclusion& file_lock_exclusion();
// For storage such as Ceph, which itself refuses the writes of all but the lock's holder.
const Exclusion& blocklist_exclusion();
// For files in a volume, which only one node has at a time.
const Exclusion& volume_exclusion();

}  // namespace alua
