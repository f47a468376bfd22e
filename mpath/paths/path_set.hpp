#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "mpath/config/preferences.hpp"
#include "mpath/paths/path.hpp"
#include "mpath/rules/path_selector.hpp"

namespace mpath {

// Puts the URL of the path that an error concerns before its message.
Error error_at(const PathAddress& address, const Error& error);

// The set holds the paths of one disk, gives each its index and its ISID, and answers questions about them all.
class PathSet {
public:
    // The function says whether a different disk has a path with that ISID to the address's target.
    using IsidIsHeld = std::function<bool(const PathAddress&, const Isid&)>;

    PathSet(const PortIdentity& identity, const Path::Dependencies& dependencies, IsidIsHeld is_held)
        : identity_(identity), dependencies_(dependencies), is_held_(std::move(is_held)) {}

    // Creates the first paths, in that order. An address that is given twice makes one path, and a warning.
    Result<void> create(const std::vector<PathAddress>& addresses, const PathNumbers& earlier_isid_numbers);
    // The address must be new. Neither this call nor `drop` may be made while the paths are being iterated over.
    Result<Path*> add(const PathAddress& address);
    // Closes the path. It can still be reached by its index, until its session has ended and another path needs that.
    void drop(Path& path);

    // The paths are in the order of their indexes.
    auto begin() const { return paths_.begin(); }
    auto end() const { return paths_.end(); }
    Path& operator[](std::size_t index) { return *slots_[index]; }

    template <class Condition>
    bool any(const Condition& condition) const {
        return std::any_of(paths_.begin(), paths_.end(), condition);
    }

    // Returns null if no path meets the condition.
    template <class Condition>
    Path* first(const Condition& condition) {
        const auto found = std::find_if(paths_.begin(), paths_.end(), condition);
        return found == paths_.end() ? nullptr : &found->get();
    }

    // A path is named as in the disk's report, by its portal, or by its URL.
    Result<Path*> find(std::string_view name);
    bool holds(const PathAddress& address, const Isid& isid) const;
    const PathNumbers& isid_numbers() const { return isid_numbers_; }
    bool contains(const PathAddress& address) const;
    Path* first_usable() { return first(std::mem_fn(&Path::is_usable)); }
    bool has_usable_path() const { return any(std::mem_fn(&Path::is_usable)); }
    // The session of a path that was dropped counts too.
    bool has_session() const;

    // While the paths are quiesced for a reset of the unit, no I/O and no periodic command is sent on them.
    void set_quiesced(bool quiesced) { quiesced_ = quiesced; }
    bool is_quiesced() const { return quiesced_; }

private:
    std::optional<std::size_t> free_index_for(const PathAddress& address) const;
    std::uint8_t isid_number_of(const PathAddress& address);

    const PortIdentity& identity_;
    const Path::Dependencies dependencies_;
    const IsidIsHeld is_held_;
    std::array<std::unique_ptr<Path>, max_paths> slots_;
    std::vector<std::reference_wrapper<Path>> paths_;
    // A path that returns gets its old number by its URL, and with it its old ISID and registration.
    PathNumbers isid_numbers_;
    bool quiesced_ = false;
};

}  // namespace mpath
