#include "tests/sim/cast/config_operator.hpp"

#include "tests/sim/cast/path.hpp"

namespace sim {
namespace {

// This allows for a late fence, and for the restart that follows it.
constexpr Duration time_to_agree = 60s;

}  // namespace

ConfigOperator::ConfigOperator(World& world, Machines& machines, Operator& commands)
    : world_(world), machines_(machines), commands_(commands) {
    machines.on_start = [this](std::size_t node, Daemon& daemon) {
        ledger_.started(node);
        daemon.config->on_change([this, node] { ledger_.published(node); });
    };
    machines.on_ready = [this](std::size_t node, Daemon& daemon) { on_ready(node, daemon); };
}

void ConfigOperator::join(std::array<stmf::Config, 2>& configs) const {
    for (std::size_t left = world_.dice.below(16); left != 0; --left) edits_.make(configs[0]);
    configs[1].host_groups = configs[0].host_groups;
    configs[1].target_groups = configs[0].target_groups;
    configs[1].views = configs[0].views;
    configs[1].defaults = configs[0].defaults;

    const stmf::Schemas schemas;
    const stmf::Merger merger(schemas, {[] { return 0; }, [] { return std::vector<stmf::Login>(); }});
    for (const std::size_t node : {0U, 1U}) {
        configs.at(node).pairing.peer_instance = configs.at(1 - node).instance;
        merger.begin_sharing(configs.at(node));
    }
}

void ConfigOperator::on_ready(std::size_t node, Daemon& daemon) {
    const bool has_peer = daemon.framework->peer.is_connected();
    world_.count(has_peer ? "joined nodes that caught up" : "joined nodes that started alone");
    if (has_peer) ledger_.caught_up(node);
    if (!hosts_log_in_) return;
    for (const std::string host : stmf::RandomEdit::hosts) {
        const stmf::Login login{host, host + ",i,0x000000000001", "", Path::target_of(node)};
        sessions_.push_back(daemon.framework->open_nexus(login, daemon.control));
        ledger_.logged_in(node, host);
    }
}

void ConfigOperator::change(std::size_t node) {
    commands_.run(node, "a change", [this, node](stmf::Node& framework) { return run_change(node, framework); });
}

// These are the steps of an admin method that changes the configuration.
base::Task<base::Result<void>> ConfigOperator::run_change(std::size_t node, stmf::Node& framework) {
    const bool was_connected = framework.peer.is_connected();
    const std::uint64_t connection = framework.peer.connection();
    const std::uint64_t change_before = framework.replicator.last_change();
    ConfigLedger::Moment moment = 0;
    const stmf::Replicator::Edit edit = [&](stmf::Config& config) -> base::Result<void> {
        const stmf::Config before = config;
        edits_.make(config);
        moment = ledger_.edited(node, before, config);
        return {};
    };
    base::Result<void> result = co_await framework.replicator.change(edit);
    if (!result) co_return result;
    ledger_.saved(moment, framework.peer.is_connected());
    if (framework.replicator.last_change() != change_before) result = co_await framework.replicator.await_peer();
    const bool link_stayed_up =
        was_connected && framework.peer.is_connected() && framework.peer.connection() == connection;
    if (result && link_stayed_up) ledger_.answered_on_whole_pair(moment);
    co_return result;
}

void ConfigOperator::settle(std::size_t node) {
    commands_.run(node, "settle", [this](stmf::Node& framework) { return run_settle(framework); });
}

base::Task<base::Result<void>> ConfigOperator::run_settle(stmf::Node& framework) {
    stmf::ObjectKeys keys;
    for (const stmf::Clash& clash : framework.replicator.clashes()) keys.insert(clash.object);
    if (keys.empty()) co_return {};
    world_.count("settles");
    ledger_.settle_began();
    const base::Result<void> settled = co_await framework.replicator.settle(keys);
    ledger_.settle_ended();
    if (!settled) co_return settled;
    co_return co_await framework.replicator.await_peer();
}

std::string ConfigOperator::why_not_at_rest(bool may_clash) const {
    if (!commands_.is_idle()) return "the operator still waits";
    for (const std::size_t node : {0U, 1U}) {
        const Daemon* daemon = machines_.daemon(node);
        if (daemon == nullptr || !daemon->ready) return fmt::format("node{} is not ready", node);
        const stmf::Replicator& replicator = daemon->framework->replicator;
        if (!replicator.has_caught_up()) return fmt::format("node{} has not caught up", node);
        if (!replicator.problems().empty()) return replicator.problems().front();
        if (!may_clash && !replicator.clashes().empty()) return replicator.clashes().front().object + " still clashes";
    }
    const auto key = ledger_.unreported_difference();
    return key ? *key + " differs" : "";
}

// The nodes may be alike for a moment while updates are still on their way, so they must be found so twice.
void ConfigOperator::await_rest(bool may_clash) {
    const TimePoint deadline = world_.now() + time_to_agree;
    for (unsigned times_at_rest = 0; times_at_rest < 2;) {
        world_.run_for(100ms);
        const std::string why = why_not_at_rest(may_clash);
        times_at_rest = why.empty() ? times_at_rest + 1 : 0;
        if (why.empty() || world_.now() < deadline) continue;
        world_.broken(may_clash ? "the nodes end alike or report a clash" : "settling makes the nodes alike", why);
    }
}

void ConfigOperator::check_alike_or_clashing() {
    await_rest(true);
    ledger_.check_nothing_is_lost();
}

void ConfigOperator::check_restart_catches_up(std::size_t node) {
    const Daemon* peer = machines_.daemon(1 - node);
    std::shared_ptr<void> hold = machines_.keep_down(node);
    machines_.stop(node);
    world_.run_until([&] { return machines_.daemon(node) == nullptr; }, time_to_agree);
    change(1 - node);
    world_.run_until([&] { return commands_.is_idle(); }, time_to_agree);
    hold.reset();
    const auto is_ready = [&] { return machines_.daemon(node) != nullptr && machines_.daemon(node)->ready; };
    const bool has_caught_up =
        world_.run_until(is_ready, time_to_agree) && machines_.daemon(node)->framework->replicator.has_caught_up();
    if (!has_caught_up && peer->process.is_alive()) {
        world_.broken("a node catches up before it admits a host", fmt::format("node{} did not wait", node));
    }
    check_alike_or_clashing();
}

void ConfigOperator::check_settling_makes_alike(std::size_t node) {
    // While the idle hosts are logged in, a clash may rightly remain.
    settle(node);
    await_rest(true);
    hosts_log_in_ = false;
    sessions_.clear();
    ledger_.all_logged_out();
    settle(node);
    await_rest(false);
    ledger_.check_nothing_is_lost();
}

}  // namespace sim
