#pragma once

#include <functional>

#include "tests/sim/world/volume/contents.hpp"
#include "volume/helper.hpp"

namespace sim {

// The block device under a simulated volume, as the kernels of both nodes see it.
class Device {
public:
    struct Request {
        enum class Kind : std::uint8_t { read, write, flush };

        Kind kind = Kind::read;
        // This is called for each disk that is read or written. It may be unset.
        std::function<void(Contents&)> use;
        std::function<void(bool worked)> done;
    };

    explicit Device(World& world) : world(world) {}
    virtual ~Device() = default;

    // The requests of one node end in order, and never inside the call.
    virtual void submit(std::size_t node, Request request) = 0;

    // These are the helper's steps, and return whether they have worked.
    virtual bool acquire(std::size_t node, volume::Permit permit, std::uint64_t resyncs) = 0;
    virtual bool release(std::size_t node) = 0;
    virtual bool run(std::size_t node, volume::Operation operation) = 0;
    virtual volume::State state(std::size_t node) const = 0;

    // Whether a write of that node would now end well without the other's knowledge.
    virtual bool writes_alone(std::size_t node) const = 0;
    // Returns what that node would read.
    virtual const Contents& contents(std::size_t node) const = 0;
    // Returns the stable contents of each disk that the node's writes must reach.
    virtual std::vector<const Contents*> durable_contents(std::size_t node) const = 0;

    virtual void cut_power(std::size_t node) { ++boots_.at(node); }
    // The whole machine stands still, and not only its daemon.
    virtual void pause(std::size_t node, Duration time);
    bool is_paused(std::size_t node) const { return world.now() < paused_until_.at(node); }
    // Runs `step` in that node's kernel after the delay, later if it is paused, and never if it loses power first.
    void after(std::size_t node, Duration delay, std::function<void()> step);

    // These are told of each change of a node's state, and of each change of what is durable.
    std::function<void(std::size_t node)> on_change;
    std::function<void()> on_flush;

    World& world;

private:
    std::array<std::uint64_t, 2> boots_{};
    std::array<TimePoint, 2> paused_until_;
};

}  // namespace sim
