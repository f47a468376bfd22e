#pragma once

#include <algorithm>

#include "lu/record.hpp"

// What VPD B0h and RECEIVE COPY RESULTS promise, and the commands enforce.
namespace lu {

// The unit in which page caches and file systems work.
constexpr std::uint32_t min_physical_block_bytes = 4096;
constexpr std::uint32_t optimal_transfer_bytes = 1U << 20;
constexpr std::uint32_t max_unmap_bytes = 512U << 20;
constexpr std::uint32_t max_unmap_descriptors = 256;
// A switch of nodes waits for the command, so it must be short on a slow disk too.
constexpr std::uint32_t max_write_same_bytes = 16U << 20;

constexpr std::size_t max_copy_targets = 8;
constexpr std::size_t max_copy_segments = 8;
constexpr std::uint32_t max_copy_segment_bytes = 16U << 20;

inline std::uint32_t blocks_per_physical_block(const Record& record) {
    return std::max(1U, min_physical_block_bytes / record.properties.block_bytes);
}

inline std::uint32_t max_compare_and_write_blocks(const Record& record) {
    return std::min(255U, scsi::max_transfer_bytes / 2 / record.properties.block_bytes);
}

}  // namespace lu
