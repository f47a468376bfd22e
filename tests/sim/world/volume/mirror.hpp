#pragma once

#include <deque>

#include "tests/sim/world/volume/device.hpp"

namespace sim {

// DRBD 8.4 with protocol C and `fencing resource-and-stonith`. The two sides learn of each change at different times,
// as the real ones do, and an empty flush does not wait for the peer's disk.
class Mirror final : public Device {
public:
    Mirror(World& world, std::size_t images) : Device(world), sides_{Side(images), Side(images)} {}

    void submit(std::size_t node, Request request) override;
    bool acquire(std::size_t node, volume::Permit permit, std::uint64_t resyncs) override;
    bool release(std::size_t node) override;
    bool run(std::size_t node, volume::Operation operation) override;
    volume::State state(std::size_t node) const override { return {.mirror = sides_.at(node).state}; }
    bool writes_alone(std::size_t node) const override;
    const Contents& contents(std::size_t node) const override;
    std::vector<const Contents*> durable_contents(std::size_t node) const override;
    void cut_power(std::size_t node) override;
    void pause(std::size_t node, Duration time) override;

    void cut(Duration time);
    // This does nothing unless both sides see the mirror in step, since losing the only good copy loses data.
    void fail_disk(std::size_t node);
    void replace_failed_disks();
    bool is_in_step() const;
    bool has_same_metadata_on_both_disks() const;
    bool was_forced(std::size_t node) const { return sides_.at(node).was_forced; }
    // Returns the node that was not forced, if there is a split brain.
    std::optional<std::size_t> loser_of_split_brain() const;

    // This is told of each step of a resync. After the last, only the source has yet to hear that it is over.
    std::function<void(bool is_last)> on_resync_step;

private:
    struct Pending {
        Request request;
        bool has_begun = false;
        bool has_worked = false;
    };

    struct Side {
        explicit Side(std::size_t images) : disk(images) {}

        volume::MirrorState state;
        PhysicalDisk disk;
        bool is_up = false;
        bool disk_has_failed = false;
        bool owes_flush = false;  // The peer's barrier has come, and the flush is done before the next write.
        std::deque<Pending> requests;

        // The rest is DRBD's metadata, which outlasts a reboot.
        volume::Disk saved_disk = volume::Disk::consistent;
        bool peer_is_outdated = false;
        bool has_new_generation = false;
        bool is_crashed_primary = false;
        bool was_forced = false;
    };

    // Requests are carried out.
    void advance(std::size_t node);
    bool try_to_end(std::size_t node, Pending& pending);
    void flush_for_barrier(std::size_t node);

    // The connection comes and goes.
    void break_connection();
    void notice_loss(std::size_t node);
    void connect_later();
    void connect();
    void compare_disks();
    std::optional<std::size_t> source_of_resync() const;
    void resync(std::size_t source, unsigned step);
    void end_resync_at_source(std::size_t source);

    void attach(std::size_t node);
    void detach(std::size_t node);
    void go_on_alone(std::size_t node);
    void set_disk(std::size_t node, volume::Disk disk);
    void changed();

    std::array<Side, 2> sides_;
    bool is_connected_ = false;
    // This rises whenever the steps of a resync that is under way are to be dropped.
    std::uint64_t handshake_ = 0;
    bool is_about_to_connect_ = false;
    TimePoint cut_until_;
};

}  // namespace sim
