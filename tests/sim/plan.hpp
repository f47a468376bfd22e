#pragma once

#include "lu/properties.hpp"
#include "tests/sim/world/disks.hpp"

namespace sim {

// From this seed on, the LUs are in a volume.
constexpr std::uint64_t first_volume_seed = 1'000'000'000;
// From this one on they are not, and the operator moves them from image to image.
constexpr std::uint64_t first_move_seed = 2'000'000'000;

// A Plan is what a seed decides before its schedule begins. Each plan leaves out most kinds of trouble, so that the
// kinds it has come often enough to coincide.
struct Plan {
    Plan(Dice& dice, std::uint64_t seed);
    std::string text() const;

    bool moves_lus;
    Sharing sharing;
    std::size_t lus;
    lu::Properties properties;
    bool has_fence_agents;
    Pauses pauses;
    Duration longest_fault;
    std::size_t incidents;
    // The nodes share one configuration, which the operator changes on both.
    bool is_joined;
    bool has_witness;

    // The following fields say how the hosts behave.
    bool reserves;
    std::size_t aborts_one_in;
    // One command in this many goes down the path other than the one that last worked.
    std::size_t strays_one_in;

    bool caches_writes() const { return properties.write_cache_disabled == false; }
};

}  // namespace sim
