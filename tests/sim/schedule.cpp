#include "tests/sim/schedule.hpp"

#include "tests/sim/cast/config_operator.hpp"
#include "tests/sim/cast/host.hpp"
#include "tests/sim/cast/operator.hpp"
#include "tests/sim/volume_troubles.hpp"

namespace sim {
namespace {

// This is far longer than the longest fault, the wait for a peer that may be booting, and a fence agent's retries.
constexpr Duration recovery_limit = 180s;

// A Schedule is the run of one seed. It owns the nodes, the hosts and the operator, and injects the faults.
class Schedule {
public:
    explicit Schedule(World& world) : world_(world), dice_(world.dice) {
        for (std::size_t number = 0; number < host_count; ++number)
            hosts_.emplace_back(world, machines_, disks_, ledger_, plan_, number);
        if (plan_.is_joined) config_operator_.emplace(world, machines_, operator_);
        if (volume_) {
            volume_operator_.emplace(world, machines_, operator_, *volume_);
            volume_troubles_.emplace(
                VolumeTroubles::Stage{world, storm_, machines_, network_, *volume_, *volume_operator_, hosts_});
        }
        machines_.on_sessions_end = [this](const Daemon& daemon, bool noticed) {
            for (Host& host : hosts_) {
                for (const std::size_t node : {0U, 1U}) host.path(node).daemon_ended_sessions(daemon, noticed);
            }
        };
    }
    Schedule(const Schedule&) = delete;
    Schedule& operator=(const Schedule&) = delete;
    // The daemons are stopped first. Then the hosts' sessions are destroyed, before the daemons that they point into.
    ~Schedule() { machines_.end(); }

    void run() {
        world_.trace("plan", "{}", plan_.text());
        std::array<stmf::Config, 2> configs = operator_.first_configs();
        if (plan_.is_joined) config_operator_->join(configs);
        operator_.set_up(configs, dice_.one_in(4));
        storm();
        calm();
        if (plan_.is_joined) audit_configuration();
        if (volume_) audit_failover();
        audit();
    }

private:
    std::vector<Trouble> all_troubles();
    std::vector<Trouble> troubles_of_joined_pair();
    void change_configuration_within(Duration time);
    std::size_t any_lu() { return dice_.below(plan_.lus); }
    Host& any_host() { return hosts_.at(dice_.below(host_count)); }
    void keep_moving(std::size_t times);
    void freeze(std::size_t node);

    void storm();
    void calm();
    void audit_configuration();
    void audit_failover();
    void audit();

