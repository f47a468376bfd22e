#include "lu/disk.hpp"

#include "lu/sbc/capacity.hpp"
#include "lu/sbc/copy.hpp"
#include "lu/sbc/range.hpp"
#include "lu/spc/inquiry.hpp"
#include "lu/spc/mode_pages.hpp"
#include "lu/spc/reports.hpp"
#include "lu/spc/reserve_in.hpp"
#include "lu/spc/reserve_out.hpp"
#include "scsi/reply.hpp"

namespace lu {
namespace {

using scsi::Op;

scsi::Result<base::ByteVector> query(const scsi::Cdb& cdb, const Context& context) {
    switch (context.command.op) {
        case Op::inquiry: return inquiry(cdb, context.record, context.origin);
        case Op::mode_sense_6:
        case Op::mode_sense_10: return mode_sense(cdb, context.record);
        case Op::log_sense: return log_sense(cdb);
        case Op::report_opcodes: return report_opcodes(cdb, context.record);
        case Op::read_capacity_10: return read_capacity_10(context.record);
        case Op::read_capacity_16: return read_capacity_16(cdb, context.record);
        case Op::read_defect_data_10:
        case Op::read_defect_data_12: return read_defect_data(cdb);
        case Op::receive_copy_parameters: return copy_parameters(cdb, context.record);
        case Op::read_keys:
        case Op::read_reservation:
        case Op::report_capabilities:
        case Op::read_full_status: return reserve_in(cdb, context);
        default: return scsi::sense::invalid_opcode;
    }
}

// While RESERVE is in force, even its holder cannot use persistent reservations (SPC-2, 5.5.1).
bool mixes_reservation_models(const Context& context) {
    const std::uint8_t opcode = context.command.opcode();
    return context.record.reservations.legacy && (opcode == 0x5E || opcode == 0x5F);
}

scsi::Result<scsi::Status> apply(scsi::Task& task, const Context& context, Change& change) {
    if (mixes_reservation_models(context)) return scsi::Status::reservation_conflict;
    switch (context.command.op) {
        case Op::mode_select_6:
        case Op::mode_select_10: return mode_select(task, change);
        case Op::reserve_6:
        case Op::reserve_10:
        case Op::release_6:
        case Op::release_10: return legacy_reserve_or_release(task.cdb, context, change.record.reservations);
        default: return reserve_out(task, context, change);
    }
}

}  // namespace

scsi::Reserved reservation_rule(const scsi::Command& command, const scsi::Cdb& cdb) {
    // Any nexus may start the logical unit, whatever the reservation (SBC-3, 4.17).
    if (command.op == Op::start_stop_unit && (cdb[4] & 0xF1) == 0x01) return scsi::Reserved::allowed;
    return command.reserved;
}

void answer(scsi::Task& task, const Context& context) {
    if (mixes_reservation_models(context)) return scsi::set_status(task, scsi::Status::reservation_conflict);
    scsi::set_reply(task, query(task.cdb, context), context.record.modes.descriptor_sense);
}

std::optional<Change> control(scsi::Task& task, const Context& context) {
    Change change{context.record, {.cause = context.origin.nexus}};
    const auto status = apply(task, context, change);
    if (!status) {
        scsi::set_sense(task, status.error(), context.record.modes.descriptor_sense);
        return std::nullopt;
    }
    scsi::set_status(task, *status);
    if (*status != scsi::Status::good || (change.record == context.record && change.notice.empty())) {
        return std::nullopt;
    }
    return change;
}

std::optional<Change> manage(const scsi::Task& task, const Record& record, const Origin& origin) {
    Change change{record, {.cause = origin.nexus}};
    std::optional<LegacyReservation>& legacy = change.record.reservations.legacy;
    if (task.function == scsi::Function::nexus_loss) {
        if (!legacy || legacy->session != origin.session) return std::nullopt;
        // The holder is told, because its session may still exist on a standby that was wrongly taken for dead.
        change.notice.attentions.push_back({legacy->nexus, scsi::Attention::reset});
    } else {
        // A reset restores the saved mode pages and aborts all commands, but keeps persistent reservations (SAM-5,
        // 6.3.3).
        change.record.modes = record.saved_modes;
        change.notice.aborts.emplace_back();
        change.notice.tell_all(scsi::Attention::reset);
    }
    legacy.reset();
    return change;
}

Extent extent_of_blocks(std::uint64_t first, std::uint64_t count, std::uint32_t block_bytes) {
    constexpr std::uint64_t beyond_any_disk = 1ULL << 62;
    return first > beyond_any_disk / block_bytes ? whole_disk : Extent{first * block_bytes, count * block_bytes};
}

Extent footprint(const scsi::Command& command, const scsi::Cdb& cdb, base::Bytes data_out, std::uint32_t block_bytes) {
    if (!command.changes_data() || command.op == Op::extended_copy) return whole_disk;
    if (command.op != Op::unmap) {
        const Range range = range_of(cdb);
        return range.blocks == 0 ? whole_disk : extent_of_blocks(range.first, range.blocks, block_bytes);
    }
    Extent all;
    for (const Extent& extent : unmapped_extents(data_out, block_bytes)) all = all.joined(extent);
    return all;
}

// SBC-3, 5.28.2 defines UNMAP's parameter list: an 8-byte header, and then 16-byte descriptors.
std::vector<Extent> unmapped_extents(base::Bytes data_out, std::uint32_t block_bytes) {
    std::vector<Extent> extents;
    for (std::size_t at = 8; at + 16 <= data_out.size(); at += 16) {
        extents.push_back(extent_of_blocks(base::be64(data_out, at), base::be32(data_out, at + 8), block_bytes));
    }
    return extents;
}

}  // namespace lu
