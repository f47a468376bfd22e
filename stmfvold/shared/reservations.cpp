#include "stmfvold/shared/reservations.hpp"

#include <algorithm>

#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"

namespace stmfvold::shared {
namespace {

constexpr std::size_t header_bytes = 8;
constexpr std::size_t descriptor_bytes = 16;

std::uint64_t first_32_bits_of(const std::string& id) {
    const auto bytes = base::from_hex(id.substr(0, 8));
    if (!bytes || bytes->size() != 4) fail(Errc::failed, "cannot read the kernel's boot id; mount /proc");
    return base::be32(*bytes, 0);
}

bool are_of_one_volume(std::uint64_t key, std::uint64_t other) { return key >> 32 == other >> 32; }

bool is_whole(base::Bytes data) {
    return data.size() >= header_bytes && base::be32(data, 4) <= data.size() - header_bytes;
}

}  // namespace

std::uint64_t key_of(const std::string& volume_id, const std::string& boot_id) {
    // The top bit is set because 0 is no key.
    return std::uint64_t{1} << 63 | first_32_bits_of(volume_id) << 32 |
           std::max<std::uint64_t>(first_32_bits_of(boot_id), 1);
}

std::optional<Reservations> Reservations::parse(base::Bytes keys, base::Bytes reservation) {
    if (!is_whole(keys) || !is_whole(reservation) || base::be32(keys, 0) != base::be32(reservation, 0)) {
        return std::nullopt;
    }
    Reservations parsed;
    for (std::size_t at = 0; at + 8 <= base::be32(keys, 4); at += 8) {
        parsed.keys.push_back(base::be64(keys, header_bytes + at));
    }
    if (base::be32(reservation, 4) == 0) return parsed;
    if (base::be32(reservation, 4) < descriptor_bytes) return std::nullopt;
    parsed.holder = base::be64(reservation, header_bytes);
    parsed.type = reservation[header_bytes + 13] & 0x0F;
    return parsed;
}

volume::SharedState Reservations::seen_by(std::uint64_t own_key) const {
    volume::SharedState state{.holder = volume::Holder::nobody,
                              .is_registered = has_key(own_key),
                              .is_challenged = !challengers(own_key).empty()};
    if (!holder) return state;
    if (type != reservation_type || !are_of_one_volume(*holder, own_key)) {
        state.holder = volume::Holder::stranger;
    } else if (*holder != released_key_of(own_key)) {
        state.holder = *holder == own_key ? volume::Holder::this_node : volume::Holder::other_node;
    }
    return state;
}

bool Reservations::has_key(std::uint64_t key) const { return std::ranges::find(keys, key) != keys.end(); }

std::vector<std::uint64_t> Reservations::challengers(std::uint64_t own_key) const {
    std::vector<std::uint64_t> found;
    for (const std::uint64_t key : keys) {
        if (key != own_key && key != holder && key != released_key_of(key) && are_of_one_volume(key, own_key))
            found.push_back(key);
    }
    return found;
}

}  // namespace stmfvold::shared
