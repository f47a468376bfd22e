#include "tests/sim/cast/operator.hpp"

#include "stmf/copies/relocate_lu.hpp"
#include "stmf/operations/add_lu.hpp"
#include "stmf/operations/delete_lu.hpp"
#include "stmf/operations/maintenance.hpp"
#include "stmf/operations/modify_lu.hpp"
#include "stmf/operations/move.hpp"
#include "tests/sim/cast/path.hpp"
#include "tests/sim/world/volume/volume.hpp"

namespace sim {
namespace {

std::string path_of(std::size_t lu) { return fmt::format("/shared/lu{}", lu); }
std::string spare_of(std::size_t lu) { return fmt::format("/shared/spare{}", lu); }

base::Task<base::Result<void>> move_to_other_image(stmf::Node& framework, std::size_t lu,
                                                   stmf::RelocationRequest request) {
    const stmf::LuPtr found = framework.lus.find(Operator::guid_of(lu));
    if (!found) co_return stmf::no_such_lu(Operator::guid_of(lu));
    request.destination.path = found->record()->path == path_of(lu) ? spare_of(lu) : path_of(lu);
    const base::Result<base::Duration> moved = co_await stmf::relocate_lu(found, request);
    if (!moved) co_return moved.error();
    World::current().count("finished moves");
    co_return {};
}

template <class T>
base::Task<base::Result<void>> without_value(base::Task<base::Result<T>> operation) {
    const base::Result<T> made = co_await operation;
    if (!made) co_return made.error();
    co_return {};
}

}  // namespace

base::Guid Operator::guid_of(std::size_t lu) {
    base::Guid guid{{0x60}};
    guid.bytes.back() = static_cast<std::uint8_t>(lu);
    return guid;
}

void Operator::run(std::size_t node, const std::string& what, Call call) {
    Daemon* daemon = machines_.daemon(node);
    if (daemon == nullptr || !daemon->ready) return;
    world_.trace("operator", "runs {} on node{}", what, node);
    const auto done = [this, what,
                       mark = waiting_on_.insert(waiting_on_.end(), daemon)](const base::Result<void>& ended) {
        world_.trace("operator", "{}: {}", what, ended ? "done" : ended.error().message);
        waiting_on_.erase(mark);
    };
    daemon->control.receive([daemon, call = std::move(call), done] { call(*daemon->framework).then(done); });
}

bool Operator::is_idle() const {
    return std::none_of(waiting_on_.begin(), waiting_on_.end(),
                        [](auto* daemon) { return daemon->process.is_alive(); });
}

std::array<stmf::Config, 2> Operator::first_configs() const {
    std::array<stmf::Config, 2> configs;
    for (const std::size_t node : {0U, 1U}) {
        stmf::Config config{.instance = 100 + node, .ports = {{Path::target_of(node)}}};
        for (std::size_t lu = 0; lu < plan_.lus; ++lu)
            config.views.set(guid_of(lu), {{.lun = static_cast<scsi::Lun>(lu)}});
        config.pairing = {true, static_cast<std::uint8_t>(node), stmf::LinkSettings{{proxy::Link()}}};
        if (plan_.has_fence_agents) config.pairing.fence = stmf::FenceAgent{"/fence"};
        if (is_volume(plan_.sharing)) config.volumes.emplace("pool", Volume::definition(plan_.sharing));
        if (plan_.has_witness) config.witness = volume::WitnessSettings{"2"};
        configs.at(node) = std::move(config);
    }
    return configs;
}

void Operator::set_up(const std::array<stmf::Config, 2>& configs, bool in_haste) {
    for (const std::size_t node : {0U, 1U}) machines_.install(node, configs.at(node));
    const auto is_connected = [this](std::size_t node) {
        return machines_.daemon(node)->ready && machines_.daemon(node)->framework->peer.is_listed();
    };
    bool works = world_.run_until([&] { return is_connected(0) && is_connected(1); }, 10s);
    const auto has_volume = [this](std::size_t node) {
        return !machines_.daemon(node)->framework->volumes.active().empty();
    };
    if (is_volume(plan_.sharing))
        works = works && world_.run_until([&] { return has_volume(0) || has_volume(1); }, 20s);
    for (std::size_t lu = 0; lu < plan_.lus; ++lu) {
        const std::size_t node = is_volume(plan_.sharing) ? std::size_t{has_volume(1)} : world_.dice.below(2);
        run(node, "create-lu", [this, lu](stmf::Node& framework) {
            return without_value(stmf::create_lu(framework, {guid_of(lu), path_of(lu), "", plan_.properties}));
        });
        const bool waits = !in_haste || lu + 1 < plan_.lus;
        works = works && world_.run_until([&] { return (!waits || is_idle()) && is_served(lu); }, 10s);
    }
    if (!works) world_.broken("every LU has an owner", "the pair could not be set up");
}

void Operator::takeover(std::size_t node, std::size_t lu) {
    run(node, fmt::format("takeover lu{}", lu),
        [lu](stmf::Node& framework) { return stmf::take_over(framework, {guid_of(lu)}, false); });
}

void Operator::force(std::size_t node) {
    if (!machines_.is_off(1 - node)) return;
    const auto hold = std::make_shared<std::shared_ptr<void>>(machines_.keep_down(1 - node));
    // A takeover that says "may still happen" is watched until it has.
    const auto watch = [this, node, hold, daemon = machines_.daemon(node)](const auto& again) -> void {
        const bool alive = daemon != nullptr && daemon->process.is_alive();
        const bool waits = std::find(waiting_on_.begin(), waiting_on_.end(), daemon) != waiting_on_.end();
        const bool exiting =
            daemon != nullptr && !alive && !machines_.is_off(node) && machines_.daemon(node) == nullptr;
        if (!exiting && (!alive || (!waits && !is_taking(node)))) return hold->reset();
        world_.after(100ms, [again] { again(again); });
    };
    run(node, "takeover --force", [](stmf::Node& framework) { return stmf::take_over(framework, {}, true); });
    watch(watch);
}

void Operator::failback(std::size_t node) {
    run(node, "failback", [](stmf::Node& framework) { return stmf::fail_back(framework); });
}

void Operator::toggle_maintenance(std::size_t node) {
    run(node, "maintenance on or off", [](stmf::Node& framework) {
        if (framework.pairing().in_maintenance) return stmf::end_maintenance(framework);
        return without_value(stmf::begin_maintenance(framework));
    });
}

void Operator::end_maintenance(std::size_t node) {
    const Daemon* daemon = machines_.daemon(node);
    if (daemon == nullptr || !daemon->ready || !daemon->framework->pairing().in_maintenance) return;
    run(node, "maintenance off", [](stmf::Node& framework) { return stmf::end_maintenance(framework); });
}

void Operator::release(std::size_t node, std::size_t lu) {
    for (std::size_t other = 0; other < plan_.lus; ++other) let_go_[other] |= other == lu || plan_.properties.group;
    run(node, fmt::format("standby-lu lu{}", lu),
        [lu](stmf::Node& framework) { return stmf::standby_lu(framework, guid_of(lu)); });
}

void Operator::modify(std::size_t node, std::size_t lu) {
    const auto edit = [alias = std::to_string(world_.dice.next())](lu::Properties& properties) -> base::Result<void> {
        properties.alias = alias;
        return {};
    };
    run(node, fmt::format("modify-lu lu{}", lu),
        [lu, edit](stmf::Node& framework) { return stmf::modify_lu(framework, guid_of(lu), edit); });
}

void Operator::move(std::size_t node, std::size_t lu) {
    const stmf::RelocationRequest request{
        {.overwrites = true}, world_.dice.pick({0U, 0U, 100'000U, 10'000U}), world_.dice.one_in(2)};
    run(node, fmt::format("move-lu {}lu{}", request.may_lose_protection ? "--force " : "", lu),
        [lu, request](stmf::Node& framework) { return move_to_other_image(framework, lu, request); });
}

void Operator::cancel_move(std::size_t node, std::size_t lu) {
    run(node, fmt::format("move-lu --cancel lu{}", lu), [lu](stmf::Node& framework) {
        const stmf::LuPtr found = framework.lus.find(guid_of(lu));
        if (const stmf::JobPtr job = found ? found->job.lock() : nullptr) job->stop("it has been cancelled");
        const base::Promise<base::Result<void>> done;
        done(base::Result<void>());
        return done.task();
    });
}

void Operator::remove(std::size_t node, std::size_t lu) {
    let_go_[lu] = true;
    run(node, fmt::format("delete-lu -k lu{}", lu),
        [lu](stmf::Node& framework) { return stmf::delete_lu(framework, guid_of(lu), true); });
}

void Operator::import(std::size_t node, std::size_t lu, bool force) {
    // The operator does not know which image is the disk, and the other must never be served.
    const std::string path = plan_.moves_lus && world_.dice.one_in(2) ? spare_of(lu) : path_of(lu);
    run(node, fmt::format("import-lu {}{}", force ? "--force " : "", path), [path, force](stmf::Node& framework) {
        return without_value(stmf::import_lu(framework, path, stmf::PathMeaning::store_or_metadata, force));
    });
}

bool Operator::is_taking(std::size_t node) const {
    const Daemon* daemon = machines_.daemon(node);
    if (daemon == nullptr || !daemon->process.is_alive()) return false;
    const auto lus = stmf::lu_statuses(*daemon->framework);
    return std::any_of(lus.begin(), lus.end(),
                       [](const stmf::LuStatus& lu) { return lu.access == stmf::AccessState::standby_to_active; });
}

bool Operator::is_served(std::size_t lu) const {
    std::array<std::optional<std::uint8_t>, 2> owners;
    for (const std::size_t node : {0U, 1U}) {
        const Daemon* daemon = machines_.daemon(node);
        const auto status =
            daemon != nullptr && daemon->ready ? stmf::lu_status(*daemon->framework, guid_of(lu)) : std::nullopt;
        if (!status) return false;
        const auto settled = status->owner == node ? stmf::AccessState::active : stmf::AccessState::standby;
        if (status->access == settled) owners.at(node) = status->owner;
    }
    return owners[0] && owners[0] == owners[1];
}

void Operator::finish_what_was_begun(std::size_t lu) {
    // Deleted where it was not active, its metadata still says that a pair may be serving it.
    const auto has_forgotten = [&](std::size_t node) {
        const Daemon* daemon = machines_.daemon(node);
        return daemon != nullptr && daemon->ready && !daemon->framework->lus.contains(guid_of(lu));
    };
    if (let_go_[lu] && is_idle() && !is_served(lu))
        import(world_.dice.below(2), lu, has_forgotten(0) && has_forgotten(1));
}

std::string Operator::status_of(std::size_t lu) const {
    std::string text;
    for (const std::size_t node : {0U, 1U}) {
        const Daemon* daemon = machines_.daemon(node);
        const auto status = daemon != nullptr ? stmf::lu_status(*daemon->framework, guid_of(lu)) : std::nullopt;
        text += fmt::format("; node{}: ", node);
        text += !status ? "no such LU" : fmt::format("state {}, '{}'", int(status->access), status->problem);
    }
    return text;
}

}  // namespace sim
