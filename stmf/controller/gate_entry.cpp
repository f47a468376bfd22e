#include "stmf/controller/gate_entry.hpp"

namespace stmf {

std::shared_ptr<GateEntry> GateEntry::queue(const std::shared_ptr<Unit>& unit, base::Loop& loop,
                                            std::function<void()> begin, Gate::Use use) {
    auto entry = std::make_shared<GateEntry>();
    entry->home = &loop;
    entry->unit_ = unit;
    entry->use_ = use;
    entry->begin_ = std::move(begin);
    entry->while_queued_ = entry;
    if (unit->gate.enter(*entry, use)) loop.post(*entry);
    return entry;
}

base::Task<bool> GateEntry::enter_within(const std::shared_ptr<Unit>& unit, base::Loop& loop, base::Duration limit,
                                         Gate::Use use) {
    const base::Promise<bool> entered;
    const auto entry = queue(
        unit, loop, [entered] { entered(true); }, use);
    entry->deadline_ = loop.after(limit, [weak = std::weak_ptr(entry), entered] {
        weak.lock()->end();
        entered(false);
    });
    return entered.task();
}

// If it is too late to leave the queue, resume() finds `begin_` gone, and leaves the gate.
void GateEntry::end() {
    begin_ = nullptr;
    if (!while_queued_) {
        unit_->gate.leave(use_);
    } else if (unit_->gate.withdraw(*this)) {
        while_queued_.reset();
    }
}

void GateEntry::resume() {
    const auto self = std::move(while_queued_);
    deadline_.reset();
    if (!begin_) return end();
    std::exchange(begin_, nullptr)();
}

}  // namespace stmf
