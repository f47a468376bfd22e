#pragma once

#include "stmf/volumes/arbiter.hpp"

namespace stmf {

// The rules for storage that both nodes can write to at any time. The proof is the peer's word that it stands by, or
// else a fence. A node asks for that word only while it is claiming, and never gives it then. So of two nodes that ask
// at once neither gets it, and a node that has given it must in turn ask or fence before it takes the volume.
//
// An owner is therefore replaced only after it has let go or has been switched off, and needs no confirmation.
class FenceArbiter final : public Arbiter {
public:
    explicit FenceArbiter(VolumeController& volume) : volume_(volume) {}

    std::string obstacle_to_hand_over(const volume::State& /*state*/) const override { return ""; }
    std::string obstacle_to_claim(const volume::State& state) const override;
    std::string why_no_failover(const volume::State& state) const override;
    bool is_time_to_claim(const volume::State& state) const override;
    base::Task<base::Result<Permission>> claim(volume::State state, bool force) override;
    base::Task<> maintain(volume::State state) override;
    void give_up_claim() override { was_forced_ = false; }
    bool excludes_peer() const override { return true; }
    void add_to(proxy::VolumeReport& report) const override { report.was_forced = was_forced_; }
    void on_report(const proxy::VolumeReport& report) override;
    base::Task<base::Result<void>> answer(proxy::VolumeRequest request) override;

private:
    base::Task<base::Result<void>> prove(volume::State state);

    VolumeController& volume_;
    bool was_forced_ = false;
    // This outlasts the link.
    bool peer_was_owner_ = false;
};

}  // namespace stmf
