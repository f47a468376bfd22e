#include "alua/exclusion/exclusion.hpp"

#include <fmt/core.h>

namespace alua {

bool Exclusion::peer_could_take_unseen(Sharing sharing) const {
    return !lock_excludes_peer(sharing) && sharing != Sharing::private_metadata;
}

base::Result<void> Exclusion::check_still_holds(Proof proof, const EvidenceUnderLock& evidence) const {
    const base::Error taken{base::Errc::busy, "the other node has just taken it; see `stmfadm status`"};
    switch (proof) {
        case Proof::never_lost:
            if (evidence.forced || evidence.left_by == LeftBy::me || evidence.left_by == LeftBy::my_release) return {};
            return taken;
        case Proof::stopped_cleanly:
            if (evidence.left_by == LeftBy::peer && evidence.stopped_cleanly) return {};
            return base::Error{base::Errc::busy, "the other node has just taken it back; see `stmfadm status`"};
        case Proof::peer_released:
        case Proof::fenced:
            if (evidence.replaced_node_may_serve && !lock_excludes_peer(evidence.sharing) && !evidence.forced &&
                !evidence.stopped_cleanly) {
                return base::Error{base::Errc::busy,
                                   "a node that may serve it has been replaced, and nothing shows that it has stopped "
                                   "writing; once you know that it has, run takeover --force"};
            }
            // These are about the past. While this node was paused, the peer may have used a clean stop as proof.
            if (lock_excludes_peer(evidence.sharing)) return {};
            if (evidence.left_by == LeftBy::peer && evidence.epoch_has_risen) return taken;
            return {};
        default: return {};
    }
}

bool Exclusion::may_break_metadata_lock(Proof proof, const EvidenceUnderLock& evidence) {
    // A fenced peer that comes back has no proof, unless it is this node that stopped cleanly.
    const bool peer_has_no_proof =
        proof == Proof::forced || (proof == Proof::fenced && evidence.left_by == LeftBy::peer);
    return evidence.forced || (peer_has_no_proof && evidence.stopped_cleanly);
}

std::string Exclusion::why_failover_would_fail(Sharing sharing, int standby, bool standby_has_fence_agent) {
    switch (sharing) {
        case Sharing::locks_reach: return "";
        case Sharing::unknown:
            return fmt::format("node {} has not yet checked that it reaches the backing store", standby);
        case Sharing::no_locks:
            if (standby_has_fence_agent) return "";
            return fmt::format(
                "file locks do not reach both nodes; use storage that has shared locks, or give node {} a "
                "fence agent with `stmfadm set-fence`",
                standby);
        case Sharing::private_metadata:
            return "its metadata is in each node's own state directory; create it with -p meta= on shared storage";
        default: return fmt::format("node {} does not reach the same backing store", standby);
    }
}

}  // namespace alua
