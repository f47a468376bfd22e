#pragma once

#include <optional>

#include "stmf/volumes/arbiter.hpp"
#include "stmf/volumes/mirror_record.hpp"

namespace stmf {

// The rules for a mirror. While the two DRBDs are connected, DRBD itself allows only one primary. A primary that loses
// its peer is frozen. To go on *alone*, as primary or as the secondary that takes over, a node needs two things:
//
// 1. A copy that has every acknowledged write. A primary whose disk is up to date has one. So has a secondary with an
//    Agreement, and the last node that went on alone. A disk that is merely consistent never counts.
// 2. Proof that the peer cannot go on alone too. That is a successful claim of the witness's record, or the peer's word
//    that it has marked its copy as outdated, or, in a pair with no witness, a fence.
//
// The record is open while the mirror is in step. Whoever goes on alone holds it until the peer has caught up, and only
// the holder opens it again. No rule uses a clock: the delays only choose the winner.
class MirrorArbiter final : public Arbiter {
public:
    explicit MirrorArbiter(VolumeController& volume);

    std::string obstacle_to_hand_over(const volume::State& state) const override;
    std::string obstacle_to_claim(const volume::State& state) const override;
    std::string why_no_failover(const volume::State& state) const override;
    bool is_time_to_claim(const volume::State& state) const override;
    base::Task<base::Result<Permission>> claim(volume::State state, bool force) override;
    base::Task<> maintain(volume::State state) override;
    base::Task<base::Result<void>> keep_by_force() override;
    void give_up_claim() override;
    bool excludes_peer() const override { return record_.is_held(); }
    void add_to(proxy::VolumeReport& report) const override;
    void on_report(const proxy::VolumeReport& report) override;
    base::Task<base::Result<void>> answer(proxy::VolumeRequest request) override;
    std::string witness_problem() const override { return has_witness() ? record_.problem() : ""; }

private:
    using Reading = MirrorRecord::Reading;

    // This node read the record as open, then saw the mirror in step, and then the peer saw that too. So the peer will
    // freeze if it loses this node. That holds for as long as all of these values stay as they are. Without it, a disk
    // that has just finished its resync could take over from a peer that does not know that yet, and does not freeze.
    struct Agreement {
        std::string witness_id;
        std::uint64_t epoch = 0;
        std::uint64_t resyncs = 0;
        // A node that has tried to go on alone since may have writes that the peer lacks.
        std::uint64_t attempts = 0;
    };

    enum class RecordStep : std::uint8_t { none, claim, open, repair, agree, yield };

    // These get proof.
    base::Task<base::Result<void>> prove();
    base::Task<base::Result<void>> claim_record();
    base::Task<base::Result<void>> claim_by_force(volume::MirrorState mirror);
    bool may_claim(const Reading& reading, const volume::MirrorState& mirror) const;
    bool may_fence() const;
    base::Task<> thaw();

    // These keep the record and the agreement.
    base::Task<> keep_record(volume::MirrorState mirror);
    RecordStep next_step(const Reading& reading, const volume::MirrorState& mirror) const;
    base::Task<> take_step(RecordStep step, Reading reading, volume::MirrorState mirror);
    base::Task<> agree(std::uint64_t epoch, volume::MirrorState mirror);
    void stop_holding();

    base::Task<base::Result<void>> confirm(std::string witness_id);
    base::Task<base::Result<void>> outdate();

    void observe(const volume::MirrorState& mirror);
    bool has_witness() const { return !record_.witness_id().empty(); }
    bool has_agreement(const volume::MirrorState& mirror) const;
    bool has_unused_agreement(const volume::MirrorState& mirror) const;
    bool is_getting_proof() const;

    VolumeController& volume_;
    MirrorRecord record_;
    std::optional<Agreement> agreement_;
    // This counts the attempts to go on alone, each from the moment at which it could first take effect.
    std::uint64_t attempts_ = 0;
    // This counts the times that this node has given its agreement up, so that one which was under way is void too.
    std::uint64_t outdatings_ = 0;
    // An owner is getting proof, or has it and has not used it yet.
    bool is_proving_ = false;
    bool was_forced_ = false;

    std::optional<base::TimePoint> disconnected_since_;
    // The record is read again at this time, or when the mirror is no longer as it was at the last reading.
    base::TimePoint next_reading_;
    volume::MirrorState mirror_at_reading_;
    std::optional<Reading> last_reading_;
};

}  // namespace stmf
