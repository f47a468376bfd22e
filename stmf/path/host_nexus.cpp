#include "stmf/path/host_nexus.hpp"

#include <algorithm>

#include "scsi/reply.hpp"
#include "stmf/path/answers.hpp"
#include "stmf/path/lu_command.hpp"

namespace stmf {
namespace {

std::optional<std::uint16_t> relative_port_of(const PortDirectory& directory, const std::string& name) {
    for (const scsi::TargetPort& port : std::span(directory.ports).first(directory.own_ports)) {
        if (port.name == name) return port.relative_id;
    }
    return std::nullopt;
}

const LunEntry* entry_at(const LunTable& table, scsi::Lun lun) {
    const auto entry = std::partition_point(table.begin(), table.end(), [&](const auto& one) { return one.lun < lun; });
    return entry != table.end() && entry->lun == lun ? &*entry : nullptr;
}

void reply(scsi::Task& task, const scsi::Result<base::ByteVector>& data) {
    scsi::set_reply(task, data, false);
    task.complete();
}

// Returns a pointer that completes the task when its last copy is destroyed.
std::shared_ptr<scsi::Task> completion_of(scsi::Task& task) {
    return {&task, [](scsi::Task* whole) { whole->complete(); }};
}

}  // namespace

std::unique_ptr<Nexus> HostNexus::open(Control& control, const Login& login, base::Loop& loop) {
    if (!relative_port_of(*control.catalog().directory(), port_name(login.target, login.port_tag))) return nullptr;
    return std::make_unique<HostNexus>(control, login, loop);
}

HostNexus::HostNexus(Control& control, const Login& login, base::Loop& loop)
    : control_(control), loop_(loop), login_(login), id_(control.catalog().add_session(login)) {
    refresh();
}

HostNexus::~HostNexus() {  // NOLINT(*-exception-escape)
    control_.catalog().remove_session(id_);
    Flow traffic;
    for (const auto& page : bindings_) {
        for (const auto& binding : page) {
            if (!binding) continue;
            traffic.add(binding->traffic());
            LuCommand::end_orphaned_reservation(binding->unit, control_, loop_);
        }
    }
    bindings_.clear();
    control_.catalog().past_hosts.add_traffic(login_, traffic);
    control_.catalog().past_hosts.note_logout(login_);
}

// Catches up with the catalog, if that has changed since the last command.
void HostNexus::refresh() {
    Catalog& catalog = control_.catalog();
    if (version_ == catalog.version()) return;
    version_ = catalog.version();

    const auto directory = catalog.directory();
    const std::string port = port_name(login_.target, login_.port_tag);
    // Pairing can change this node's id, and with it the relative ids of its ports.
    const bool renumbered = !origin_ || origin_->node != directory->node;
    if (renumbered) {
        origin_ = std::make_shared<const lu::Origin>(lu::Origin{{login_.initiator_port, port},
                                                                login_.target,
                                                                relative_port_of(*directory, port).value_or(0),
                                                                directory->node,
                                                                id_});
    }
    const auto before = std::exchange(luns_, catalog.luns(login_.initiator, login_.target, id_));
    const bool differs = before && before != luns_ && *before != *luns_;
    luns_changed_ |= differs;
    if (differs || renumbered) unbind(renumbered);
}

// Drops the bindings whose LUNs no longer lead to their units, or all of them.
void HostNexus::unbind(bool all) {
    auto entry = luns_->begin();
    for (std::size_t page = 0; page < bindings_.size(); ++page) {
        for (std::size_t slot = 0; slot < bindings_[page].size(); ++slot) {
            std::shared_ptr<Binding>& binding = bindings_[page][slot];
            if (!binding) continue;
            const std::size_t lun = page * luns_per_page + slot;
            while (entry != luns_->end() && entry->lun < lun) ++entry;
            const LunEntry bound{static_cast<scsi::Lun>(lun), binding->read_only, binding->unit};
            if (!all && entry != luns_->end() && *entry == bound) continue;
            control_.catalog().past_hosts.add_traffic(login_, binding->traffic());
            LuCommand::end_reservation_of(id_, binding->unit, control_, loop_);
            binding.reset();
        }
    }
}

std::shared_ptr<Binding> HostNexus::binding_at(scsi::Lun lun) {
    const std::size_t page = lun / luns_per_page;
    const std::size_t slot = lun % luns_per_page;
    if (page < bindings_.size() && !bindings_[page].empty() && bindings_[page][slot]) return bindings_[page][slot];
    const LunEntry* entry = entry_at(*luns_, lun);
    if (entry == nullptr) return nullptr;
    if (page >= bindings_.size()) bindings_.resize(page + 1);
    bindings_[page].resize(luns_per_page);
    auto binding = std::make_shared<Binding>(entry->unit, origin_, Binding::Kind::local);
    binding->read_only = entry->read_only;
    return bindings_[page][slot] = std::move(binding);
}

const LunEntry* HostNexus::find_unit(const base::Guid& guid) const {
    const auto entry =
        std::find_if(luns_->begin(), luns_->end(), [&](const auto& one) { return one.unit->guid == guid; });
    return entry != luns_->end() ? &*entry : nullptr;
}

bool HostNexus::has_lun(scsi::Lun lun) {
    refresh();
    return entry_at(*luns_, lun) != nullptr;
}

void HostNexus::arrived(scsi::Task& task) { task.arrival = abort_clock(); }

void HostNexus::submit(scsi::Task& task) {
    refresh();
    task.status = scsi::Status::good;
    task.wanted_bytes = 0;
    task.zero_copy = nullptr;
    task.progress = nullptr;
    constexpr auto report_luns_opcode = static_cast<unsigned>(scsi::Op::report_luns) >> 8;
    if (task.function == scsi::Function::command && task.cdb[0] == report_luns_opcode) return report_luns(task);
    if (task.function == scsi::Function::target_reset) return reset_target(task);
    if (task.function == scsi::Function::nexus_loss) return end_reservations(task);

    auto binding = binding_at(task.lun);
    if (!binding) return reply(task, data_for_missing_lun(task));
    // Each nexus has a task set of its own, which the transport has already emptied.
    if (task.function == scsi::Function::clear_task_set) return task.complete();
    LuCommand::submit(task, {std::move(binding), &control_, &loop_, this});
}

void HostNexus::cancel(scsi::Task& task) { LuCommand::cancel(task); }

void HostNexus::report_luns(scsi::Task& task) {
    const auto data = report_luns_data(task.cdb, *luns_);
    if (data) luns_changed_ = false;
    reply(task, data);
}

// Resets every logical unit that this host sees, and no other.
void HostNexus::reset_target(scsi::Task& task) {
    const auto completion = completion_of(task);
    for (const auto& entry : *luns_) {
        auto binding = std::make_shared<Binding>(entry.unit, origin_, Binding::Kind::internal);
        LuCommand::submit_function(scsi::Function::lu_reset, {std::move(binding), &control_, &loop_}, completion);
    }
}

// Releases what this session holds by RESERVE (6) or (10), so that the transport can answer a logout afterwards.
void HostNexus::end_reservations(scsi::Task& task) {
    const auto completion = completion_of(task);
    for (const auto& page : bindings_) {
        for (const auto& binding : page) {
            if (binding) LuCommand::end_reservation_of(id_, binding->unit, control_, loop_, completion);
        }
    }
}

}  // namespace stmf
