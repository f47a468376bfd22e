#pragma once

#include "mpath/client/session.hpp"

namespace mpath {

enum class Registration {
    registered,
    preempted,    // Another host has removed the key. Putting it back would undo its fence.
    not_now,      // The port cannot say at present.
    unsupported,  // The disk has no persistent reservations.
};

// With the disk's last answer.
using Registered = std::function<void(Registration, const wire::Reply&)>;

// Registers `key` for the session's nexus. Once some path has had it (`held_before`), that is done only while the disk
// still lists the key, or has forgotten all keys in a restart.
void register_key(Session& session, std::uint64_t key, bool held_before, Registered done);

}  // namespace mpath
