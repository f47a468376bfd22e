#pragma once

#include "alua/access.hpp"
#include "alua/peer_state.hpp"
#include "alua/role.hpp"
#include "alua/store_observations.hpp"

namespace alua {

// Decides whether this node serves one logical unit; role.hpp has the diagram. It does no I/O and reads no clock.
// After each event the caller shows access() to the hosts, and then carries out the actions in order.
class Ownership {
public:
    struct Start {
        std::uint8_t node = 0;
        bool paired = false;
        Sharing sharing = Sharing::unknown;
        std::optional<std::uint64_t> active_in_epoch;  // This is set if the store is open already.
        bool automatic = true;
        bool in_maintenance = false;
    };

    explicit Ownership(const Start& start);

    Actions on(const Event& event);

    Role role() const { return role_of(state_); }
    AnnouncedRole announced_role() const { return announced_form_of(role()); }
    Sharing sharing() const { return sharing_; }
    const PeerState& peer() const { return peer_; }
    bool store_is_open() const { return announced_role() == AnnouncedRole::active; }
    // Whether this node neither serves the LU nor takes part in a move.
    bool is_idle() const { return role() == Role::standby || role() == Role::released; }
    // Whether the store is still open here, although the peer serves the LU in a later epoch.
    bool is_outranked() const;
    // Whether only a fence agent's success stands between this node and the LU.
    bool wants_fence() const;
    // Why a standby that sees no owner does not serve the LU, and the cure.
    std::string obstacle() const;
    Access access(scsi::PeerAccess peer_access) const;

private:
    // A goal that has been accepted, and not yet reached or given up.
    struct PendingGoal {
        Goal goal = Goal::take;
        Cause cause = Cause::operator_command;
        bool force = false;
        bool offered = false;  // The goal comes from the peer's offer, so the peer must be told of a failure.
        bool unattended = false;
    };

    // An operation sets a goal.
    void handle(const event::Wanted& event);
    std::optional<std::string> objection_to(const PendingGoal& wanted) const;
    void pursue(const PendingGoal& wanted);
    void finish(Goal goal, std::optional<std::string> failure = std::nullopt);

    // This node takes the LU.
    void decide_next_step();
    void take_next_step();
    void finish_reached_goals();
    void request(Cause cause);
    void on_grant(Cause cause);
    void on_refusal(const std::string& why);
    void on_offer(Cause cause);
    void open(Proof proof, const role::Activating& activating);
    void handle(const event::Opened& event);
    void handle(const event::OpenFailed& event);

    // This node lets go of the LU.
    void on_request(Cause cause);
    void drain(CloseReason reason, Cause cause, bool owes_grant = false);
    void handle(const event::Drained&);
    void handle(const event::Closed&);
    void grant(Cause cause);
    void on_decline(const std::string& why);
    void handle(const event::CloseFailed& event);
    void resume(const std::string& why);
    void handle(const event::Superseded&);
    void yield_to_higher_epoch();

    // The LU may have no owner.
    void look();
    void handle(const event::Looked& event);
    void act_on(const event::Looked& seen);
    void look_again(std::string obstacle, std::chrono::milliseconds delay);
    void give_up(const std::string& obstacle);
    Evidence evidence_from(const event::Looked& seen) const;

    // News comes of the peer or of this node.
    void handle(const event::PeerStep& event);
    void handle(const event::PeerAnnounced& event);
    void handle(const event::PeerStuck&);
    void handle(const event::LinkUp&);
    void handle(const event::LinkDown& event);
    void handle(const event::Fenced&);
    void handle(const event::SharingFound& event);
    void handle(const event::Started&);
    void handle(const event::Stopping&);
    void handle(const event::PairingChanged& event);
    void handle(const event::TakeoverChanged& event);
    void handle(const event::MaintenanceChanged& event);
    void handle(const event::VolumeChanged&);
    void handle(const event::Expired& event);
    void on_grant_overdue();
    void on_goal_overdue();

    void become(const RoleState& next);
    void hold_commands(std::chrono::milliseconds limit);
    // This is null unless the role is draining or closing.
    const role::LettingGo* letting_go() const;
    bool pursues(Goal goal) const { return pending_ && pending_->goal == goal; }
    bool is_forced() const { return pursues(Goal::take) && pending_->force; }
    bool skips_checks() const { return is_forced() && !last_take_was_unattended_; }
    bool waits_to_be_asked() const { return paired_ && !automatic_; }
    bool is_released() const;
    bool waits_for_peer_to_open() const;
    State state_of_peers_ports(State when_not_serving) const;

    std::uint8_t node_;
    bool paired_;
    bool automatic_;
    bool in_maintenance_;
    bool stopping_ = false;
    Sharing sharing_;

    RoleState state_;
    PeerState peer_;
    StoreObservations observations_;
    std::optional<PendingGoal> pending_;
    // This outlasts the goal, since a grant may still come after the operation has stopped waiting.
    bool last_take_was_unattended_ = false;
    // This is why the store was last closed, until the peer has shown what became of the LU.
    std::optional<CloseReason> unconfirmed_close_;

    bool holds_commands_ = false;
    LastChange last_change_ = LastChange::none;
    bool has_let_peer_go_first_ = false;
    bool waits_after_failed_open_ = false;
    std::string obstacle_;
    Actions actions_;
};

}  // namespace alua
