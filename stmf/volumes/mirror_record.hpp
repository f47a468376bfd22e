#pragma once

#include <string>

#include "volume/witness.hpp"

namespace stmf {

class Node;

// One mirror's record at the pair's witness, and what this node remembers of it.
class MirrorRecord {
public:
    struct Reading {
        std::string witness_id;
        volume::WitnessRecord record;
        // This is false if the record is missing, or older than one that a node has seen. It then allows no claim.
        bool is_trusted = false;
    };

    MirrorRecord(Node& node, std::string volume_id) : node_(node), volume_id_(std::move(volume_id)) {}

    // This is empty if the pair has no witness.
    std::string witness_id() const;

    base::Task<base::Result<Reading>> read();
    // These two raise the epoch, and fail unless the record is still the one that was read.
    base::Task<base::Result<void>> claim(Reading reading) { return replace(std::move(reading), own_instance()); }
    base::Task<base::Result<void>> open(Reading reading) { return replace(std::move(reading), 0); }

    // Whether a claim of this very process has succeeded, and nothing that could open the record has been sent since.
    // Reading this node's name is not enough, since an earlier attempt to open the record may still arrive.
    bool is_held() const { return !held_at_.empty() && held_at_ == witness_id(); }
    void stop_holding() { held_at_.clear(); }

    bool names_this_node(const Reading& reading) const { return reading.record.holder == own_instance(); }
    bool names_another(const Reading& reading) const { return !reading.record.is_open() && !names_this_node(reading); }

    std::uint64_t latest_epoch() const { return epoch_is_from_ == witness_id() ? latest_epoch_ : 0; }
    void note_epoch(const std::string& witness_id, std::uint64_t epoch);

    // Why the witness did not answer the last time, and the cure. It is empty if it did.
    const std::string& problem() const { return problem_; }

private:
    base::Task<base::Result<void>> replace(Reading reading, std::uint64_t holder);
    std::uint64_t own_instance() const;

    Node& node_;
    const std::string volume_id_;
    // These two are the ids of witnesses.
    std::string held_at_;
    std::string epoch_is_from_;
    std::uint64_t latest_epoch_ = 0;
    std::string problem_;
};

}  // namespace stmf
