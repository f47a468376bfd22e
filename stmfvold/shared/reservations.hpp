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

// What a disk says of its persistent reservations.
struct Reservations {
    // The two are the data of PERSISTENT RESERVE IN, for READ KEYS and READ RESERVATION. It returns nothing if either
    // is cut short, or if the keys changed between the two.
    static std::optional<Reservations> parse(base::Bytes keys, base::Bytes reservation);

    volume::SharedState seen_by(std::uint64_t own_key) const;
    // Returns the volume's keys that are neither this machine's nor the holder's.
    std::vector<std::uint64_t> challengers(std::uint64_t own_key) const;

    std::vector<std::uint64_t> keys;
    std::optional<std::uint64_t> holder;
    std::uint8_t type = 0;
};

}  // namespace stmfvold::shared
