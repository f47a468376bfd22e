#pragma once

#include "tests/sim/cast/operator.hpp"
#include "tests/sim/config_ledger.hpp"
#include "tests/stmf/random_edit.hpp"

namespace sim {

// The people who change the configuration of a joined pair, and two idle hosts that stay logged in meanwhile. The views
// that they change are of LUs that do not exist, so the other hosts' I/O goes on as in any schedule.
class ConfigOperator {
public:
    ConfigOperator(World& world, Machines& machines, Operator& commands);

    // Gives both nodes the same few groups and views, and makes them a joined pair.
    void join(std::array<stmf::Config, 2>& configs) const;
    void change(std::size_t node);
    void settle(std::size_t node);

    // Call these once the faults are over. Each runs the world until it is done.
    void check_alike_or_clashing();
    void check_restart_catches_up(std::size_t node);
    // The other hosts must have logged out.
    void check_settling_makes_alike(std::size_t node);

private:
    base::Task<base::Result<void>> run_change(std::size_t node, stmf::Node& framework);
    base::Task<base::Result<void>> run_settle(stmf::Node& framework);
    void on_ready(std::size_t node, Daemon& daemon);
    // Returns what is still amiss, or nothing.
    std::string why_not_at_rest(bool may_clash) const;
    void await_rest(bool may_clash);

    World& world_;
    Machines& machines_;
    Operator& commands_;
    ConfigLedger ledger_{world_, machines_};
    const stmf::RandomEdit edits_{[this](std::size_t bound) { return world_.dice.below(bound); }};
    std::vector<std::unique_ptr<stmf::Nexus>> sessions_;
    bool hosts_log_in_ = true;
};

}  // namespace sim
