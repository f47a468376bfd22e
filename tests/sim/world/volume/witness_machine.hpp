#pragma once

#include <memory>
#include <vector>

#include "tests/sim/world/process.hpp"
#include "volume/witness.hpp"

namespace sim {

// The third machine, with the record of the one simulated volume.
class WitnessMachine {
public:
    explicit WitnessMachine(World& world) : world_(world) {}

    std::unique_ptr<volume::Witness> client(std::size_t node, Loop& loop);
    const volume::WitnessRecord& record() const { return record_; }

    // That node's requests fail for this long. Some of its swaps take effect all the same, at once or much later.
    void cut(std::size_t node, Duration time);
    // The record is lost, or goes back to one that both nodes know to be old. No node can notice a return to the very
    // record that it saw last, so docs/reliability.md forbids restoring a witness from a snapshot.
    void forget();
    // After `--force` an old record may name the loser, and nodes that have restarted cannot tell that it is old.
    void discard_snapshots() { has_snapshots_ = false; }
    void forget_all() { record_ = {}; }

private:
    class Client;

    bool swap(volume::WitnessRecord expected, volume::WitnessRecord next);

    World& world_;
    volume::WitnessRecord record_;
    std::vector<volume::WitnessRecord> earlier_;
    bool has_snapshots_ = true;
    std::array<TimePoint, 2> cut_until_;
    // This is the latest epoch that each node's present daemon has read.
    std::array<std::uint64_t, 2> seen_{};
};

}  // namespace sim
