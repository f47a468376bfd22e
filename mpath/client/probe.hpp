#pragma once

#include "mpath/client/session.hpp"
#include "mpath/report.hpp"

namespace mpath {

// What one path says of the logical unit at its end.
struct UnitFacts {
    wire::Inquiry inquiry;
    wire::Identification identification;
    std::optional<wire::Medium> medium;  // A standby port need not tell.

    bool has_alua() const { return inquiry.implicit_alua || inquiry.explicit_alua; }
};

// Changes nothing on the target, and takes one round trip.
void probe(Session& session, std::uint16_t lun, base::Done<UnitFacts> done);

DiskReport report_of(const UnitFacts& unit, std::uint64_t bytes);

// The group of the port that these facts came through.
const PortGroup* own_group(const UnitFacts& facts, const std::vector<PortGroup>& groups);

}  // namespace mpath
