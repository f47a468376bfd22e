#include "tests/sim/storm.hpp"

#include <algorithm>

#include "tests/sim/world/machines.hpp"

namespace sim {

Duration Storm::a_while() {
    return world_.dice.between(std::max<Duration>(plan_.longest_fault / 32, 1ms), plan_.longest_fault);
}

Duration Storm::lasting(std::string_view what, std::size_t node, Duration time) {
    world_.trace(Machines::name_of(node), "{} for {} ms", what, time / 1ms);
    faults_end_ = std::max(faults_end_, world_.now() + time);
    return time;
}

void Storm::await_end_of_faults() {
    if (faults_end_ > world_.now()) world_.run_for(faults_end_ - world_.now());
}

}  // namespace sim
