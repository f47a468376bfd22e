#include "stmf/operations/move.hpp"

#include <fmt/ranges.h>

#include "base/log.hpp"
#include "stmf/operations/move_batch.hpp"
#include "stmf/operations/rebuild_metadata.hpp"

namespace stmf {
namespace {

using alua::Cause;
using alua::Goal;
using alua::event::Wanted;
using base::Errc;
using base::Error;
using base::Result;
using base::Task;

struct MoveOutcome {
    LuPtr lu;
    bool had_to_move = false;
    Result<void> result;
};

Task<> move_one(LuPtr lu, Wanted wanted, std::vector<MoveOutcome>& outcomes) {
    const bool had_to_move = lu->is_active() != (wanted.goal == Goal::take);
    const Result<void> result = co_await lu->pursue(wanted);
    outcomes.push_back({lu, had_to_move, result});
}

// The members of a group start together. The outcomes are in the order in which the moves ended.
Task<std::vector<MoveOutcome>> move_in_batches(Node& node, std::vector<LuPtr> lus, Wanted wanted) {
    std::vector<MoveOutcome> outcomes;
    std::vector<MoveBatch::Group> groups;
    std::map<std::uint16_t, std::size_t> place_of_group;
    MoveBatch::Pace pace = MoveBatch::usual_pace;
    for (const LuPtr& lu : lus) {
        const auto group = lu->record()->properties.group;
        const std::size_t place = group ? place_of_group.emplace(*group, groups.size()).first->second : groups.size();
        if (place == groups.size()) groups.emplace_back();
        groups[place].emplace_back([&] { return move_one(lu, wanted, outcomes); });
        if (lu->capabilities().is_slow_to_open) pace = MoveBatch::slow_pace;
    }
    co_await MoveBatch::run(node.loop(), std::move(groups), pace);
    co_return outcomes;
}

// What one call moves. The volumes are found by their names.
struct MoveSet {
    std::vector<LuPtr> plain_lus;
    std::map<std::string, std::pair<VolumePtr, std::vector<LuPtr>>> volumes;
};

// A volume brings along its other LUs that are being served, and those bring the rest of their groups.
MoveSet move_set_of(const Node& node, std::vector<base::Guid> guids, Goal goal, std::vector<VolumePtr> new_volumes) {
    MoveSet set;
    std::vector<LuPtr> lus;
    do {
        for (const VolumePtr& volume : std::exchange(new_volumes, {})) {
            if (!set.volumes.try_emplace(volume->name(), volume, std::vector<LuPtr>()).second) continue;
            for (const LuPtr& lu : volume->lus()) {
                if (lu->is_active() || lu->ownership().peer().is_active()) guids.push_back(lu->guid());
            }
        }
        lus = node.lus.with_groups(guids);
        if (goal != Goal::take && goal != Goal::give) return {std::move(lus)};
        for (const LuPtr& lu : lus) {
            const VolumePtr volume = node.volumes.holding(lu->record()->path);
            if (volume && !set.volumes.contains(volume->name())) new_volumes.push_back(volume);
        }
    } while (!new_volumes.empty());
    for (const LuPtr& lu : lus) {
        const VolumePtr volume = node.volumes.holding(lu->record()->path);
        (volume ? set.volumes.at(volume->name()).second : set.plain_lus).push_back(lu);
    }
    return set;
}

// Once the volume has moved, its LUs are pursued as any others are. That finds most of them there already.
Task<Result<void>> move_with_volume(Node& node, VolumePtr volume, std::vector<LuPtr> lus, Wanted wanted,
                                    std::vector<MoveOutcome>& outcomes) {
    if (volume) {
        const Result<void> moved = co_await volume->move(wanted);
        if (!moved) {
            const Error error{moved.error().code, fmt::format("volume {}: {}", volume->name(), moved.error().message)};
            for (const LuPtr& lu : lus) outcomes.push_back({lu, true, error});
            co_return error;
        }
    }
    const std::vector<MoveOutcome> own = co_await move_in_batches(node, std::move(lus), wanted);
    outcomes.insert(outcomes.end(), own.begin(), own.end());
    co_return {};
}

// It fails if a volume could not be moved. Each LU has its own outcome.
Task<Result<void>> move_all_of(Node& node, const MoveSet& set, Wanted wanted, std::vector<MoveOutcome>& outcomes) {
    std::vector<Task<Result<void>>> moves;
    moves.push_back(move_with_volume(node, nullptr, set.plain_lus, wanted, outcomes));
    for (const auto& [name, entry] : set.volumes) {
        moves.push_back(move_with_volume(node, entry.first, entry.second, wanted, outcomes));
    }
    return base::all_of(std::move(moves));
}

std::vector<VolumePtr> all_volumes_if(bool wanted, const Node& node) {
    return wanted ? node.volumes.all() : std::vector<VolumePtr>();
}

Task<Result<void>> move_back_split_groups(const std::vector<MoveOutcome>& outcomes, Goal goal) {
    std::set<std::uint16_t> split;
    for (const MoveOutcome& outcome : outcomes) {
        const auto group = outcome.lu->record()->properties.group;
        if (group && !outcome.result) split.insert(*group);
    }
    const Wanted back{goal == Goal::take ? Goal::give : Goal::take};
    std::vector<Task<Result<void>>> moves;
    for (const MoveOutcome& outcome : outcomes) {
        const auto group = outcome.lu->record()->properties.group;
        const bool has_moved = outcome.had_to_move && outcome.result;
        if (has_moved && group && split.contains(*group)) moves.push_back(outcome.lu->pursue(back));
    }
    return base::all_of(std::move(moves));
}

std::string list_of(const std::vector<std::string>& guids) {
    constexpr std::size_t most = 20;
    if (guids.empty()) return "none";
    const auto shown = std::span(guids).first(std::min(guids.size(), most));
    return fmt::format("{}{}", fmt::join(shown, ", "),
                       guids.size() > most ? fmt::format(" and {} more", guids.size() - most) : "");
}

Result<void> summarise_moves(const std::vector<MoveOutcome>& outcomes, const Wanted& wanted) {
    const auto failed = std::ranges::find_if(outcomes, [](const MoveOutcome& outcome) { return !outcome.result; });
    if (failed == outcomes.end()) return {};
    Error error{failed->result.error().code, failed->lu->guid().text() + ": " + failed->result.error().message};
    std::vector<std::string> moved;
    std::vector<std::string> not_moved;
    for (const MoveOutcome& outcome : outcomes) {
        const bool has_arrived = outcome.lu->is_active() == (wanted.goal == Goal::take);
        if (outcome.had_to_move) (has_arrived ? moved : not_moved).push_back(outcome.lu->guid().text());
    }
    // The resource agent for Pacemaker matches the plain error.
    if (!wanted.unattended && moved.size() + not_moved.size() > 1) {
        error.message += fmt::format("; moved: {}; not moved: {}", list_of(moved), list_of(not_moved));
    }
    return error;
}

Result<std::vector<base::Guid>> those_or_all(const Node& node, std::vector<base::Guid> guids) {
    for (const base::Guid& guid : guids) {
        if (!node.lus.find(guid)) return no_such_lu(guid);
    }
    if (!guids.empty()) return guids;
    for (const auto& [guid, lu] : node.lus.all()) guids.push_back(guid);
    return guids;
}

// The LUs that prefer this node, and those that prefer the peer.
struct Homes {
    std::vector<base::Guid> here;
    std::vector<base::Guid> there;
};

// A group or a volume follows the first of its LUs that has a preference.
Homes homes_of(const Node& node) {
    Homes homes;
    std::set<std::uint16_t> groups;
    std::set<std::string> volumes;
    for (const auto& [guid, lu] : node.lus.all()) {
        const lu::Properties& properties = lu->record()->properties;
        if (!properties.preferred_node || lu->record()->owner.disposition == lu::Disposition::released) continue;
        if (properties.group && !groups.insert(*properties.group).second) continue;
        const VolumePtr volume = node.volumes.holding(lu->record()->path);
        if (volume && !volumes.insert(volume->name()).second) continue;
        (properties.preferred_node == node.pairing().node ? homes.here : homes.there).push_back(guid);
    }
    return homes;
}

}  // namespace

Error not_paired() { return {Errc::failed, "this node is not paired; run `stmfadm pair` first"}; }

Task<Result<void>> move_lus(Node& node, const std::vector<base::Guid>& guids, Wanted wanted,
                            const std::vector<VolumePtr>& volumes) {
    const MoveSet set = move_set_of(node, guids, wanted.goal, volumes);
    std::vector<MoveOutcome> outcomes;
    const Result<void> volumes_moved = co_await move_all_of(node, set, wanted, outcomes);
    // If a group cannot be moved back either, `status` says that it is split.
    std::ignore = co_await move_back_split_groups(outcomes, wanted.goal);
    const Result<void> lus_moved = summarise_moves(outcomes, wanted);
    co_return lus_moved ? volumes_moved : lus_moved;
}

Task<Result<void>> move_volumes(Node& node, std::vector<VolumePtr> volumes, Wanted wanted) {
    std::vector<base::Guid> guids;
    for (const VolumePtr& volume : volumes) {
        for (const LuPtr& lu : volume->lus()) {
            if (!lu->was_released()) guids.push_back(lu->guid());
        }
    }
    co_return co_await move_lus(node, guids, wanted, volumes);
}

Task<Result<void>> take_over(Node& node, std::vector<base::Guid> guids, bool force) {
    const auto chosen = those_or_all(node, guids);
    if (!chosen) co_return chosen.error();
    if (force && !guids.empty()) {
        const Result<void> rebuilt = co_await rebuild_empty_metadata(node, guids);
        if (!rebuilt) co_return rebuilt;
    }
    const std::vector<VolumePtr> volumes = all_volumes_if(guids.empty(), node);
    co_return co_await move_lus(node, *chosen, {Goal::take, Cause::operator_command, force}, volumes);
}

Task<Result<void>> take_over_unattended(Node& node, std::vector<base::Guid> guids, bool force) {
    const std::vector<VolumePtr> volumes = all_volumes_if(guids.empty(), node);
    const auto chosen = those_or_all(node, std::move(guids));
    if (!chosen) co_return chosen.error();
    co_return co_await move_lus(node, *chosen, {.goal = Goal::take, .force = force, .unattended = true}, volumes);
}

Task<Result<void>> give_to_peer(Node& node, std::vector<base::Guid> guids) {
    if (!node.pairing().enabled) co_return not_paired();
    const std::vector<VolumePtr> volumes = all_volumes_if(guids.empty(), node);
    const auto chosen = those_or_all(node, std::move(guids));
    if (!chosen) co_return chosen.error();
    const Result<void> moved = co_await move_lus(node, *chosen, {Goal::give}, volumes);
    co_await node.history.catch_up();
    co_return moved;
}

std::size_t count_away_from_home(const Node& node) {
    const Homes homes = homes_of(node);
    const auto here = std::ranges::count_if(node.lus.with_groups(homes.here), std::not_fn(&LuController::is_active));
    const auto there = std::ranges::count_if(node.lus.with_groups(homes.there), std::not_fn(&LuController::is_standby));
    return static_cast<std::size_t>(here + there);
}

Task<Result<void>> fail_back(Node& node) {
    if (!node.pairing().enabled) co_return not_paired();
    const Homes homes = homes_of(node);
    std::vector<Task<Result<void>>> moves;
    moves.push_back(move_lus(node, homes.here, {Goal::take}));
    moves.push_back(move_lus(node, homes.there, {Goal::give}));
    const Result<void> moved = co_await base::all_of(std::move(moves));
    co_await node.history.catch_up();
    co_return moved;
}

Task<Result<void>> standby_lu(Node& node, base::Guid guid) {
    if (!node.lus.find(guid)) co_return no_such_lu(guid);
    const std::vector<base::Guid> one{guid};
    const Result<void> released = co_await move_lus(node, one, {Goal::release});
    co_await node.peer.catch_up();
    co_return released;
}

Task<Result<void>> move_for_host(Node& node, base::Guid guid, bool here, scsi::NexusId sender) {
    const LuPtr lu = node.lus.find(guid);
    if (!lu) co_return Error{Errc::not_found};
    const std::vector<base::Guid> one{guid};
    const Wanted wanted{here ? Goal::take : Goal::give, Cause::host_command};
    lu->set_moving_host(sender);
    const Result<void> moved = co_await move_lus(node, one, wanted);
    lu->set_moving_host(std::nullopt);
    if (!moved) {
        base::log::limited(base::log::Level::warning, "SET TARGET PORT GROUPS from {} failed: {}",
                           sender.initiator_port, moved.error().message);
    }
    co_return moved;
}

Task<> move_after_fault(Node& node, LuPtr lu) {
    const std::vector<base::Guid> one{lu->guid()};
    const Result<void> moved = co_await move_lus(node, one, {Goal::give, Cause::store_fault});
    if (moved) co_return;
    lu->store_watch.note_failed_offer();
    // This line comes at most once a minute, and must not be crowded out by the errors that led to it.
    base::log::error("a unit whose store fails stays here: {}", moved.error().message);
}

Task<Result<void>> move_after_portal_loss(Node& node) {
    const std::vector<base::Guid> active = node.lus.active();
    const std::vector<VolumePtr> volumes = node.volumes.active();
    co_return co_await move_lus(node, active, {Goal::give, Cause::portals_down}, volumes);
}

Task<> move_to_its_group(Node& node, base::Guid guid) {
    const LuPtr lu = node.lus.find(guid);
    const std::vector<LuPtr> members = node.lus.with_groups({guid});
    const auto is_with_peer = [&](const LuPtr& member) {
        return member == lu || member->ownership().peer().is_active();
    };
    // An LU in a volume cannot move by itself.
    if (members.size() > 1 && !node.volumes.holding(lu->record()->path) && std::ranges::all_of(members, is_with_peer))
        std::ignore = co_await lu->pursue({Goal::give});
}

Task<bool> move_all_to_peer(Node& node) {
    MoveSet set = move_set_of(node, node.lus.active(), Goal::give, node.volumes.active());
    std::erase_if(set.plain_lus, std::not_fn(&LuController::is_active));
    std::erase_if(set.volumes, [](const auto& entry) { return !entry.second.first->is_active(); });
    std::vector<MoveOutcome> outcomes;
    std::ignore = co_await move_all_of(node, set, {Goal::give, Cause::shutdown}, outcomes);
    co_return std::ranges::any_of(outcomes, [](const MoveOutcome& one) { return static_cast<bool>(one.result); });
}

}  // namespace stmf
