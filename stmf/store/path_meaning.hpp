#pragma once

#include <cstdint>

namespace stmf {

// What a path that an administrator has given may be.
enum class PathMeaning : std::uint8_t {
    store_or_metadata,
    // A file of metadata names its store, and a host can write such a file into its disk. So where the caller may reach
    // only some paths, the path must be the store itself.
    store_only,
};

}  // namespace stmf
