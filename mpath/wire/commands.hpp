#pragma once

#include <array>
#include <vector>

#include "base/bytes.hpp"
#include "mpath/wire/access.hpp"

// The commands that a host sends, laid out as in SPC-4 and SBC-3.
namespace mpath::wire {

using Cdb = std::array<std::uint8_t, 16>;

// A command that carries its own parameters, and whose answer is small.
struct Command {
    Cdb cdb{};
    std::size_t answer_bytes = 0;
    base::ByteVector parameters;
};

Cdb read(std::uint64_t lba, std::uint32_t blocks);
Cdb write(std::uint64_t lba, std::uint32_t blocks, bool fua);
Cdb write_same(std::uint64_t lba, std::uint32_t blocks, bool unmap);
Cdb synchronize_cache();
Command unmap(std::uint64_t lba, std::uint32_t blocks);

Command test_unit_ready();
Command inquiry();
Command vpd(std::uint8_t page);
Command read_capacity_10();
Command read_capacity_16();
Command mode_pages();
Command report_luns();
Command report_port_groups();
Command set_port_groups(const std::vector<GroupAccess>& wanted);

// The two types that every registered path holds alike.
enum class Reservation : std::uint8_t { write_exclusive = 7, exclusive_access = 8 };

Command read_keys();
// A key of 0 removes the registration.
Command register_key(std::uint64_t key, bool through_power_loss);
// Succeeds only on a nexus that already has this key.
Command confirm_key(std::uint64_t key, bool through_power_loss);
Command reserve(std::uint64_t key, Reservation type);

}  // namespace mpath::wire
