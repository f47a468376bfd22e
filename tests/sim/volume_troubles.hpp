#pragma once

#include <deque>
#include <vector>

#include "tests/sim/cast/host.hpp"
#include "tests/sim/cast/volume_operator.hpp"
#include "tests/sim/storm.hpp"

namespace sim {

// The faults that only a pair with a volume can have.
class VolumeTroubles {
public:
    struct Stage {
        World& world;
        Storm& storm;
        Machines& machines;
        Network& network;
        Volume& volume;
        VolumeOperator& volume_operator;
        std::deque<Host>& hosts;
    };

    explicit VolumeTroubles(Stage stage) : stage_(stage), dice_(stage.world.dice), mirror_(stage.volume.mirror()) {}

    // Returns a few kinds of trouble, to be mixed with the usual ones.
    std::vector<Trouble> choose();
    // Plays a sequence of faults that would hardly ever come in that order by chance. Its last steps overlap the storm.
    void play_a_sequence();

private:
    void cut_cable(std::size_t node, Duration time);
    void cut_witness(std::size_t node, Duration time);
    void stall_helper(std::size_t node, Duration time);
    void pause_machine(std::size_t node, Duration time);
    void black_out(std::size_t first);
    void cut_in_resync(std::size_t target);
    void get_busy();

    void wake_a_replaced_owner(std::size_t owner);
    void restart_beside_a_stuck_helper(std::size_t owner);
    void end_a_resync_unheard(std::size_t owner);
    void force_past_the_holder(std::size_t owner);

    const Stage stage_;
    Dice& dice_;
    Mirror* const mirror_;
};

}  // namespace sim