    World& world_;
    Dice& dice_;
    const Plan plan_{dice_, world_.seed()};
    Storm storm_{world_, plan_};
    Ledger ledger_{world_};
    Disks disks_{world_, plan_.sharing, plan_.lus, plan_.moves_lus, ledger_};
    Network network_{world_};
    const std::unique_ptr<Volume> volume_ =
        is_volume(plan_.sharing) ? std::make_unique<Volume>(world_, disks_) : nullptr;
    Machines machines_{world_, disks_, network_, volume_.get()};
    Operator operator_{world_, machines_, plan_};
    std::optional<ConfigOperator> config_operator_;
    std::optional<VolumeOperator> volume_operator_;
    std::shared_ptr<void> kept_down_;
    std::deque<Host> hosts_;
    std::optional<VolumeTroubles> volume_troubles_;
};

// Hosts give up on a frozen node only after five seconds, which is the least that Linux needs to fail a path.
void Schedule::freeze(std::size_t node) {
    Daemon* daemon = machines_.daemon(node);
    if (daemon == nullptr) return;
    const Duration time = storm_.lasting("IS FROZEN", node);
    daemon->process.freeze(time);
    if (time <= 5s) return;
    world_.after(5s, [this, node, daemon] {
        if (!daemon->process.is_frozen()) return;
        for (Host& host : hosts_) host.path(node).give_up();
    });
}

std::vector<Trouble> Schedule::all_troubles() {
    const auto stall = [this](std::size_t node) {
        Daemon* daemon = machines_.daemon(node);
        if (daemon == nullptr) return;
        dice_.pick({&daemon->control, daemon->data.data(), &daemon->data[1]})
            ->stall(storm_.lasting("HAS A STUCK LOOP", node));
    };
    // This combines four faults, which would hardly ever come in this order by chance.
    const auto round_trip = [this](std::size_t node) {
        Daemon* daemon = machines_.daemon(node);
        if (daemon == nullptr) return;
        const Duration time = storm_.lasting("HAS A STUCK LOOP WHILE AN LU LEAVES AND RETURNS", node);
        const std::size_t lu = any_lu();
        daemon->data.at(dice_.below(2)).stall(time);
        for (Host& host : hosts_) host.get_busy();
        world_.after(time / 4, [this, node, lu] { operator_.takeover(1 - node, lu); });
        world_.after(time / 3, [this] { network_.reset(); });
        world_.after(time * 7 / 8, [this, node, lu] { operator_.takeover(node, lu); });
    };
    const auto cut = [this](std::size_t node) {
        const Duration time = storm_.lasting("IS CUT OFF", node);
        for (const std::size_t from : {0U, 1U}) network_.cut(from, time);
    };
    const auto reset = [this](std::size_t node) {
        world_.trace(Machines::name_of(node), "HAS ITS LINK RESET");
        network_.reset();
    };
    const auto race = [this](std::size_t node) {
        const std::size_t lu = any_lu();
        operator_.remove(node, lu);
        world_.after(storm_.a_while(), [this, node, lu] {
            if (!storm_.is_on) return;
            if (dice_.one_in(2)) network_.reset();
            for (const std::size_t each : {node, 1 - node}) operator_.import(each, lu);
        });
    };
    // The link is cut, so the peer never hears of the LU that this node imports and releases.
    const auto blind_race = [this, cut](std::size_t node) {
        const std::size_t lu = any_lu();
        operator_.remove(node, lu);
        const std::array<std::function<void()>, 4> steps{[=] { cut(node); }, [=, this] { operator_.import(node, lu); },
                                                         [=, this] { operator_.release(node, lu); },
                                                         [=, this] {
                                                             for (const std::size_t each : {node, 1 - node})
                                                                 operator_.import(each, lu);
                                                         }};
        Duration delay{};
        for (const auto& step : steps) {
            world_.after(delay += storm_.a_while() + 1s, [this, step] {
                if (storm_.is_on) step();
            });
        }
    };
    // I/O errors are injected only with the write cache off. With it on, a failed flush rightly stops the LU until
    // someone has checked the hosts' file systems.
    const auto fail = [this](std::size_t node) {
        if (!plan_.caches_writes()) disks_.fail(node, storm_.lasting("GETS I/O ERRORS", node));
    };
    // The peer may use the clean stop as proof just when the node that stopped has come back and been granted the LU.
    const auto clean_stop = [this, fail](std::size_t node) {
        fail(1 - node);
        machines_.stop(node);
        const auto part_when_taking = [this, node](const auto& again, unsigned tries) -> void {
            if (!storm_.is_on || tries == 0) return;
            if (!operator_.is_taking(node)) return world_.after(5ms, [=] { again(again, tries - 1); });
            const Duration time = storm_.lasting("HAS A STUCK DISK AND IS CUT OFF", node);
            disks_.slow_down(node, time);
            for (const std::size_t from : {0U, 1U}) network_.cut(from, time);
        };
        part_when_taking(part_when_taking, 6000);
    };
    return {
        {"kills", [this](std::size_t node) { machines_.kill(node); }},
        {"power cuts", [this](std::size_t node) { machines_.cut_power(node); }},
        {"restarts", [this](std::size_t node) { machines_.stop(node); }},
        {"stops that the peer cannot follow", clean_stop},
        {"frozen nodes", [this](std::size_t node) { freeze(node); }},
        {"stuck loops", stall},
        {"round trips past a stuck loop", round_trip},
        {"cut links", cut},
        {"one-way links", [this](std::size_t node) { network_.cut(node, storm_.lasting("IS NOT HEARD", node)); }},
        {"slow links", [this](std::size_t node) { network_.slow_down(storm_.lasting("HAS A SLOW LINK", node)); }},
        {"reset links", reset},
        {"stuck disks", [this](std::size_t node) { disks_.slow_down(node, storm_.lasting("HAS A STUCK DISK", node)); }},
        {"failing disks", fail},
        {"takeover", [this](std::size_t node) { operator_.takeover(node, any_lu()); }},
        {"takeover --force",
         [this](std::size_t node) { volume_ ? volume_operator_->force(node) : operator_.force(node); }},
        {"failback", [this](std::size_t node) { operator_.failback(node); }},
        {"maintenance", [this](std::size_t node) { operator_.toggle_maintenance(node); }},
        {"standby-lu", [this](std::size_t node) { operator_.release(node, any_lu()); }},
        {"modify-lu", [this](std::size_t node) { operator_.modify(node, any_lu()); }},
        {"delete-lu", [this](std::size_t node) { operator_.remove(node, any_lu()); }},
        {"import-lu", [this](std::size_t node) { operator_.import(node, any_lu()); }},
        {"import-lu on both nodes at once", race},
        {"the same, of a unit that one has released", blind_race},
        {"SET TARGET PORT GROUPS", [this](std::size_t node) { any_host().set_port_groups(any_lu(), node); }},
        {"LU RESET", [this](std::size_t) { any_host().reset(any_lu()); }},
        {"replaced sessions", [this](std::size_t node) { any_host().path(node).replace_session(); }},
    };
}

void Schedule::change_configuration_within(Duration time) {
    for (std::size_t left = 1 + dice_.below(10); left != 0; --left) {
        world_.after(dice_.between(time / 16, time), [this] {
            if (storm_.is_on) config_operator_->change(dice_.below(2));
        });
    }
}

std::vector<Trouble> Schedule::troubles_of_joined_pair() {
    // The reset comes first, so that both nodes know at once that they are apart.
    const auto part = [this](std::size_t node) {
        network_.reset();
        world_.after(1ms, [this, node] {
            if (!storm_.is_on) return;
            const Duration time = storm_.lasting("IS APART FROM ITS PEER", node);
            for (const std::size_t from : {0U, 1U}) network_.cut(from, time);
            change_configuration_within(time);
        });
    };
    const auto fail_saves = [this](std::size_t node) {
        const Duration time = storm_.lasting("CANNOT SAVE", node);
        machines_.fail_saves(node, time);
        change_configuration_within(2 * time);
    };
    std::vector<Trouble> troubles{{"changes on both sides of a cut", part}};
    if (dice_.one_in(2)) troubles.push_back(troubles.front());
    if (dice_.one_in(2)) troubles.push_back({"failing saves", fail_saves});
    if (dice_.one_in(3)) troubles.push_back({"settle", [this](std::size_t node) { config_operator_->settle(node); }});
    return troubles;
}

// The command is given to both nodes, of which at most one can carry it out.
void Schedule::keep_moving(std::size_t times) {
    if (!storm_.is_on || times == 0) return;
    const std::size_t lu = any_lu();
    for (const std::size_t node : {0U, 1U}) operator_.move(node, lu);
    const auto again = [this, times] { keep_moving(times - 1); };
    dice_.one_in(2) ? world_.after(storm_.a_while(), again) : world_.after_steps(dice_.spread(50, 1000), again);
}

void Schedule::storm() {
    storm_.is_on = true;
    machines_.pauses = plan_.pauses;
    machines_.longest_downtime = 2 * plan_.longest_fault;
    machines_.fence_agents_fail = dice_.one_in(2);

    // Every schedule has takeovers. Most also have one of the first two kinds of trouble, which are the crashes.
    const std::vector<Trouble> all = all_troubles();
    std::vector<Trouble> chosen{{"takeover", [this](std::size_t node) { operator_.takeover(node, any_lu()); }}};
    if (dice_.one_in(2)) chosen.push_back(all.at(dice_.below(2)));
    for (std::size_t kinds = 1 + dice_.below(5); kinds != 0; --kinds) chosen.push_back(all.at(dice_.below(all.size())));
    if (plan_.is_joined) std::ranges::move(troubles_of_joined_pair(), std::back_inserter(chosen));
    if (plan_.moves_lus && dice_.one_in(3))
        chosen.push_back({"move-lu --cancel", [this](std::size_t node) { operator_.cancel_move(node, any_lu()); }});

    if (volume_) {
        std::ranges::move(volume_troubles_->choose(), std::back_inserter(chosen));
        volume_->loses_answers = dice_.one_in(3);
        if (!dice_.one_in(4)) world_.run_until([this] { return volume_operator_->is_protected(); }, 2s);
        if (dice_.one_in(3)) volume_troubles_->play_a_sequence();
    }
    for (std::size_t incident = 0; incident < plan_.incidents; ++incident) {
        if (plan_.is_joined) change_configuration_within(plan_.longest_fault);
        if (plan_.moves_lus) keep_moving(1 + dice_.below(3));
        for (Host& host : hosts_) host.get_busy();
        for (std::size_t left = 1 + dice_.below(6); left != 0; --left) {
            const auto strike = [this, trouble = chosen.at(dice_.below(chosen.size()))] {
                if (!storm_.is_on) return;
                world_.count(trouble.name);
                trouble.cause(dice_.below(2));
            };
            dice_.one_in(3) ? world_.after(storm_.a_while(), strike) : world_.after_steps(dice_.spread(4, 600), strike);
        }
        world_.run_for(dice_.one_in(2) ? storm_.a_while() : plan_.longest_fault);
    }
}

void Schedule::calm() {
    world_.trace("plan", "no new faults");
    storm_.is_on = false;
    machines_.pauses = {};
    machines_.longest_downtime = 50ms;
    machines_.fence_agents_fail = false;
    if (volume_) volume_->loses_answers = false;
    storm_.await_end_of_faults();
    // A node that the storage has cut off reports "active" until it next checks its lock.
    if (plan_.sharing == Sharing::revocable_locks) world_.run_for(1500ms);

    const TimePoint deadline = world_.now() + recovery_limit;
    for (Duration delay = 10ms;; delay = std::min<Duration>(2 * delay, 2s)) {
        for (const std::size_t node : {0U, 1U}) operator_.end_maintenance(node);
        if (volume_) volume_operator_->mend();
        std::optional<std::size_t> orphan;
        for (std::size_t lu = 0; lu < plan_.lus; ++lu) {
            if (!operator_.is_served(lu)) orphan = lu;
        }
        const auto is_idle = [](const Host& host) { return host.is_idle(); };
        if (!orphan && operator_.is_idle() && std::all_of(hosts_.begin(), hosts_.end(), is_idle)) return;
        if (world_.now() > deadline && orphan)
            world_.broken("every LU has an owner",
                          fmt::format("lu{} has none{}", *orphan, operator_.status_of(*orphan)));
        if (world_.now() > deadline)
            world_.broken("every command ends",
                          operator_.is_idle() ? "a host still waits" : "the operator still waits");
        if (orphan) operator_.finish_what_was_begun(*orphan);
        world_.run_for(delay);
    }
}

void Schedule::audit_configuration() {
    world_.trace("plan", "the audit of the configuration");
    // A thread may still be in a pause that began during the storm.
    world_.run_for(plan_.pauses.longest);
    config_operator_->check_alike_or_clashing();
    if (dice_.one_in(4)) config_operator_->check_restart_catches_up(dice_.below(2));
    for (Host& host : hosts_) {
        for (const std::size_t node : {0U, 1U}) host.path(node).replace_session();
    }
    config_operator_->check_settling_makes_alike(dice_.below(2));
    calm();
}

// Once the faults are over the volume must become protected by itself, and that must then be true.
void Schedule::audit_failover() {
    world_.trace("plan", "the audit of the failover");
    const bool needs_no_fence = plan_.sharing == Sharing::shared_disk || plan_.has_witness;
    const bool can_be_protected = needs_no_fence || plan_.has_fence_agents;
    const auto is_whole = [&] {
        volume_operator_->mend();
        const bool is_in_step = volume_->mirror() == nullptr || volume_->mirror()->is_in_step();
        return is_in_step && volume_operator_->is_protected() == can_be_protected;
    };
    // What was sent during the storm may take this long to arrive, and a status may be this old.
    world_.run_for(10s);
    for (unsigned tries = 0; !is_whole(); ++tries) {
        if (tries == 120) world_.broken("a pair mends itself", "the volume is not whole" + volume_operator_->status());
        world_.run_for(500ms);
    }
    calm();
    if (!can_be_protected || !is_whole() || dice_.one_in(4)) return;

    const std::size_t victim = dice_.below(2);
    kept_down_ = machines_.keep_down(victim);
    machines_.cut_power(victim);
    const auto survivor_serves = [&] {
        const Daemon* daemon = machines_.daemon(1 - victim);
        return daemon != nullptr && daemon->framework->lus.active().size() == plan_.lus &&
               volume_->device->writes_alone(1 - victim);
    };
    if (!world_.run_until(survivor_serves, needs_no_fence ? 10s : 40s)) {
        world_.broken("status is true", "the volume was protected, and did not fail over" + volume_operator_->status());
    }
}

void Schedule::audit() {
    world_.trace("plan", "the audit");
    Host& auditor = any_host();
    for (std::size_t lu = 0; lu < plan_.lus; ++lu) {
        auditor.audit(lu);
        if (!world_.run_until([&] { return auditor.is_idle(); }, recovery_limit))
            world_.broken("every command ends", "the audit still waits");
    }
    for (const std::size_t node : {0U, 1U}) machines_.cut_power(node);
    for (std::size_t lu = 0; lu < plan_.lus; ++lu) ledger_.check_medium(disks_.home(lu));
}

}  // namespace

void run_schedule(World& world) { Schedule(world).run(); }

}  // namespace sim
