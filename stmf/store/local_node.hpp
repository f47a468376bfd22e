#pragma once

#include "alua/exclusion/exclusion.hpp"
#include "lu/store/storage.hpp"

namespace stmf {

// The one place where a kind of storage is matched with its rules for keeping two writers apart.
inline const alua::Exclusion& exclusion_for(const lu::Capabilities& capabilities) {
    if (capabilities.is_reached_by_one_node) return alua::volume_exclusion();
    return capabilities.enforces_locks ? alua::blocklist_exclusion() : alua::file_lock_exclusion();
}

// A copy of what a worker needs to know about this node, taken when the work is handed out.
struct LocalNode {
    const alua::Exclusion& exclusion_at(const std::string& path) const {
        return exclusion_for(storage->capabilities(path));
    }

    lu::Storage* storage = nullptr;
    std::uint64_t instance = 0;
    std::uint8_t id = 0;
    bool paired = false;
    std::uint64_t peer_instance = 0;
    std::uint64_t unix_seconds = 0;
    std::optional<std::uint64_t> joined_peer;  // This is the saved instance of the peer, in a joined pair.
};

}  // namespace stmf
