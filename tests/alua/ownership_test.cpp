#include "alua/ownership.hpp"

#include <gtest/gtest.h>

#include <algorithm>

namespace alua {
namespace {

using namespace event;

// Feeds one Ownership, and keeps what it last asked for.
class Unit {
public:
    Unit(Sharing sharing, std::optional<std::uint64_t> active_in_epoch, std::uint8_t node = 0)
        : ownership({node, true, sharing, active_in_epoch}) {}

    static Unit owner(Sharing sharing = Sharing::locks_reach) {
        return Unit(sharing, 1).on(PeerAnnounced{AnnouncedRole::idle}).on(LinkUp{});
    }
    static Unit standby(Sharing sharing = Sharing::locks_reach) {
        return Unit(sharing, std::nullopt, 1).on(PeerAnnounced{AnnouncedRole::active, 1}).on(LinkUp{});
    }

    Unit& on(const Event& event) {
        actions_ = ownership.on(event);
        return *this;
    }
    template <class Action>
    const Action* asked() const {
        const auto found = std::find_if(actions_.begin(), actions_.end(),
                                        [](auto& one) { return std::holds_alternative<Action>(one); });
        return found != actions_.end() ? &std::get<Action>(*found) : nullptr;
    }
    std::optional<Step> sent() const {
        return asked<action::Send>() ? std::optional(asked<action::Send>()->step) : std::nullopt;
    }
    std::optional<Proof> proof() const {
        return asked<action::OpenStore>() ? std::optional(asked<action::OpenStore>()->proof) : std::nullopt;
    }
    std::string failure() const {
        return asked<action::Finish>() ? asked<action::Finish>()->failure.value_or("") : "no answer";
    }
    Access access() const { return ownership.access(scsi::PeerAccess::standby); }

