#pragma once

#include <cstdint>

namespace alua {

// What the standby found when it looked at the owner's backing store and metadata through its own paths.
enum class Sharing : std::uint8_t {
    unknown,
    locks_reach,       // The same store and metadata, and the owner's lock shows.
    no_locks,          // The same store and metadata, but no lock shows.
    private_metadata,  // The same device, but each node keeps metadata of its own.
    unreachable,       // The store or the metadata cannot be opened.
    different,         // Another file is at the path.
};

}  // namespace alua
