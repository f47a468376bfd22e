#include "tests/sim/world/volume/shared_disk.hpp"

namespace sim {

void SharedDisk::submit(std::size_t node, Request request) {
    requests_.at(node).push_back(std::move(request));
    after(node, world.dice.between(20us, 2ms), [this, node] {
        const Request next = std::move(requests_.at(node).front());
        requests_.at(node).pop_front();
        const bool conflicts = next.kind != Request::Kind::read && holder_ && keys_.at(node) == Key::none;
        if (conflicts) world.count("writes that a reservation refused");
        if (!conflicts && next.use) next.use(disk_.current);
        if (!conflicts && next.kind == Request::Kind::flush) {
            disk_.flush();
            on_flush();
        }
        next.done(!conflicts);
    });
}

bool SharedDisk::acquire(std::size_t node, volume::Permit permit, std::uint64_t /*resyncs*/) {
    const bool may_preempt =
        permit == volume::Permit::forced || (permit == volume::Permit::granted && keys_.at(node) == Key::current);
    if (!is_free() && !may_preempt) return false;
    if (!is_free()) world.count("reservations preempted");
    if (holder_ == 1 - node) keys_.at(1 - node) = Key::none;
    keys_.at(node) = Key::current;
    holder_ = node;
    return true;
}

bool SharedDisk::release(std::size_t node) {
    if (keys_.at(node) == Key::current) keys_.at(node) = holder_ == node ? Key::released : Key::none;
    return true;
}

bool SharedDisk::run(std::size_t node, volume::Operation operation) {
    if (operation == volume::Operation::challenge) keys_.at(node) = Key::current;
    if (operation != volume::Operation::defend) return true;
    if (!writes_alone(node)) return false;
    world.count("reservations defended");
    keys_.at(1 - node) = Key::none;
    return true;
}

volume::State SharedDisk::state(std::size_t node) const {
    volume::SharedState shared{.is_registered = keys_.at(node) == Key::current,
                               .is_challenged = holder_ != 1 - node && keys_.at(1 - node) == Key::current};
    shared.holder = writes_alone(node) ? volume::Holder::this_node : volume::Holder::other_node;
    if (is_free()) shared.holder = volume::Holder::nobody;
    return {.shared = shared};
}

void SharedDisk::cut_power(std::size_t node) {
    Device::cut_power(node);
    requests_.at(node).clear();
    if (keys_.at(node) == Key::current) keys_.at(node) = Key::of_earlier_boot;
}

}  // namespace sim
