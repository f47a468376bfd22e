#pragma once

#include <optional>
#include <vector>

#include "scsi/attention.hpp"
#include "scsi/command.hpp"
#include "scsi/nexus_id.hpp"

namespace lu {

constexpr std::size_t max_registrations = 256;

// The values are the type codes of SPC-4, 6.15.3.4.
enum class ReservationType : std::uint8_t {
    write_exclusive = 1,
    exclusive_access = 3,
    write_exclusive_registrants_only = 5,
    exclusive_access_registrants_only = 6,
    write_exclusive_all_registrants = 7,
    exclusive_access_all_registrants = 8,
};

std::optional<ReservationType> reservation_type(unsigned code);
constexpr bool admits_registrants(ReservationType type) {
    return type >= ReservationType::write_exclusive_registrants_only;
}
constexpr bool held_by_all_registrants(ReservationType type) {
    return type >= ReservationType::write_exclusive_all_registrants;
}

// A Registration is a persistent reservation key that a nexus has registered.
struct Registration {
    scsi::NexusId nexus;  // With ALL_TG_PT the target port is empty, which stands for every port.
    std::uint64_t key = 0;
    bool holder = false;

    bool operator==(const Registration&) const = default;
};

// A LegacyReservation is one made by RESERVE (6) or (10). It ends with the session that made it.
struct LegacyReservation {
    scsi::NexusId nexus;
    std::uint8_t node = 0;
    std::uint64_t session = 0;

    bool operator==(const LegacyReservation&) const = default;
};

// Reservations holds all the registrations and reservations of one logical unit.
struct Reservations {
    std::uint32_t generation = 0;
    bool persist_through_power_loss = false;  // This is APTPL as hosts set it. Reservations are kept either way.
    std::vector<Registration> registrations;
    std::optional<ReservationType> type;
    std::optional<LegacyReservation> legacy;

    const Registration* find(const scsi::NexusId& nexus) const;
    const Registration* sole_holder() const;
    bool holds(const Registration& registration) const;
    // SPC-4, 5.13.1 and SBC-3, 4.17 say which commands conflict with which reservations.
    bool conflicts(const scsi::NexusId& nexus, scsi::Reserved rule) const {
        return (type || legacy) && conflicts_while_reserved(nexus, rule);
    }
    // Removes every key and reservation (SPC-4, 5.13.11.2.3), and says whom to tell. The generation is left to the
    // caller.
    void clear(scsi::Notice& notice);
    bool operator==(const Reservations&) const = default;

private:
    bool conflicts_while_reserved(const scsi::NexusId& nexus, scsi::Reserved rule) const;
};

}  // namespace lu
