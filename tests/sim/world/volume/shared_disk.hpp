#pragma once

#include <deque>
#include <optional>

#include "tests/sim/world/volume/device.hpp"

namespace sim {

// One disk that both nodes reach, under a reservation of type Write Exclusive, Registrants Only (SPC-4, 5.13).
class SharedDisk final : public Device {
public:
    SharedDisk(World& world, std::size_t images) : Device(world), disk_(images) {}

    void submit(std::size_t node, Request request) override;
    bool acquire(std::size_t node, volume::Permit permit, std::uint64_t resyncs) override;
    bool release(std::size_t node) override;
    bool run(std::size_t node, volume::Operation operation) override;
    volume::State state(std::size_t node) const override;
    bool writes_alone(std::size_t node) const override { return holder_ == node && keys_.at(node) == Key::current; }
    const Contents& contents(std::size_t /*node*/) const override { return disk_.current; }
    std::vector<const Contents*> durable_contents(std::size_t /*node*/) const override { return {&disk_.stable}; }
    void cut_power(std::size_t node) override;

private:
    enum class Key : std::uint8_t { none, current, of_earlier_boot, released };

    bool is_free() const { return !holder_ || keys_.at(*holder_) == Key::released; }

    PhysicalDisk disk_;
    std::array<Key, 2> keys_{};
    std::optional<std::size_t> holder_;
    std::array<std::deque<Request>, 2> requests_;
};

}  // namespace sim
