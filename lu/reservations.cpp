#include "lu/reservations.hpp"

namespace lu {

std::optional<ReservationType> reservation_type(unsigned code) {
    if (code == 1 || code == 3 || (code >= 5 && code <= 8)) return static_cast<ReservationType>(code);
    return std::nullopt;
}

const Registration* Reservations::find(const scsi::NexusId& nexus) const {
    for (const Registration& registration : registrations) {
        if (registration.nexus.covers(nexus)) return &registration;
    }
    return nullptr;
}

const Registration* Reservations::sole_holder() const {
    for (const Registration& registration : registrations) {
        if (registration.holder) return &registration;
    }
    return nullptr;
}

bool Reservations::holds(const Registration& registration) const {
    return type && (registration.holder || held_by_all_registrants(*type));
}

bool Reservations::conflicts_while_reserved(const scsi::NexusId& nexus, scsi::Reserved rule) const {
    if (rule == scsi::Reserved::allowed) return false;
    if (legacy) return legacy->nexus != nexus;
    if (rule == scsi::Reserved::as_query) return false;

    const bool anyone_reads = type == ReservationType::write_exclusive ||
                              type == ReservationType::write_exclusive_registrants_only ||
                              type == ReservationType::write_exclusive_all_registrants;
    if (rule == scsi::Reserved::as_read && anyone_reads) return false;
    const Registration* own = find(nexus);
    return own == nullptr || !(own->holder || admits_registrants(*type));
}

void Reservations::clear(scsi::Notice& notice) {
    for (const Registration& registration : registrations) {
        notice.attentions.push_back({registration.nexus, scsi::Attention::reservations_preempted});
    }
    // Only a reset takes a RESERVE from its holder.
    if (legacy) notice.attentions.push_back({legacy->nexus, scsi::Attention::reset});
    registrations.clear();
    type.reset();
    legacy.reset();
}

}  // namespace lu
