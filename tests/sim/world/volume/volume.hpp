#pragma once

#include <deque>

#include "tests/sim/world/volume/file_system.hpp"
#include "tests/sim/world/volume/mirror.hpp"
#include "tests/sim/world/volume/witness_machine.hpp"

namespace sim {

// The one volume of a simulated pair, with the stmfvold of each node.
class Volume {
public:
    Volume(World& world, Disks& disks);

    static volume::Definition definition(Sharing sharing);

    // Returns a daemon's way to the helper of its node.
    std::unique_ptr<volume::Helper> helper(std::size_t node, Loop& loop);
    // The helper usually releases the volume then. It may have been killed too, and the next daemon must cope.
    void daemon_died(std::size_t node);
    void cut_power(std::size_t node);
    // The helper will miss the next death of its daemon.
    void lose_next_release(std::size_t node) { helpers_.at(node).misses_death = true; }
    // The helper begins no new work for this long.
    void stall_helper(std::size_t node, Duration time) { helpers_.at(node).stalled_until = world_.now() + time; }

    // This is null unless the volume is a mirror.
    Mirror* mirror() const { return dynamic_cast<Mirror*>(device.get()); }

    const std::unique_ptr<Device> device;
    FileSystem files;
    WitnessMachine witness;
    // Now and then the helper's answer is lost, although it has done the work.
    bool loses_answers = false;

private:
    class Client;
    using Done = FileSystem::Done;

    struct HelperState {
        // These are the operations that change the volume. The first is running.
        std::deque<std::function<void()>> queue;
        std::function<void()> on_change;
        volume::State told;
        TimePoint stalled_until;
        bool misses_death = false;
    };

    void carry_out(std::size_t node, const volume::Request& request, const Done& done);
    void enqueue(std::size_t node, std::function<void(Done)> operation, const Done& done);
    void activate(std::size_t node, const volume::Request& request, const Done& done);
    void deactivate(std::size_t node, const Done& done);
    void release_for_dead_daemon(std::size_t node, const Done& done);
    void tell_of_change(std::size_t node);
    volume::State state(std::size_t node) const;

    World& world_;
    std::array<HelperState, 2> helpers_;
};

}  // namespace sim
