#include "stmf/path/extended_copy.hpp"

#include <algorithm>
#include <cassert>

#include "scsi/reply.hpp"
#include "stmf/path/host_nexus.hpp"

namespace stmf {

ExtendedCopy::ExtendedCopy(scsi::Task& task, Unit& addressed, const HostNexus* session, const Catalog& catalog)
    : addressed_(addressed), units_to_enter_{&addressed} {
    auto plan = lu::parse_copy(task);
    if (!plan) {
        error_ = plan.error();
        return;
    }
    plan_ = std::move(*plan);
    for (const lu::CopyPlan::Unit& named : plan_.units) {
        // The node that the host is logged in to has checked the host's views before it forwards a copy.
        const LunEntry* seen = session != nullptr ? session->find_unit(named.guid) : nullptr;
        auto unit = session == nullptr ? catalog.find(named.guid) : seen != nullptr ? seen->unit : nullptr;
        if (!unit || (named.written && seen != nullptr && seen->read_only)) {
            error_ = unit ? scsi::sense::write_protected : scsi::sense::copy_target_unreachable;
            return;
        }
        if (unit.get() != &addressed) units_to_enter_.push_back(unit.get());
        named_.push_back(std::move(unit));
    }
    std::sort(units_to_enter_.begin(), units_to_enter_.end(), [](Unit* a, Unit* b) { return a->guid < b->guid; });
    for (std::size_t i = 0; i < named_.size(); ++i) {
        if (plan_.units[i].written) destinations_.push_back(written_range_of(i));
    }
}

// Returns one range that covers all that the segments write to the plan's unit number `destination`.
UnitRange ExtendedCopy::written_range_of(std::size_t destination) const {
    UnitRange written{named_[destination].get()};
    lu::Extent& extent = written.range.extent;
    for (const lu::CopyPlan::Segment& segment : plan_.segments) {
        if (segment.destination != destination) continue;
        const std::uint32_t block_bytes = written.unit->block_bytes();
        const std::uint64_t bytes = std::uint64_t{segment.blocks} * counted_unit_of(segment).block_bytes();
        const std::uint64_t blocks = (bytes + block_bytes - 1) / block_bytes;
        extent = extent.joined(lu::extent_of_blocks(segment.destination_block, blocks, block_bytes));
    }
    return written;
}

// A segment gives its length in the blocks of either its source or its destination, whose sizes may differ.
const Unit& ExtendedCopy::counted_unit_of(const lu::CopyPlan::Segment& segment) const {
    return *named_[segment.counts_destination_blocks ? segment.destination : segment.source];
}

bool ExtendedCopy::prepare(scsi::Task& task, const scsi::NexusId& nexus) {
    const auto refuse_with_sense = [&](const scsi::Sense& sense) {
        scsi::set_sense(task, sense, addressed_.path_state().descriptor_sense);
        return false;
    };
    const auto refuse_with_status = [&](scsi::Status status) {
        scsi::set_status(task, status);
        return false;
    };
    if (error_) return refuse_with_sense(*error_);
    for (std::size_t i = 0; i < named_.size(); ++i) {
        const Unit& unit = *named_[i];
        const alua::Access access = unit.path_state().access;
        if (access.held) return refuse_with_status(scsi::Status::busy);
        if (access.here != alua::State::optimized) return refuse_with_sense(scsi::sense::copy_target_unreachable);
        if (unit.medium().record->unfinished_rollback) return refuse_with_sense(scsi::sense::copy_target_unreachable);
        const auto rule = plan_.units[i].written ? scsi::Reserved::as_write : scsi::Reserved::as_read;
        if (unit.medium().record->reservations.conflicts(nexus, rule)) {
            return refuse_with_status(scsi::Status::reservation_conflict);
        }
        media_.push_back(unit.medium());
    }
    return true;
}

void ExtendedCopy::run(base::Loop& loop, std::function<void(scsi::Result<>)> done) {
    assert(media_.size() == plan_.units.size());
    lu::run_copy(plan_, media_, loop, std::move(done));
}

std::optional<lu::CopyResults> ExtendedCopy::results(bool failed) const {
    if (!plan_.list_id) return std::nullopt;
    lu::CopyResults results{*plan_.list_id, failed};
    if (failed) return results;
    for (const lu::CopyPlan::Segment& segment : plan_.segments) {
        results.bytes += segment.blocks << counted_unit_of(segment).path_state().block_shift;
        ++results.segments;
    }
    return results;
}

}  // namespace stmf
