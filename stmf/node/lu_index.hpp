#pragma once

#include <set>

#include "lu/record.hpp"
#include "stmf/config/guid_map.hpp"

namespace stmf {

// Finds logical units by path or by group without looking at them all.
class LuIndex {
public:
    struct Keys {
        std::string path;
        std::string meta_path;
        std::optional<std::uint16_t> group;
        std::string store;  // This is the store's identity.

        bool operator==(const Keys&) const = default;
    };

    // Adds the LU, or takes note of its new record.
    void put(const lu::Record& record);
    void remove(const base::Guid& guid);

    // Returns the LU whose store or metadata has exactly this path.
    std::optional<base::Guid> at_path(const std::string& path) const;
    std::vector<base::Guid> in_group(std::uint16_t group) const;
    // Returns the LUs whose stores are in the folder or below it.
    std::vector<base::Guid> in_folder(const std::string& folder) const;
    // A copy of this map costs little, and any thread may read the copy.
    const GuidMap<Keys>& keys() const { return keys_; }

private:
    GuidMap<Keys> keys_;
    std::set<std::pair<std::string, base::Guid>> paths_;
    std::set<std::pair<std::uint16_t, base::Guid>> groups_;
};

}  // namespace stmf
