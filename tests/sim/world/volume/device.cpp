#include "tests/sim/world/volume/device.hpp"

#include <algorithm>

namespace sim {

void Device::pause(std::size_t node, Duration time) {
    paused_until_.at(node) = std::max(paused_until_.at(node), world.now() + time);
}

void Device::after(std::size_t node, Duration delay, std::function<void()> step) {
    world.after(delay, [this, node, boot = boots_.at(node), step = std::move(step)]() mutable {
        if (boot != boots_.at(node)) return;
        if (is_paused(node)) return after(node, paused_until_.at(node) - world.now(), std::move(step));
        step();
    });
}

}  // namespace sim
