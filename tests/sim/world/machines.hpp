#pragma once

#include "lu/store/storage.hpp"
#include "stmf/status/reports.hpp"
#include "tests/sim/world/disks.hpp"
#include "tests/sim/world/network.hpp"

namespace sim {

class Volume;

// One run of stmfd, without its iSCSI and admin sockets: the product's framework in a simulated environment.
struct Daemon {
    Daemon(World& world, std::string_view name, const Pauses& pauses) : process(world, name, pauses) {}

    Process process;
    Loop control{process};
    std::array<Loop, 2> data{Loop(process), Loop(process)};
    std::unique_ptr<lu::Storage> storage;
    std::unique_ptr<volume::Helper> helper;
    std::unique_ptr<volume::Witness> witness;
    std::unique_ptr<stmf::ConfigStore> config;
    std::unique_ptr<stmf::Node> framework;
    bool ready = false;  // For administration.
    bool stopping = false;
    bool serves_hosts = true;
    bool admits_logins = true;
};

// The two nodes, which can be started, stopped, killed and switched off. A node that is down comes back by itself.
class Machines {
public:
    // `volume` is null unless the images are in one.
    Machines(World& world, Disks& disks, Network& network, Volume* volume)
        : world_(world), disks_(disks), network_(network), volume_(volume) {}
    // Kills all that runs, and drops all that was yet to happen.
    void end();

    static std::string_view name_of(std::size_t node) { return node == 0 ? "node0" : "node1"; }
    // Null while it is down.
    Daemon* daemon(std::size_t node) const { return nodes_.at(node).daemon; }
    // Whether nothing of it is left that could write.
    bool is_off(std::size_t node) const { return daemon(node) == nullptr && !nodes_.at(node).exiting; }

    bool is_powered(std::size_t node) const { return nodes_.at(node).powered; }
    const stmf::Config& saved(std::size_t node) const { return nodes_.at(node).saved; }

    void install(std::size_t node, stmf::Config config);
    void kill(std::size_t node);
    void cut_power(std::size_t node);
    // As on SIGTERM.
    void stop(std::size_t node);
    // The node cannot save its configuration for this long.
    void fail_saves(std::size_t node, Duration time);
    // Until what this returns is destroyed.
    std::shared_ptr<void> keep_down(std::size_t node);

    // Told when a daemon has closed its hosts' connections, or died. `noticed` is false if it lost its power.
    std::function<void(Daemon&, bool noticed)> on_sessions_end;
    // These are told when a daemon has loaded its configuration, and when it has become ready. They may be unset.
    std::function<void(std::size_t node, Daemon&)> on_start;
    std::function<void(std::size_t node, Daemon&)> on_ready;
    Pauses pauses;
    Duration longest_downtime = 1s;
    bool fence_agents_fail = false;

private:
    struct Node {
        stmf::Config saved;
        Daemon* daemon = nullptr;
        bool powered = true;
        bool exiting = false;
        std::weak_ptr<void> kept_down;
        TimePoint saves_fail_until;
    };

    void start(std::size_t node);
    base::Task<> start_framework(std::size_t node, Daemon& daemon) const;
    void start_later(std::size_t node);
    void end_daemon(std::size_t node, bool kernel_lives);
    base::Handle fence(std::size_t victim, Daemon& by, base::Done<> done);

    World& world_;
    Disks& disks_;
    Network& network_;
    Volume* volume_;
    std::array<Node, 2> nodes_;
    std::list<Daemon> daemons_;  // The dead too, since events still point into them.
};

}  // namespace sim
