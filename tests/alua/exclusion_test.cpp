#include "alua/exclusion/exclusion.hpp"

#include <gtest/gtest.h>

namespace alua {
namespace {

TEST(FileLockExclusion, TakesAFreeLockForProofOnlyWhereLocksReach) {
    for (const Sharing sharing :
         {Sharing::unknown, Sharing::no_locks, Sharing::private_metadata, Sharing::unreachable, Sharing::different}) {
        EXPECT_FALSE(
            file_lock_exclusion().proof_without_peer({.paired = true, .sharing = sharing, .left_by = LeftBy::peer}));
    }
    EXPECT_EQ(file_lock_exclusion().proof_without_peer(
                  {.paired = true, .sharing = Sharing::locks_reach, .left_by = LeftBy::peer}),
              Proof::lock_came_free);
}

TEST(FileLockExclusion, DistrustsItsOwnNameInTheMetadataOnceThePeerMayTakeTheStoreUnseen) {
    Evidence evidence{.paired = true, .left_by = LeftBy::me};
    EXPECT_EQ(file_lock_exclusion().proof_without_peer(evidence), Proof::never_lost);
    EXPECT_TRUE(file_lock_exclusion().peer_could_take_unseen(evidence.sharing));
    evidence.sharing = Sharing::no_locks;
    EXPECT_FALSE(file_lock_exclusion().proof_without_peer(evidence));
    EXPECT_TRUE(file_lock_exclusion().fence_would_help(evidence));
    evidence.peer_was_fenced = true;
    EXPECT_EQ(file_lock_exclusion().proof_without_peer(evidence), Proof::fenced);
}

TEST(Exclusion, AGrantOrAFenceLapsesIfThePeerHasTakenTheStoreSinceAndNoLockExcludesIt) {
    for (const Proof proof : {Proof::peer_released, Proof::fenced}) {
        EvidenceUnderLock evidence{.sharing = Sharing::no_locks, .left_by = LeftBy::peer};
        EXPECT_TRUE(file_lock_exclusion().check_still_holds(proof, evidence));
        evidence.epoch_has_risen = true;
        EXPECT_FALSE(file_lock_exclusion().check_still_holds(proof, evidence));
        EXPECT_TRUE(blocklist_exclusion().check_still_holds(proof, evidence));
        evidence.sharing = Sharing::locks_reach;
        EXPECT_TRUE(file_lock_exclusion().check_still_holds(proof, evidence));
    }
}

TEST(Exclusion, ReplacingANodeIsNoProofThatItHasStoppedWriting) {
    const Exclusion& exclusion = file_lock_exclusion();
    for (const Proof proof : {Proof::peer_released, Proof::fenced}) {
        EvidenceUnderLock evidence{.left_by = LeftBy::peer, .replaced_node_may_serve = true};
        for (const Sharing sharing : {Sharing::unknown, Sharing::private_metadata, Sharing::unreachable,
                                      Sharing::different, Sharing::no_locks}) {
            evidence.sharing = sharing;
            EXPECT_FALSE(exclusion.check_still_holds(proof, evidence));
        }
        // Each of these shows by itself that the replaced node does not write.
        EXPECT_TRUE(blocklist_exclusion().check_still_holds(proof, evidence));
        std::array others{evidence, evidence, evidence};
        others[0].sharing = Sharing::locks_reach;
        others[1].stopped_cleanly = true;
        others[2].forced = true;
        for (const EvidenceUnderLock& other : others) EXPECT_TRUE(exclusion.check_still_holds(proof, other));
    }
}

TEST(Exclusion, AProofFromTheMetadataLapsesIfTheMetadataHasChanged) {
    const Exclusion& exclusion = file_lock_exclusion();
    EXPECT_TRUE(exclusion.check_still_holds(Proof::never_lost, {.left_by = LeftBy::me}));
    EXPECT_FALSE(exclusion.check_still_holds(Proof::never_lost, {.left_by = LeftBy::peer}));
    EXPECT_TRUE(
        exclusion.check_still_holds(Proof::stopped_cleanly, {.left_by = LeftBy::peer, .stopped_cleanly = true}));
    EXPECT_FALSE(exclusion.check_still_holds(Proof::stopped_cleanly, {.left_by = LeftBy::peer}));
}

}  // namespace
}  // namespace alua
