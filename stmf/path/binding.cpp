#include "stmf/path/binding.hpp"

namespace stmf {

Binding::Binding(std::shared_ptr<Unit> to, std::shared_ptr<const lu::Origin> from, Kind of_kind)
    : unit(std::move(to)), origin(std::move(from)), kind(of_kind) {
    if (kind != Kind::local) return;
    attentions.raise(scsi::Attention::power_on);
    unit->add_binding(*this);
}

Binding::~Binding() {
    if (kind == Kind::local) unit->remove_binding(*this);
}

// A forwarded command goes back to the peer after any abort, since only the peer knows whether the abort applies to it.
bool Binding::has_aborted(const scsi::Task& task) const {
    if (task.function != scsi::Function::command) return false;
    return task.arrival < (kind == Kind::local ? aborted_before.load() : unit->last_abort());
}

Flow Binding::traffic() const {
    Flow flow;
    reads.add_to(flow.reads);
    writes.add_to(flow.writes);
    return flow;
}

}  // namespace stmf
