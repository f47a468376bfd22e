#pragma once

#include <deque>

#include "tests/sim/world/volume/device.hpp"

namespace sim {

// One disk that takes the writes of both nodes at any time. A node that has acquired it has begun to start its agents.
class FencedDisk final : public Device {
public:
    FencedDisk(World& world, std::size_t images) : Device(world), disk_(images) {}

    void submit(std::size_t node, Request request) override;
    bool acquire(std::size_t node, volume::Permit permit, std::uint64_t resyncs) override;
    bool release(std::size_t node) override;
    bool run(std::size_t /*node*/, volume::Operation /*operation*/) override { return true; }
    volume::State state(std::size_t node) const override { return {.is_mounted = is_used_by_.at(node)}; }
    bool writes_alone(std::size_t node) const override { return is_used_by_.at(node); }
    const Contents& contents(std::size_t /*node*/) const override { return disk_.current; }
    std::vector<const Contents*> durable_contents(std::size_t /*node*/) const override { return {&disk_.stable}; }
    void cut_power(std::size_t node) override;

private:
    PhysicalDisk disk_;
    std::array<bool, 2> is_used_by_{};
    std::array<std::deque<Request>, 2> requests_;
};

}  // namespace sim
