#include "stmf/path/answers.hpp"

#include "alua/port_groups.hpp"
#include "lu/spc/inquiry.hpp"
#include "lu/spc/reports.hpp"
#include "scsi/reply.hpp"

namespace stmf {
namespace {

alua::PortGroups port_groups_of(const UnitSnapshot& unit) {
    const PortDirectory& directory = unit.directory;
    const auto& properties = unit.record.properties;
    return {directory.node,         directory.paired,          unit.access,
            properties.peer_access, properties.preferred_node, directory.ports};
}

}  // namespace

scsi::Result<base::ByteVector> report_luns_data(const scsi::Cdb& cdb, const LunTable& luns) {
    if (const auto command = scsi::find_command(cdb); !command) return command.error();
    std::vector<scsi::Lun> numbers;
    numbers.reserve(luns.size());
    for (const auto& entry : luns) numbers.push_back(entry.lun);
    return lu::report_luns(cdb, numbers);
}

// Only INQUIRY and REQUEST SENSE succeed at a LUN that has no logical unit (SAM-5, 5.11).
scsi::Result<base::ByteVector> data_for_missing_lun(const scsi::Task& task) {
    const auto command = scsi::find_command(task.cdb);
    if (task.function != scsi::Function::command || !command) return scsi::sense::lun_not_supported;
    if ((*command)->op == scsi::Op::inquiry) return lu::inquiry_of_nothing(task.cdb);
    if ((*command)->op == scsi::Op::request_sense) return lu::request_sense(task.cdb, scsi::sense::lun_not_supported);
    return scsi::sense::lun_not_supported;
}

void answer_request_sense(scsi::Task& task, std::optional<scsi::Attention> attention, const UnitSnapshot& unit) {
    const alua::State state = unit.access.here;
    const bool is_active = state == alua::State::optimized || state == alua::State::non_optimized;
    const scsi::Sense sense_of_state = is_active ? scsi::sense::none : alua::refusal(state);
    const scsi::Sense sense = attention ? scsi::sense_of(*attention) : sense_of_state;
    scsi::set_reply(task, lu::request_sense(task.cdb, sense), unit.record.modes.descriptor_sense);
}

void answer_from_record(scsi::Task& task, const scsi::Command& command, const Binding& binding,
                        const UnitSnapshot& unit) {
    const auto reply = [&](const scsi::Result<base::ByteVector>& data) {
        scsi::set_reply(task, data, unit.record.modes.descriptor_sense);
    };
    switch (command.op) {
        case scsi::Op::report_port_groups:
            return reply(alua::report_port_groups(task.cdb, port_groups_of(unit), binding.origin->relative_port));
        case scsi::Op::receive_copy_status: return reply(lu::copy_status(task.cdb, binding.copy_results));
        default: break;
    }
    if (!binding.read_only) return lu::answer(task, {command, unit.record, *binding.origin, unit.directory.ports});
    lu::Record write_protected = unit.record;
    write_protected.properties.write_protect = true;
    lu::answer(task, {command, write_protected, *binding.origin, unit.directory.ports});
}

scsi::Result<std::optional<std::uint8_t>> requested_owner(scsi::Task& task, const UnitSnapshot& unit) {
    if (unit.record.properties.alua == scsi::AluaMode::implicit_only) return scsi::sense::invalid_opcode;
    const auto parameters = scsi::parameter_list(task, base::be32(task.cdb, 6));
    if (!parameters) return parameters.error();
    return alua::wanted_owner(*parameters, port_groups_of(unit));
}

}  // namespace stmf
