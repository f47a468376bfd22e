#include "volume/state.hpp"

namespace volume {

bool is_legal_transition(Role from, Role to) {
    switch (from) {
        // A standby releases what an earlier process has left in use.
        case Role::standby: return to == Role::claiming || to == Role::releasing;
        case Role::claiming: return to == Role::activating || to == Role::standby;
        case Role::activating: return to == Role::active || to == Role::releasing;
        case Role::active: return to == Role::releasing;
        // An owner that cannot let go for a hand-over serves again.
        case Role::releasing: return to == Role::standby || to == Role::active;
    }
    return false;
}

// The metadata is 36 KiB, and a bitmap with a block of 4 KiB for each 128 MiB of the disk.
std::uint64_t mirror_capacity_of(std::uint64_t disk_bytes) {
    constexpr std::uint64_t block = 4096;
    constexpr std::uint64_t blocks_per_bitmap_block = 8 * block;
    const std::uint64_t blocks = disk_bytes / block;
    const std::uint64_t metadata = 9 + (blocks + blocks_per_bitmap_block - 1) / blocks_per_bitmap_block;
    return blocks > metadata ? (blocks - metadata) * block : 0;
}

}  // namespace volume
