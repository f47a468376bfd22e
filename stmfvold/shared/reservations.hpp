#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "volume/state.hpp"

namespace stmfvold::shared {

// Write Exclusive, Registrants Only: a node whose key has been removed can no longer write.
constexpr std::uint8_t reservation_type = 5;

// The upper half of a key comes from the volume's id, and the lower half from the kernel's random id of this boot.
std::uint64_t key_of(const std::string& volume_id, const std::string& boot_id);

// The last owner keeps the reservation under this key, whose lower half is 0. A disk with no reservation would take the
// writes of a node that was preempted while it was paused, and that still has the file system mounted.
constexpr std::uint64_t released_key_of(std::uint64_t key) { return key >> 32 << 32; }

// What a disk says of its persistent reservations.
struct Reservations {
    // The two are the data of PERSISTENT RESERVE IN, for READ KEYS and READ RESERVATION. It returns nothing if either
    // is cut short, or if the keys changed between the two.
    static std::optional<Reservations> parse(base::Bytes keys, base::Bytes reservation);

    volume::SharedState seen_by(std::uint64_t own_key) const;
    bool has_key(std::uint64_t key) const;
    // Returns the volume's keys that are not this machine's, the holder's or the released one.
    std::vector<std::uint64_t> challengers(std::uint64_t own_key) const;

    std::vector<std::uint64_t> keys;
    std::optional<std::uint64_t> holder;
    std::uint8_t type = 0;
};

}  // namespace stmfvold::shared
