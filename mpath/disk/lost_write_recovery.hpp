#pragma once

#include "mpath/io/io_queue.hpp"

namespace mpath {

// The recovery ends writes that are in doubt, when their own path does not come back and its port group stays active.
// It reinstates the lost session through another portal of the same port if it can, and otherwise resets the unit.
class LostWriteRecovery {
public:
    LostWriteRecovery(PathSet& paths, InDoubtWrites& in_doubt, const IoQueue& queue, DiskScheduler& scheduler,
                      const DiskSettings& settings, const EventReporter& events)
        : paths_(paths),
          in_doubt_(in_doubt),
          queue_(queue),
          scheduler_(scheduler),
          settings_(settings),
          events_(events) {}

    // Starts a reinstatement or a reset if one is due, or goes on with a reset that waits for idle paths.
    void advance();
    void check_timeouts();
    void close(const Error& reason);
    bool has_session() const { return reinstating_session_ != nullptr; }

private:
    // A reset goes from idle to draining to resetting and back to idle. It is given up while draining if it is no
    // longer needed or possible.
    enum class ResetState { idle, draining, resetting };

    void reinstate_session(const InDoubtWrite& write, const Path& through);
    bool needs_reset(const InDoubtWrite& write, TimePoint now) const;
    void reset_when_drained();
    void set_reset_state(ResetState state);

    PathSet& paths_;
    InDoubtWrites& in_doubt_;
    const IoQueue& queue_;
    DiskScheduler& scheduler_;
    const DiskSettings& settings_;
    const EventReporter& events_;

    std::shared_ptr<InitiatorSession> reinstating_session_;
    ResetState reset_state_ = ResetState::idle;
    TimePoint next_attempt_at_;
};

}  // namespace mpath
