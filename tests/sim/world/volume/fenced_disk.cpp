#include "tests/sim/world/volume/fenced_disk.hpp"

namespace sim {

void FencedDisk::submit(std::size_t node, Request request) {
    requests_.at(node).push_back(std::move(request));
    after(node, world.dice.between(20us, 2ms), [this, node] {
        const Request next = std::move(requests_.at(node).front());
        requests_.at(node).pop_front();
        if (next.use) next.use(disk_.current);
        if (next.kind == Request::Kind::flush) {
            disk_.flush();
            on_flush();
        }
        next.done(true);
    });
}

bool FencedDisk::acquire(std::size_t node, volume::Permit /*permit*/, std::uint64_t /*resyncs*/) {
    return !std::exchange(is_used_by_.at(node), true);
}

bool FencedDisk::release(std::size_t node) {
    is_used_by_.at(node) = false;
    return true;
}

void FencedDisk::cut_power(std::size_t node) {
    Device::cut_power(node);
    requests_.at(node).clear();
    is_used_by_.at(node) = false;
}

}  // namespace sim
