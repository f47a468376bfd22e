#include "tests/sim/world/machines.hpp"

#include "stmf/operations/lifecycle.hpp"
#include "tests/sim/world/storage.hpp"
#include "tests/sim/world/volume/volume.hpp"
#include "tests/sim/world/volume/volume_storage.hpp"

namespace sim {
namespace {

// stmfd's own.
constexpr Duration hand_over_limit = 15s;
constexpr Duration flush_limit = 30s;

struct Agent final : base::Subscription {
    std::shared_ptr<base::Done<>> done;
};

}  // namespace

void Machines::end() {
    for (Daemon& daemon : daemons_) daemon.process.unwind();
    world_.end();
}

void Machines::install(std::size_t node, stmf::Config config) {
    nodes_.at(node).saved = std::move(config);
    start(node);
}

void Machines::start(std::size_t node) {
    Node& machine = nodes_.at(node);
    if (machine.daemon != nullptr) return;
    if (machine.exiting || !machine.kept_down.expired()) return start_later(node);
    if (!machine.powered) disks_.boot(disks_.kernel_of(node));
    for (const std::size_t other : {0U, 1U})
        nodes_.at(other).powered |= disks_.kernel_of(other) == disks_.kernel_of(node);

    world_.trace(world_.running = name_of(node), "starts");
    Daemon& daemon = daemons_.emplace_back(world_, name_of(node), pauses);
    machine.daemon = &daemon;
    if (volume_ == nullptr) {
        daemon.storage = make_storage(disks_, daemon.process, node);
    } else {
        daemon.storage = make_volume_storage({disks_, daemon.process, node, node}, volume_->files);
        daemon.helper = volume_->helper(node, daemon.control);
        daemon.witness = volume_->witness.client(node, daemon.control);
    }
    const auto save = [this, &daemon, &machine](const stmf::Config& config) -> base::Result<void> {
        daemon.process.block(world_.dice.between(50us, 20ms));
        // A save whose flush has failed may be on the disk all the same.
        const bool fails = world_.now() < machine.saves_fail_until;
        if (daemon.process.is_alive() && (!fails || world_.dice.one_in(3))) machine.saved = config;
        daemon.process.block(world_.dice.between(50us, 1ms));
        if (fails) return base::Error{base::Errc::failed, "cannot save the configuration"};
        return {};
    };
    daemon.config = std::make_unique<stmf::ConfigStore>(machine.saved, save, daemon.control, daemon.process);
    stmf::Environment environment{
        daemon.control,
        {daemon.data.data(), &daemon.data[1]},
        daemon.process,
        *daemon.storage,
        [this, node, &daemon](const stmf::LinkSettings&) {
            return network_.plug(node, daemon.process, daemon.control);
        },
        [this, node, &daemon](const stmf::FenceAgent&, base::Done<> done) {
            return fence(1 - node, daemon, std::move(done));
        },
        nullptr,
        nullptr,
        nullptr,
        [&daemon] { return std::chrono::system_clock::time_point(daemon.control.now().time_since_epoch()); },
    };
    environment.helper = daemon.helper.get();
    environment.witness = daemon.witness.get();
    daemon.framework = std::make_unique<stmf::Node>(environment, *daemon.config);
    daemon.admits_logins = !daemon.framework->is_joined();
    if (on_start) on_start(node, daemon);
    daemon.control.post([this, node, &daemon] { start_framework(node, daemon).detach(); });
}

base::Task<> Machines::start_framework(std::size_t node, Daemon& daemon) const {
    co_await stmf::start(*daemon.framework);
    co_await daemon.framework->replicator.catch_up_at_start();
    if (daemon.stopping) co_return;
    daemon.ready = daemon.admits_logins = true;
    if (on_ready) on_ready(node, daemon);
}

void Machines::fail_saves(std::size_t node, Duration time) {
    TimePoint& until = nodes_.at(node).saves_fail_until;
    until = std::max(until, world_.now() + time);
}

void Machines::start_later(std::size_t node) {
    world_.after(world_.dice.between(5ms, longest_downtime), [this, node] { start(node); });
}

std::shared_ptr<void> Machines::keep_down(std::size_t node) {
    std::shared_ptr<void> hold = nodes_.at(node).kept_down.lock();
    if (!hold) nodes_.at(node).kept_down = hold = std::make_shared<bool>();
    return hold;
}

void Machines::end_daemon(std::size_t node, bool kernel_lives) {
    Daemon* daemon = std::exchange(nodes_.at(node).daemon, nullptr);
    if (daemon == nullptr) return;
    daemon->process.kill();
    daemon->serves_hosts = false;
    network_.process_died(node, kernel_lives);
    on_sessions_end(*daemon, kernel_lives);
    start_later(node);
    if (!kernel_lives) return;
    nodes_.at(node).exiting = true;
    if (volume_ != nullptr) volume_->daemon_died(node);
    disks_.process_died(daemon->process, disks_.kernel_of(node), [this, node] { nodes_.at(node).exiting = false; });
}

void Machines::kill(std::size_t node) {
    world_.trace(name_of(node), "DIES");
    end_daemon(node, true);
}

void Machines::cut_power(std::size_t node) {
    const std::size_t kernel = disks_.kernel_of(node);
    for (const std::size_t victim : {0U, 1U}) {
        if (disks_.kernel_of(victim) != kernel) continue;
        world_.trace(name_of(victim), "LOSES POWER");
        nodes_.at(victim).powered = false;
        end_daemon(victim, false);
    }
    disks_.cut_power(kernel);
    if (volume_ != nullptr) volume_->cut_power(node);
}

void Machines::stop(std::size_t node) {
    Daemon* daemon = nodes_.at(node).daemon;
    if (daemon == nullptr || std::exchange(daemon->stopping, true)) return;
    world_.trace(name_of(node), "gets SIGTERM");
    daemon->ready = false;
    const auto exit = [this, node, daemon] {
        if (daemon->process.is_alive()) kill(node);
    };
    const auto flush_and_exit = [this, daemon, exit] {
        if (!std::exchange(daemon->serves_hosts, false)) return;
        on_sessions_end(*daemon, true);
        world_.after(flush_limit, exit);
        daemon->control.receive(
            [daemon, exit] { stmf::stop(*daemon->framework).then([exit](const auto&) { exit(); }); });
    };
    daemon->control.receive(
        [daemon, flush_and_exit] { stmf::hand_over_for_shutdown(*daemon->framework).then(flush_and_exit); });
    daemon->process.step_after(hand_over_limit, flush_and_exit);
}

// An order that has reached the power switch is carried out even if the agent is ended, and an agent that says it
// failed may not have.
base::Handle Machines::fence(std::size_t victim, Daemon& by, base::Done<> done) {
    auto agent = std::make_unique<Agent>();
    agent->done = std::make_shared<base::Done<>>(std::move(done));
    const bool succeeds = !fence_agents_fail || world_.dice.one_in(2);
    const bool acts = succeeds || world_.dice.one_in(3);
    world_.count(succeeds ? "fence agents that succeed" : "fence agents that fail");
    world_.after(world_.dice.between(1ms, 3s), [this, victim, &by, succeeds, acts, weak = std::weak_ptr(agent->done)] {
        if (acts) disks_.sharing == Sharing::one_kernel ? kill(victim) : cut_power(victim);
        world_.after(world_.dice.between(1ms, 10s), [&by, succeeds, weak] {
            by.control.receive([succeeds, weak] {
                const auto answer = weak.lock();
                if (answer) (*answer)(succeeds ? base::Result<void>() : base::Error{base::Errc::failed, "failed"});
            });
        });
    });
    return agent;
}

}  // namespace sim
