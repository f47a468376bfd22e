#include "tests/sim/plan.hpp"

namespace sim {

Plan::Plan(Dice& dice, std::uint64_t seed)
    : moves_lus(seed >= first_move_seed),
      sharing(seed >= first_volume_seed && !moves_lus ? dice.pick({Sharing::mirror, Sharing::mirror, Sharing::mirror,
                                                                   Sharing::shared_disk, Sharing::fenced_disk})
                                                      : dice.pick({Sharing::one_kernel, Sharing::shared_locks,
                                                                   Sharing::local_locks, Sharing::revocable_locks})),
      lus(dice.pick({1U, 1U, 1U, 2U})),
      has_fence_agents(sharing == Sharing::local_locks || sharing == Sharing::fenced_disk ? !dice.one_in(4)
                                                                                          : dice.one_in(3)),
      pauses{dice.pick({0U, 20U, 100U, 500U}), dice.pick<Duration>({3ms, 100ms, 4s})},
      longest_fault(dice.pick<Duration>({20ms, 500ms, 4s, 15s})),
      incidents(1 + dice.below(3)),
      is_joined(seed % 3 == 0 && !is_volume(sharing)),
      has_witness(sharing == Sharing::mirror && seed % 4 != 0),
      reserves(dice.one_in(2)),
      aborts_one_in(dice.pick({0U, 3U, 20U})),
      strays_one_in(dice.pick({2U, 4U, 16U})) {
    using scsi::PeerAccess;
    properties.peer_access = dice.pick(
        {PeerAccess::standby, PeerAccess::standby_reads, PeerAccess::non_optimized, PeerAccess::non_optimized});
    properties.alua = scsi::AluaMode::both;
    if (dice.one_in(3)) properties.write_cache_disabled = false;
    if (dice.one_in(3)) properties.group = 1;
    if (dice.one_in(2)) properties.preferred_node = static_cast<std::uint8_t>(dice.below(2));
}

std::string Plan::text() const {
    constexpr std::array storage{"one machine",
                                 "two machines with shared locks",
                                 "two machines without shared locks",
                                 "two machines and a cluster",
                                 "a mirror",
                                 "a shared disk",
                                 "a disk without reservations"};
    constexpr std::array access{"standby", "standby-reads", "non-optimized"};
    return fmt::format("{}, {} fence agents, {} LUs{}, write cache {}, peer-access={}{}{}",
                       storage.at(static_cast<std::size_t>(sharing)), has_fence_agents ? "with" : "no", lus,
                       properties.group ? " in a group" : "", caches_writes() ? "on" : "off",
                       access.at(static_cast<std::size_t>(properties.peer_access)), is_joined ? ", joined" : "",
                       has_witness ? ", with a witness" : "");
}

}  // namespace sim
