#pragma once

#include "tests/sim/world/world.hpp"

namespace sim {

// Sets up a pair, troubles it, lets it settle, and audits it. Returns only if every promise held.
void run_schedule(World& world);

}  // namespace sim
