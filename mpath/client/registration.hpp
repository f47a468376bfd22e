#pragma once

#include "mpath/client/session.hpp"

namespace mpath {

enum class Registration {
    registered,
    preempted,    // Another host has removed the key. Putting it back would undo its fence.
    not_now,      // The port cannot say at present.
    stray,        // Likewise, but the key may have been registered after a preemption.
    unsupported,  // The disk has no persistent reservations.
};

// With the disk's last answer.
using Registered = std::function<void(Registration, const wire::Reply&)>;

enum class KeyHistory { never_held, held, preempted };

struct KeyStanding {
    KeyHistory history = KeyHistory::never_held;
    bool is_stray = false;
    std::ptrdiff_t other_strays = 0;  // So many copies of the key prove nothing.
};

// Registers `key` for the session's nexus. Once some path has held it, that is done only while the disk still lists the
// key, or has forgotten all keys in a restart. A stray key is taken off first.
void register_key(Session& session, std::uint64_t key, const KeyStanding& standing, Registered done);

}  // namespace mpath
