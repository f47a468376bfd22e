#pragma once

#include "stmf/volumes/arbiter.hpp"

namespace stmf {

// The rules for a shared disk. The disk refuses the writes of a node whose key is not registered, so the proof is a
// RESERVE or a PREEMPT AND ABORT that has succeeded. Of two nodes that try at once, the disk refuses the second.
//
// So that a cut link does not move the volume, a node first *challenges* the holder by registering its key. A holder
// that is alive removes that key, and the challenger can then no longer preempt it.
class ReservationArbiter final : public Arbiter {
public:
    explicit ReservationArbiter(VolumeController& volume) : volume_(volume) {}

    std::string obstacle_to_hand_over(const volume::State& state) const override;
    std::string obstacle_to_claim(const volume::State& state) const override { return obstacle_to_hand_over(state); }
    std::string why_no_failover(const volume::State& state) const override { return obstacle_to_hand_over(state); }
    bool is_time_to_claim(const volume::State& /*state*/) const override { return true; }
    base::Task<base::Result<Permission>> claim(volume::State state, bool force) override;
    base::Task<> maintain(volume::State state) override;

private:
    base::Task<base::Result<Permission>> challenge();

    VolumeController& volume_;
};

}  // namespace stmf
