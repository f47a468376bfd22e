#include "volume/state.hpp"

namespace volume {

bool is_legal_transition(Role from, Role to) {
    switch (from) {
        // A standby releases what an earlier process has left in use.
        case Role::standby: return to == Role::claiming || to == Role::releasing;
        case Role::claiming: return to == Role::activating || to == Role::standby;
        case Role::activating: return to == Role::active || to == Role::releasing;
        case Role::active: return to == Role::releasing;
        // An owner that cannot let go for a hand-over serves again.
        case Role::releasing: return to == Role::standby || to == Role::active;
    }
    return false;
}

}  // namespace volume
