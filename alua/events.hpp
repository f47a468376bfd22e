#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "alua/exclusion/exclusion.hpp"

// The events that Ownership is told of, and the actions that it asks for. AnnouncedRole, Cause and Step cross the peer
// link, so their values must not change.
namespace alua {

// What a node tells its peer that it is doing with a logical unit.
enum class AnnouncedRole : std::uint8_t { idle, taking, active, yielded, released };

// Why a logical unit moves. The first release knows the causes up to `no_owner`.
enum class Cause : std::uint8_t {
    operator_command,
    host_command,
    shutdown,
    store_fault,
    no_owner,
    maintenance,   // The owner is going into maintenance.
    portals_down,  // The owner has lost the network links of all its portals.
};
constexpr Cause last_cause = Cause::portals_down;

// Whether the owner gives the LU away because something has failed, without anybody having asked.
constexpr bool is_owners_fault(Cause cause) { return cause == Cause::store_fault || cause == Cause::portals_down; }

// One message of the negotiation between the nodes. The receiver of a grant answers by announcing `active`, or with a
// decline. Until then, or until the link is lost, the sender of the grant does nothing with the LU.
enum class Step : std::uint8_t {
    request,  // The sender asks the receiver to let go of the LU.
    grant,    // The sender has drained the LU and let go of it.
    refuse,   // The sender will not let go.
    offer,    // The sender asks the receiver to send a request.
    decline,  // The sender cannot take the LU.
};

// What an operation asks of this node: to serve the LU, to have the peer serve it, to have nobody serve it
// (`standby-lu`), to delete it, or to close it for a shutdown.
enum class Goal : std::uint8_t { take, give, release, remove, stop };

// Why a store is closed. `deposed` means that the peer has the LU already.
enum class CloseReason : std::uint8_t { hand_over, release, remove, stop, deposed };

enum class Timer : std::uint8_t {
    hold,   // Limits how long commands are held.
    goal,   // Limits how long an operation waits for its goal.
    drain,  // Limits how long the owner waits for running commands.
    look,   // Delays the next look at the store.
    grant,  // Limits how long the peer may take to open the store.
};
constexpr std::size_t timer_count = 5;

namespace event {

// The daemon has started, and has loaded the LU from its configuration.
struct Started {};
struct PairingChanged {
    bool paired = false;
    std::uint8_t node = 0;
};
// Without automatic takeover, a paired node takes an LU only when someone asks it to.
struct TakeoverChanged {
    bool automatic = true;
};
// A node in maintenance takes no LU, whoever asks and whatever becomes of the peer.
struct MaintenanceChanged {
    bool in_maintenance = false;
};
// The link is up, and the peer has announced its role for each LU that it knows.
struct LinkUp {};
struct LinkDown {
    bool closed = false;  // The connection was closed, as when a process dies, and did not merely fall silent.
};
struct PeerAnnounced {
    AnnouncedRole role = AnnouncedRole::idle;
    std::uint64_t epoch = 0;
};
struct PeerStep {
    Step step = Step::request;
    Cause cause = Cause::operator_command;
    std::string why;
};
struct SharingFound {
    Sharing sharing = Sharing::unknown;
};
// The fence agent has succeeded.
struct Fenced {};
// The peer answers on the link and says that it serves the LU, but the storage no longer hears from it.
struct PeerStuck {};
// The volume that holds the store has come to this node or left it, or is about to come.
struct VolumeChanged {};
// The daemon is shutting down, and takes no LU from now on.
struct Stopping {};
// An operation has set a goal. It is answered by action::Finish.
struct Wanted {
    Goal goal = Goal::take;
    Cause cause = Cause::operator_command;
    bool force = false;
    bool unattended = false;  // A cluster manager asks, which can vouch for a fence but cannot accept a loss of data.
};
struct Expired {
    Timer timer = Timer::hold;
};
// The answer to action::Look.
struct Looked {
    bool locked = false;
    LeftBy left_by = LeftBy::unreadable;
    std::string problem;  // This says why the store is unreadable, or why its volume keeps it locked.
    std::uint64_t epoch = 0;
    bool metadata_is_private = false;  // The metadata is this node's own, and does not show what the peer has done.
    const Exclusion* exclusion = &file_lock_exclusion();
    bool holder_is_silent = false;   // The lock's holder does not answer the storage.
    bool stopped_cleanly = false;    // The last owner saved that it had let go as it stopped.
    bool holder_is_leaving = false;  // The lock is about to come free, though that takes longer than for a file.
};
struct Opened {
    std::uint64_t epoch = 0;
};
struct OpenFailed {
    std::string why;
    bool locked = false;
    bool was_deleted = false;
};
// The storage has given the lock away, or the metadata shows that the other node was forced to take the LU.
struct Superseded {};
struct Drained {};
struct Closed {};
// The store could not be closed safely, and is still open and locked.
struct CloseFailed {
    std::string why;
};

}  // namespace event

using Event = std::variant<event::Started, event::PairingChanged, event::LinkUp, event::LinkDown, event::PeerAnnounced,
                           event::PeerStep, event::SharingFound, event::Fenced, event::Stopping, event::Wanted,
                           event::Expired, event::Looked, event::Opened, event::OpenFailed, event::Superseded,
                           event::Drained, event::Closed, event::CloseFailed, event::TakeoverChanged, event::PeerStuck,
                           event::MaintenanceChanged, event::VolumeChanged>;

namespace action {

// See whether the store is locked, and read the metadata. This ends in event::Looked.
struct Look {
    bool force = false;  // Accept the store as the right one, whatever the metadata says of it.
    // The link has just closed, as it does when the lock's holder dies, so the holder is given less time to answer.
    bool link_has_closed = false;
};
// Lock the store, drop its cached pages, and save the next epoch. This ends in event::Opened or event::OpenFailed.
struct OpenStore {
    Proof proof = Proof::alone;
    Cause cause = Cause::no_owner;
    bool force = false;
    bool unattended = false;
};
// Keep new commands from the store, and wait for those that use it. This ends in event::Drained, unless Resume comes.
struct Drain {};
// Let commands use the store again.
struct Resume {};
// Flush the store and unlock it. This ends in event::Closed or event::CloseFailed.
struct CloseStore {
    CloseReason reason = CloseReason::hand_over;
    Cause cause = Cause::no_owner;
};
// Tell the peer this node's announced_role().
struct Announce {};
struct Send {
    Step step = Step::request;
    Cause cause = Cause::no_owner;
    std::string why;
};
// Start the timer, or start it afresh if it is running. This ends in event::Expired.
struct StartTimer {
    Timer timer = Timer::hold;
    std::chrono::milliseconds delay{};
};
// Answer every operation that waits for the goal.
struct Finish {
    Goal goal = Goal::take;
    std::optional<std::string> failure;
};
// Remove the LU from this node, since it has been deleted.
struct Forget {};

}  // namespace action

using Action = std::variant<action::Look, action::OpenStore, action::Drain, action::Resume, action::CloseStore,
                            action::Announce, action::Send, action::StartTimer, action::Finish, action::Forget>;
using Actions = std::vector<Action>;

}  // namespace alua
