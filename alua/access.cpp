#include "alua/access.hpp"

namespace alua {

Verdict admit(const scsi::Command& command, State state, scsi::PeerAccess peer_access) {
    using scsi::Standby;
    if (state == State::optimized || command.standby == Standby::always) return Verdict::run;
    if (state == State::transitioning) return Verdict::refuse;
    if (command.standby == Standby::answer) return Verdict::run;
    const bool forwards = state == State::non_optimized || command.standby == Standby::forward ||
                          (command.standby == Standby::forward_if_reads && peer_access != scsi::PeerAccess::standby);
    return forwards ? Verdict::forward : Verdict::refuse;
}

scsi::Sense refusal(State state) {
    return state == State::transitioning ? scsi::sense::transitioning : scsi::sense::standby;
}

}  // namespace alua
