#include "mpath/wire/commands.hpp"

#include "scsi/command.hpp"

namespace mpath::wire {
namespace {

using scsi::Op;

CdbBuffer cdb_of(Op op) {
    CdbBuffer cdb{};
    base::put16(cdb, 0, static_cast<unsigned>(op));
    return cdb;
}

CdbBuffer on_blocks(Op op, std::uint8_t flags, std::uint64_t lba, std::uint32_t blocks) {
    CdbBuffer cdb = cdb_of(op);
    cdb[1] = flags;
    base::put64(cdb, 2, lba);
    base::put32(cdb, 10, blocks);
    return cdb;
}

// The allocation length takes `Width` bytes from byte `at`.
template <std::size_t Width>
ControlCommand query(Op op, std::size_t at, std::size_t answer_bytes) {
    ControlCommand command{cdb_of(op), answer_bytes};
    base::store_be<Width>(command.cdb, at, answer_bytes);
    return command;
}

template <std::size_t Width>
ControlCommand with_parameters(Op op, std::size_t at, base::Writer& parameters) {
    ControlCommand command{cdb_of(op), 0, parameters.take()};
    base::store_be<Width>(command.cdb, at, command.parameters.size());
    return command;
}

ControlCommand reserve_out(Op op, std::uint64_t key, std::uint64_t new_key, bool through_power_loss,
                           Reservation type = {}) {
    ControlCommand command =
        with_parameters<4>(op, 5, base::Writer().u64(key).u64(new_key).u32(0).u8(through_power_loss).zeros(3));
    command.cdb[2] = static_cast<std::uint8_t>(type);
    return command;
}

}  // namespace

CdbBuffer read(std::uint64_t lba, std::uint32_t blocks) { return on_blocks(Op::read_16, 0, lba, blocks); }

CdbBuffer write(std::uint64_t lba, std::uint32_t blocks, bool fua) {
    return on_blocks(Op::write_16, fua ? 0x08 : 0, lba, blocks);
}

CdbBuffer write_same(std::uint64_t lba, std::uint32_t blocks, bool unmap) {
    return on_blocks(Op::write_same_16, unmap ? 0x08 : 0, lba, blocks);
}

CdbBuffer synchronize_cache() { return cdb_of(Op::synchronize_cache_10); }

ControlCommand unmap(std::uint64_t lba, std::uint32_t blocks) {
    return with_parameters<2>(Op::unmap, 7, base::Writer().u16(22).u16(16).u32(0).u64(lba).u32(blocks).u32(0));
}

CdbBuffer get_lba_status(std::uint64_t lba, std::uint32_t answer_bytes) {
    CdbBuffer cdb = cdb_of(Op::get_lba_status);
    base::put64(cdb, 2, lba);
    base::put32(cdb, 10, answer_bytes);
    return cdb;
}

ControlCommand test_unit_ready() { return {cdb_of(Op::test_unit_ready)}; }
ControlCommand inquiry() { return query<2>(Op::inquiry, 3, 36); }

ControlCommand vpd(std::uint8_t page) {
    ControlCommand command = query<2>(Op::inquiry, 3, 4096);
    command.cdb[1] = 1;
    command.cdb[2] = page;
    return command;
}

ControlCommand read_capacity_10() { return {cdb_of(Op::read_capacity_10), 8}; }
ControlCommand read_capacity_16() { return query<4>(Op::read_capacity_16, 10, 32); }

ControlCommand mode_pages() {
    constexpr std::uint8_t all_pages = 0x3F;
    ControlCommand command = query<1>(Op::mode_sense_6, 4, 192);
    command.cdb[2] = all_pages;
    return command;
}

ControlCommand report_luns() { return query<4>(Op::report_luns, 6, 8 + 8 * 16384); }
ControlCommand report_port_groups() { return query<4>(Op::report_port_groups, 6, 8192); }

ControlCommand set_port_groups(const std::vector<GroupAccess>& wanted) {
    base::Writer list;
    list.u32(0);
    for (const GroupAccess& entry : wanted) list.u8(static_cast<unsigned>(entry.access)).u8(0).u16(entry.group);
    return with_parameters<4>(Op::set_port_groups, 6, list);
}

ControlCommand read_keys() { return query<2>(Op::read_keys, 7, 0xFFF8); }

ControlCommand register_key(std::uint64_t key, bool through_power_loss) {
    return reserve_out(Op::register_and_ignore, 0, key, through_power_loss);
}

ControlCommand confirm_key(std::uint64_t key, bool through_power_loss) {
    return reserve_out(Op::register_key, key, key, through_power_loss);
}

ControlCommand reserve(std::uint64_t key, Reservation type) {
    return reserve_out(Op::persistent_reserve, key, 0, false, type);
}

ControlCommand read_reservation() { return query<2>(Op::read_reservation, 7, 24); }
ControlCommand read_full_status() { return query<2>(Op::read_full_status, 7, 0xFFF8); }

ControlCommand preempt(std::uint64_t key, std::uint64_t victim, Reservation type, bool aborts_its_commands) {
    return reserve_out(aborts_its_commands ? Op::preempt_and_abort : Op::preempt, key, victim, false, type);
}

ControlCommand clear_reservations(std::uint64_t key) { return reserve_out(Op::clear_reservations, key, 0, false); }

}  // namespace mpath::wire
