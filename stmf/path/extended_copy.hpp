#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "lu/sbc/copy.hpp"
#include "stmf/path/catalog.hpp"

namespace stmf {

class HostNexus;

// The logical units of one EXTENDED COPY, the only command that uses more than one. It finds them, tells LuCommand
// which gates to enter and which blocks to claim, and checks that the host could read or write each of them itself.
class ExtendedCopy {
public:
    // `addressed` is the unit that the command was sent to. `session` is null if the peer has forwarded the command.
    ExtendedCopy(scsi::Task& task, Unit& addressed, const HostNexus* session, const Catalog& catalog);

    // There is an error if the parameter list is invalid, or names a unit that the host cannot see.
    const std::optional<scsi::Sense>& error() const { return error_; }
    // The units are in the order of their GUIDs, so that two copies which enter their gates cannot deadlock.
    std::span<Unit* const> units_to_enter() const { return units_to_enter_; }
    std::span<UnitRange> destinations() { return destinations_; }

    // Checks the access state and the reservations of each unit, from inside their gates. If the copy may not run, this
    // fills in the task's reply and returns false.
    bool prepare(scsi::Task& task, const scsi::NexusId& nexus);
    // Copies the data once prepare() has succeeded, and calls `done` on `loop`.
    void run(base::Loop& loop, std::function<void(scsi::Result<>)> done);
    // Returns what RECEIVE COPY RESULTS is to report, or nothing if the host did not ask for the results to be held.
    std::optional<lu::CopyResults> results(bool failed) const;

private:
    UnitRange written_range_of(std::size_t destination) const;
    const Unit& counted_unit_of(const lu::CopyPlan::Segment& segment) const;

    const Unit& addressed_;
    lu::CopyPlan plan_;
    // These two are in the order of the plan's units.
    std::vector<std::shared_ptr<Unit>> named_;
    std::vector<lu::Medium> media_;

    std::vector<Unit*> units_to_enter_;
    std::vector<UnitRange> destinations_;
    std::optional<scsi::Sense> error_;
};

}  // namespace stmf