    Ownership ownership;

private:
    Actions actions_;
};

const Looked left_by_peer{false, LeftBy::peer, "", 1};
const Looked held_by_peer{true, LeftBy::peer, "", 1};

TEST(Ownership, APlannedSwitchHoldsCommandsUntilTheNewOwnerIsActive) {
    Unit taker = Unit::standby();
    Unit giver = Unit::owner();
    EXPECT_EQ(taker.on(Wanted{Goal::take}).sent(), Step::request);
    EXPECT_TRUE(giver.on(PeerStep{Step::request}).asked<action::Drain>());
    EXPECT_FALSE(giver.on(Drained{}).sent()) << "not before the store is closed";
    EXPECT_EQ(giver.on(Closed{}).sent(), Step::grant);
    EXPECT_EQ(taker.on(PeerAnnounced{AnnouncedRole::yielded}).on(PeerStep{Step::grant}).proof(), Proof::peer_released);
    EXPECT_TRUE(taker.access().held && giver.on(PeerAnnounced{AnnouncedRole::taking}).access().held);

    EXPECT_EQ(taker.on(Opened{2}).access(), (Access{State::optimized, State::standby, LastChange::implicit}));
    EXPECT_EQ(taker.failure(), "no answer") << "the old owner does not say standby yet";
    EXPECT_EQ(giver.on(PeerAnnounced{AnnouncedRole::active, 2}).access(),
              (Access{State::standby, State::optimized, LastChange::implicit}));
    EXPECT_EQ(taker.on(PeerAnnounced{AnnouncedRole::idle}).failure(), "");
}

TEST(Ownership, AFreeLockIsProofOnlyWhereLocksWereSeenToReach) {
    EXPECT_EQ(Unit::standby().on(LinkDown{true}).on(left_by_peer).proof(), Proof::lock_came_free);
    EXPECT_FALSE(Unit::standby().on(LinkDown{true}).on(held_by_peer).proof());
    for (const Sharing sharing :
         {Sharing::unknown, Sharing::no_locks, Sharing::private_metadata, Sharing::unreachable}) {
        Unit unit = Unit::standby(sharing);
        EXPECT_FALSE(unit.on(LinkDown{true}).on(left_by_peer).proof());
        EXPECT_EQ(unit.access(), (Access{State::standby, State::optimized})) << "the peer may be serving";
        EXPECT_NE(unit.on(Wanted{Goal::take}).on(left_by_peer).failure().find("--force"), std::string::npos);
        EXPECT_EQ(unit.on(Wanted{Goal::take, Cause::operator_command, true}).on(left_by_peer).proof(), Proof::forced);
    }
}

TEST(Ownership, ANodeInMaintenanceTakesNothing) {
    const auto in_maintenance = [](Sharing sharing = Sharing::locks_reach) {
        return Unit::standby(sharing).on(MaintenanceChanged{true});
    };
    EXPECT_NE(in_maintenance().on(Wanted{Goal::take, Cause::operator_command, true}).failure().find("maintenance"),
              std::string::npos);
    EXPECT_EQ(in_maintenance().on(PeerStep{Step::offer, Cause::shutdown}).sent(), Step::decline);
    EXPECT_EQ(in_maintenance().on(PeerStep{Step::grant}).sent(), Step::decline) << "a grant that comes late";
    EXPECT_FALSE(in_maintenance(Sharing::no_locks).on(LinkDown{}).on(left_by_peer).ownership.wants_fence());

    Unit orphaned = in_maintenance();
    EXPECT_FALSE(orphaned.on(LinkDown{true}).on(left_by_peer).proof());
    EXPECT_FALSE(orphaned.access().held);
    EXPECT_EQ(orphaned.on(MaintenanceChanged{false}).on(left_by_peer).proof(), Proof::lock_came_free);
}

TEST(Ownership, MaintenanceEndsATakeoverThatIsStillLookingAtTheStore) {
    Unit unit = Unit::standby().on(LinkDown{}).on(held_by_peer).on(Wanted{Goal::take});
    EXPECT_NE(unit.on(MaintenanceChanged{true}).failure().find("maintenance"), std::string::npos);
    EXPECT_FALSE(unit.on(left_by_peer).on(left_by_peer).proof());
}

TEST(Ownership, ANodeInMaintenanceTakesBackWhatThePeerFailedToTake) {
    Unit unit = Unit::owner().on(MaintenanceChanged{true}).on(PeerStep{Step::request, Cause::maintenance});
    unit.on(Drained{}).on(Closed{}).on(LinkDown{true});
    EXPECT_TRUE(unit.on(Looked{false, LeftBy::me, "", 1}).proof());
}

TEST(Ownership, ForceGetsPastNeitherAHeldLockNorAnotherFile) {
    const Wanted forced{Goal::take, Cause::operator_command, true};
    EXPECT_FALSE(Unit::standby().on(LinkDown{}).on(held_by_peer).on(forced).on(held_by_peer).proof());
    EXPECT_NE(Unit::standby(Sharing::different).on(LinkDown{}).on(forced).failure().find("different"),
              std::string::npos);
}

TEST(Ownership, ARestartedOwnerTrustsOnlyMetadataThatThePeerWouldHaveChanged) {
    const auto restarted = [](Sharing sharing, bool is_private) {
        return Unit(sharing, std::nullopt).on(Started{}).on(Looked{false, LeftBy::me, "", 1, is_private}).proof();
    };
    EXPECT_EQ(restarted(Sharing::unknown, false), Proof::never_lost);
    EXPECT_FALSE(restarted(Sharing::no_locks, false));
    EXPECT_FALSE(restarted(Sharing::unreachable, true));
}

TEST(Ownership, AFenceIsProofUntilThePeerShowsUpInALaterEpoch) {
    Unit unit = Unit::standby(Sharing::no_locks);
    EXPECT_TRUE(unit.on(LinkDown{}).on(left_by_peer).ownership.wants_fence());
    Unit overtaken = unit.on(Fenced{});
    EXPECT_EQ(unit.on(left_by_peer).proof(), Proof::fenced);
    EXPECT_FALSE(overtaken.on(Looked{false, LeftBy::peer, "", 2}).proof());
    EXPECT_TRUE(overtaken.ownership.wants_fence());
}

Looked on_a_cluster(bool holder_is_silent) {
    return {true, LeftBy::peer, "", 1, false, &blocklist_exclusion(), holder_is_silent};
}

TEST(Ownership, StorageThatCutsOffNeedsNoFenceButOnlyASilentHolder) {
    EXPECT_EQ(Unit::standby().on(LinkDown{}).on(on_a_cluster(true)).proof(), Proof::cut_off);
    Unit unit = Unit::standby();
    EXPECT_FALSE(unit.on(LinkDown{}).on(on_a_cluster(false)).proof());
    EXPECT_FALSE(unit.ownership.wants_fence());
}

TEST(Ownership, OnlyTheFirstLookAfterTheLinkHasClosedIsInAHurry) {
    const auto hurries = [](const Unit& unit) { return unit.asked<action::Look>()->link_has_closed; };
    EXPECT_FALSE(hurries(Unit::standby().on(LinkDown{false})));
    Unit unit = Unit::standby();
    EXPECT_TRUE(hurries(unit.on(LinkDown{true})));
    EXPECT_FALSE(hurries(unit.on(on_a_cluster(false)).on(Expired{Timer::look})));
}

TEST(Ownership, NewsOutdatesALookThatIsUnderWayButATimerDoesNot) {
    Unit unit = Unit::standby().on(LinkDown{true});
    EXPECT_EQ(Unit(unit).on(Expired{Timer::look}).on(on_a_cluster(true)).proof(), Proof::cut_off);
    EXPECT_FALSE(unit.on(LinkDown{true}).on(Expired{Timer::look}).on(on_a_cluster(true)).proof());
    EXPECT_EQ(unit.on(on_a_cluster(true)).proof(), Proof::cut_off);
}

TEST(Ownership, AHolderThatOutlivedTheLinkMayAnswerLateTwiceInARow) {
    Unit unit = Unit::standby().on(LinkDown{}).on(on_a_cluster(false));
    for (const bool silent : {true, true, false, true, true})
        EXPECT_FALSE(unit.on(Expired{Timer::look}).on(on_a_cluster(silent)).proof());
    EXPECT_EQ(unit.on(Expired{Timer::look}).on(on_a_cluster(true)).proof(), Proof::cut_off);
}

TEST(Ownership, APeerThatTalksIsCutOffOnlyWhileTheStorageDoesNotHearIt) {
    EXPECT_EQ(Unit::standby().on(PeerStuck{}).on(on_a_cluster(true)).proof(), Proof::cut_off);
    Unit unit = Unit::standby();
    EXPECT_FALSE(unit.on(PeerStuck{}).on(on_a_cluster(false)).proof());
    EXPECT_EQ(unit.on(Wanted{Goal::take}).sent(), Step::request);
}

TEST(Ownership, AStandbyDoesNotForgetTheUnitOfAnOwnerThatSeemsStuck) {
    EXPECT_FALSE(Unit::standby().on(PeerStuck{}).on(Wanted{Goal::remove}).asked<action::Forget>());
    EXPECT_TRUE(Unit::standby().on(LinkDown{}).on(Wanted{Goal::remove}).asked<action::Forget>());
}

TEST(Ownership, AnOwnerThatHasBeenReplacedSendsHostsAwayBeforeItHasDrained) {
    Unit unit = Unit::owner();
    EXPECT_TRUE(unit.on(PeerAnnounced{AnnouncedRole::active, 2}).asked<action::Drain>());
    EXPECT_EQ(unit.access().here, State::standby);
}

TEST(Ownership, AnOwnerThatHasLostItsLockNeverCallsThePeerStandbyOnOldNews) {
    Unit unit = Unit::owner();
    for (const Event& event : std::vector<Event>{Superseded{}, Drained{}, Closed{}, on_a_cluster(false)})
        EXPECT_EQ(unit.on(event).access().peer, State::optimized);
}

TEST(Ownership, APeerThatGetsStuckAfterCuttingThisNodeOffIsPassed) {
    Unit unit = Unit::owner().on(PeerAnnounced{AnnouncedRole::taking}).on(Superseded{}).on(Drained{});
    EXPECT_FALSE(unit.on(Closed{}).asked<action::Look>());
    ASSERT_TRUE(unit.asked<action::StartTimer>());
    EXPECT_EQ(unit.on(Expired{unit.asked<action::StartTimer>()->timer}).on(on_a_cluster(true)).proof(), Proof::cut_off);
}

TEST(Ownership, OnlyTheOperatorMovesAReleasedUnit) {
    Unit released = Unit::owner().on(Wanted{Goal::release}).on(Drained{}).on(Closed{});
    EXPECT_EQ(released.access().here, State::transitioning);
    for (const Cause cause : {Cause::host_command, Cause::no_owner, Cause::shutdown}) {
        EXPECT_EQ(released.on(PeerStep{Step::request, cause}).sent(), Step::refuse);
    }
    EXPECT_EQ(released.on(PeerStep{Step::request, Cause::operator_command}).sent(), Step::grant);
    for (const LeftBy left_by : {LeftBy::peer_release, LeftBy::lost_writes, LeftBy::stranger}) {
        EXPECT_FALSE(Unit::standby().on(LinkDown{true}).on(Looked{false, left_by}).proof());
    }
}

TEST(Ownership, AReleasedNodeWithNoLinkLearnsOfTheImportFromTheMetadata) {
    Unit unit = Unit::owner().on(LinkDown{}).on(Wanted{Goal::release}).on(Drained{}).on(Closed{});
    EXPECT_EQ(unit.access().peer, State::transitioning);
    EXPECT_EQ(unit.on(held_by_peer).access(), (Access{State::standby, State::optimized}));
    EXPECT_EQ(unit.on(Expired{Timer::look}).on(left_by_peer).proof(), Proof::lock_came_free);
}

TEST(Ownership, AnOwnerTakesItBackFromAPeerThatIsStuckOpeningIt) {
    Unit unit =
        Unit::owner().on(PeerStep{Step::request}).on(Drained{}).on(Closed{}).on(PeerAnnounced{AnnouncedRole::taking});
    EXPECT_TRUE(unit.on(Expired{Timer::grant}).asked<action::Look>());
    EXPECT_EQ(unit.on(Looked{false, LeftBy::me}).proof(), Proof::lock_came_free);

    Unit unlocked = Unit::owner(Sharing::unknown).on(PeerStep{Step::request}).on(Drained{}).on(Closed{});
    EXPECT_FALSE(unlocked.on(PeerAnnounced{AnnouncedRole::taking})
                     .on(Expired{Timer::grant})
                     .on(Looked{false, LeftBy::me})
                     .proof());
}

TEST(Ownership, AStuckDrainOrAFailedFlushLeavesTheUnitWhereItIs) {
    for (const Unit& unit : {Unit::owner().on(PeerStep{Step::request}).on(Expired{Timer::drain}),
                             Unit::owner().on(PeerStep{Step::request}).on(Drained{}).on(CloseFailed{"no"})}) {
        EXPECT_EQ(unit.sent(), Step::refuse);
        EXPECT_EQ(unit.access(), (Access{State::optimized, State::standby}));
    }
}

TEST(Ownership, TheOwnerIsNotDisturbedUntilTheStoreHasBeenChecked) {
    Unit unit = Unit::standby(Sharing::unknown);
    EXPECT_FALSE(unit.on(Wanted{Goal::take}).sent());
    Unit unreachable = unit;
    EXPECT_EQ(unit.on(SharingFound{Sharing::no_locks}).sent(), Step::request);
    EXPECT_NE(unreachable.on(SharingFound{Sharing::unreachable}).failure().find("cannot use"), std::string::npos);
}

TEST(Ownership, AFailedOpenIsNotRetriedAtOnce) {
    Unit unit = Unit::standby().on(PeerAnnounced{AnnouncedRole::yielded}).on(PeerStep{Step::grant});
    EXPECT_EQ(unit.on(OpenFailed{"no"}).sent(), Step::decline);
    EXPECT_FALSE(unit.on(PeerAnnounced{AnnouncedRole::idle}).asked<action::Look>());
    EXPECT_TRUE(unit.on(Expired{Timer::look}).asked<action::Look>());
}

TEST(Ownership, WithoutAutomaticTakeoverAFailedMoveIsUndoneButAFinishedOneIsNot) {
    const auto giver = [] {
        return Unit::owner().on(TakeoverChanged{false}).on(PeerStep{Step::request}).on(Drained{}).on(Closed{});
    };
    const Looked left_by_me{false, LeftBy::me, "", 1};
    EXPECT_EQ(giver().on(PeerStep{Step::decline}).on(left_by_me).sent(), Step::request);
    EXPECT_EQ(giver().on(LinkDown{true}).on(left_by_me).proof(), Proof::lock_came_free);
    EXPECT_FALSE(giver().on(LinkDown{true}).on(left_by_peer).proof());
    EXPECT_FALSE(giver().on(PeerAnnounced{AnnouncedRole::active, 2}).on(LinkDown{true}).on(left_by_peer).proof());
}

TEST(Ownership, WithoutAutomaticTakeoverNobodyIsFenced) {
    Unit unit = Unit::standby().on(LinkDown{}).on(held_by_peer);
    EXPECT_TRUE(unit.ownership.wants_fence());
    EXPECT_FALSE(unit.on(TakeoverChanged{false}).ownership.wants_fence());
}

TEST(Ownership, OfTwoOwnersTheEarlierEpochLetsGo) {
    EXPECT_TRUE(Unit::owner().on(PeerAnnounced{AnnouncedRole::active, 2}).asked<action::Drain>());
    EXPECT_TRUE(Unit::owner().on(Superseded{}).asked<action::Drain>());
    EXPECT_FALSE(Unit(Sharing::no_locks, 3).on(PeerAnnounced{AnnouncedRole::active, 2}).asked<action::Drain>());
}

}  // namespace
}  // namespace alua
