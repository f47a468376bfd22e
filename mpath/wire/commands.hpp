#pragma once

#include <array>
#include <vector>

#include "base/bytes.hpp"
#include "mpath/wire/alua.hpp"

// These functions build the commands that a host sends, as SPC-4 and SBC-3 lay them out.
namespace mpath::wire {

using CdbBuffer = std::array<std::uint8_t, 16>;

// A control command carries its own parameters, and its answer is small.
struct ControlCommand {
    CdbBuffer cdb{};
    std::size_t answer_bytes = 0;
    base::ByteVector parameters;
};

CdbBuffer read(std::uint64_t lba, std::uint32_t blocks);
CdbBuffer write(std::uint64_t lba, std::uint32_t blocks, bool fua);
CdbBuffer write_same(std::uint64_t lba, std::uint32_t blocks, bool unmap);
CdbBuffer synchronize_cache();
ControlCommand unmap(std::uint64_t lba, std::uint32_t blocks);
CdbBuffer get_lba_status(std::uint64_t lba, std::uint32_t answer_bytes);

ControlCommand test_unit_ready();
ControlCommand inquiry();
ControlCommand vpd(std::uint8_t page);
ControlCommand read_capacity_10();
ControlCommand read_capacity_16();
ControlCommand mode_pages();
ControlCommand report_luns();
ControlCommand report_port_groups();
ControlCommand set_port_groups(const std::vector<GroupAccess>& wanted);

// These are the two "all registrants" types, which every registered path holds alike.
enum class Reservation : std::uint8_t { write_exclusive = 7, exclusive_access = 8 };

ControlCommand read_keys();
// A key of 0 removes the registration.
ControlCommand register_key(std::uint64_t key, bool through_power_loss);
// This command succeeds only on a nexus that already has the key.
ControlCommand confirm_key(std::uint64_t key, bool through_power_loss);
ControlCommand reserve(std::uint64_t key, Reservation type);
ControlCommand read_reservation();
ControlCommand read_full_status();
// Removes every registration of `victim`. If that key holds a reservation alone, the sender gets one of `type`.
ControlCommand preempt(std::uint64_t key, std::uint64_t victim, Reservation type, bool aborts_its_commands);
ControlCommand clear_reservations(std::uint64_t key);

}  // namespace mpath::wire
