#include "tests/sim/volume_troubles.hpp"

namespace sim {

std::vector<Trouble> VolumeTroubles::choose() {
    Storm& storm = stage_.storm;
    std::vector<Trouble> all{
        {"cut cables",
         [this, &storm](std::size_t node) {
             const Duration time = storm.a_while();
             cut_cable(node, time);
             if (dice_.one_in(2)) cut_witness(node, time);
         }},
        {"stuck helpers", [this, &storm](std::size_t node) { stall_helper(node, storm.a_while()); }},
        {"blackouts", [this](std::size_t node) { black_out(node); }},
        {"paused machines", [this, &storm](std::size_t node) { pause_machine(node, storm.a_while()); }},
    };
    const std::vector<Trouble> of_mirror{
        {"cut DRBD links",
         [this, &storm](std::size_t node) { mirror_->cut(storm.lasting("LOSES DRBD'S LINK", node)); }},
        {"cuts during a resync", [this](std::size_t node) { cut_in_resync(node); }},
        {"witnesses that are down",
         [this, &storm](std::size_t node) {
             const Duration time = storm.a_while();
             cut_witness(node, time);
             if (dice_.one_in(2)) cut_witness(1 - node, time);
         }},
        {"witnesses that forget", [this](std::size_t) { stage_.volume.witness.forget(); }},
        {"failed disks", [this](std::size_t node) { mirror_->fail_disk(node); }},
        {"replace-disk", [this](std::size_t) { stage_.volume_operator.mend(); }},
    };
    if (mirror_ != nullptr) all.insert(all.end(), of_mirror.begin(), of_mirror.end());
    std::vector<Trouble> chosen;
    for (std::size_t kinds = 2 + dice_.below(5); kinds != 0; --kinds) chosen.push_back(all.at(dice_.below(all.size())));
    return chosen;
}

void VolumeTroubles::cut_cable(std::size_t node, Duration time) {
    stage_.storm.lasting("LOSES THE CABLE TO ITS PEER", node, time);
    for (const std::size_t from : {0U, 1U}) stage_.network.cut(from, time);
    if (mirror_ != nullptr) mirror_->cut(time);
}

void VolumeTroubles::cut_witness(std::size_t node, Duration time) {
    stage_.volume.witness.cut(node, stage_.storm.lasting("CANNOT REACH THE WITNESS", node, time));
}

void VolumeTroubles::stall_helper(std::size_t node, Duration time) {
    stage_.volume.stall_helper(node, stage_.storm.lasting("HAS A STUCK HELPER", node, time));
}

// The hosts go on, so that a node that wakes finds commands waiting whose data is out of date.
void VolumeTroubles::pause_machine(std::size_t node, Duration time) {
    Daemon* daemon = stage_.machines.daemon(node);
    if (daemon == nullptr) return;
    daemon->process.freeze(stage_.storm.lasting("IS PAUSED", node, time));
    stage_.volume.device->pause(node, time);
    get_busy();
}

void VolumeTroubles::black_out(std::size_t first) {
    stage_.machines.cut_power(first);
    stage_.world.after(stage_.storm.a_while(), [this, first] {
        if (!stage_.storm.is_on) return;
        stage_.machines.cut_power(1 - first);
        stage_.world.after(stage_.storm.a_while(), [this] {
            if (stage_.storm.is_on && dice_.one_in(2)) stage_.volume_operator.force(dice_.below(2));
        });
    });
}

void VolumeTroubles::cut_in_resync(std::size_t target) {
    mirror_->on_resync_step = [this, target](bool is_last) {
        if (stage_.storm.is_on && (is_last || dice_.one_in(5))) cut_cable(target, stage_.storm.a_while());
    };
    if (dice_.one_in(2)) cut_witness(dice_.below(2), 2 * stage_.storm.a_while());
    dice_.one_in(2) ? stage_.machines.cut_power(target) : mirror_->fail_disk(target);
    stage_.world.after(stage_.storm.a_while(), [this] { stage_.volume_operator.mend(); });
}

void VolumeTroubles::get_busy() {
    for (Host& host : stage_.hosts) host.get_busy();
}

void VolumeTroubles::play_a_sequence() {
    const std::size_t owner = stage_.volume.files.is_mounted(0) ? 0 : 1;
    get_busy();
    stage_.world.run_for(dice_.between(1ms, 100ms));
    if (mirror_ == nullptr && dice_.one_in(2)) return restart_beside_a_stuck_helper(owner);
    switch (mirror_ == nullptr ? 0 : dice_.below(4)) {
        case 2: return end_a_resync_unheard(owner);
        case 3: return force_past_the_holder(owner);
        default: return wake_a_replaced_owner(owner);
    }
}

// The node that replaced it may have stopped serving meanwhile, and the witness may be of no help.
void VolumeTroubles::wake_a_replaced_owner(std::size_t owner) {
    World& world = stage_.world;
    world.count("owners that woke up replaced");
    pause_machine(owner, 8s);
    world.run_for(5s);
    for (Host& host : stage_.hosts) host.path(owner).give_up();
    get_busy();
    world.run_for(dice_.between(500ms, 2s));
    if (dice_.one_in(2)) {
        cut_witness(1 - owner, 6s);
        dice_.one_in(2) ? stage_.volume.witness.forget() : cut_witness(owner, 6s);
    }
    if (dice_.one_in(2)) stage_.machines.kill(1 - owner);
    if (dice_.one_in(3)) cut_cable(owner, 5s);
    if (dice_.one_in(2)) stall_helper(owner, 5s);
    for (unsigned round = 0; round < 6; ++round) {
        world.run_for(dice_.between(200ms, 800ms));
        get_busy();
    }
}

// The new daemon stands by, and is asked for the volume before it has found out that the old one's is still mounted.
void VolumeTroubles::restart_beside_a_stuck_helper(std::size_t owner) {
    stage_.world.count("daemons that found their volume still mounted");
    stage_.volume.lose_next_release(owner);
    stall_helper(owner, dice_.between(500ms, 4s));
    stage_.machines.kill(owner);
    stage_.world.run_for(dice_.between(1s, 5s));
}

// The source never hears that the target is up to date, so it does not freeze. Nor has it got the witness's record.
void VolumeTroubles::end_a_resync_unheard(std::size_t owner) {
    stage_.world.count("resyncs whose end went unheard");
    cut_witness(owner, 12s);
    mirror_->on_resync_step = [this, owner, has_cut = false](bool is_last) mutable {
        if (is_last && !std::exchange(has_cut, true)) cut_cable(owner, 6s);
    };
    mirror_->fail_disk(1 - owner);
    stage_.world.run_for(dice_.between(1ms, 1s));
    stage_.volume_operator.mend();
    stage_.world.run_for(dice_.between(3s, 8s));
    mirror_->on_resync_step = nullptr;
}

// The holder of the record dies, the other node is forced, and the holder comes back before the cable does.
void VolumeTroubles::force_past_the_holder(std::size_t owner) {
    stage_.world.run_for(1s);
    cut_cable(owner, 12s);
    stage_.world.run_for(3s);
    stage_.machines.cut_power(owner);
    stage_.volume_operator.force(1 - owner);
    stage_.world.run_for(dice_.between(1s, 5s));
}

}  // namespace sim
