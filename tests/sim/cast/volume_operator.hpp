#pragma once

#include "tests/sim/cast/operator.hpp"
#include "tests/sim/world/volume/volume.hpp"

namespace sim {

// What people do with a volume, besides what Operator does with its LUs.
class VolumeOperator {
public:
    VolumeOperator(World& world, Machines& machines, Operator& commands, Volume& volume)
        : world_(world), machines_(machines), commands_(commands), volume_(volume) {}

    // Only while the other node is off and this one has every write. The other is kept off until the witness knows.
    void force(std::size_t node);
    // Replaces failed disks, and ends a split brain that `--force` has left.
    void mend();

    // Whether both nodes say that the volume would fail over.
    bool is_protected() const;
    std::string status() const;

private:
    World& world_;
    Machines& machines_;
    Operator& commands_;
    Volume& volume_;
};

}  // namespace sim
