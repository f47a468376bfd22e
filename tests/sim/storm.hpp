#pragma once

#include <functional>
#include <string_view>

#include "tests/sim/plan.hpp"

namespace sim {

// One kind of fault or command, which can strike either node.
struct Trouble {
    std::string_view name;
    std::function<void(std::size_t node)> cause;
};

// The part of a schedule in which faults come. It chooses how long they last, and knows when the last will be over.
class Storm {
public:
    Storm(World& world, const Plan& plan) : world_(world), plan_(plan) {}

    Duration a_while();
    // Traces a fault that begins now, and returns how long it lasts. That is a while, unless it is given.
    Duration lasting(std::string_view what, std::size_t node) { return lasting(what, node, a_while()); }
    Duration lasting(std::string_view what, std::size_t node, Duration time);
    void await_end_of_faults();

    bool is_on = false;

private:
    World& world_;
    const Plan& plan_;
    TimePoint faults_end_;
};

}  // namespace sim
