#pragma once

#include "lu/properties.hpp"
#include "tests/sim/world/disks.hpp"

namespace sim {

// What a seed decides before its schedule begins. Each leaves out most kinds of trouble, so that those it has
// come often enough to meet.
struct Plan {
    explicit Plan(Dice& dice);
    std::string text() const;

    Sharing sharing;
    std::size_t lus;
    lu::Properties properties;
    bool has_fence_agents;
    Pauses pauses;
    Duration longest_fault;
    std::size_t incidents;

    // The hosts.
    bool reserves;
    std::size_t aborts_one_in;
    std::size_t strays_one_in;  // To the path that did not work last.

    bool caches_writes() const { return properties.write_cache_disabled == false; }
};

}  // namespace sim
