#pragma once

#include "scsi/access.hpp"
#include "scsi/command.hpp"

namespace alua {

// SPC-4, 6.37: the asymmetric access state of a port group.
enum class State : std::uint8_t { optimized = 0x0, non_optimized = 0x1, standby = 0x2, transitioning = 0xF };
enum class LastChange : std::uint8_t { none, by_host, implicit };

// How a logical unit looks to the hosts of one node.
struct Access {
    State here = State::standby;
    State peer = State::standby;
    LastChange last_change = LastChange::none;
    bool held = false;  // Commands wait: the states are about to change.

    bool operator==(const Access&) const = default;
};

enum class Verdict : std::uint8_t { run, forward, refuse };

// The gate: what a node in `state` does with a command.
Verdict admit(const scsi::Command& command, State state, scsi::PeerAccess peer_access);
// What a refused command gets.
scsi::Sense refusal(State state);

}  // namespace alua
