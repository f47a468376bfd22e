#pragma once

#include "base/async/task.hpp"
#include "stmf/path/unit.hpp"

namespace stmf {

// The control loop's wait at an LU's gate. Once it is inside alone, no command is using the store or the record.
class GateEntry final : public Waiter {
public:
    // `begin` runs later, once the gate has been entered.
    static std::shared_ptr<GateEntry> queue(const std::shared_ptr<Unit>& unit, base::Loop& loop,
                                            std::function<void()> begin, Gate::Use use = Gate::Use::alone);
    // Ends with true inside the gate, which the caller must then leave, or with false once `limit` has passed.
    static base::Task<bool> enter_within(const std::shared_ptr<Unit>& unit, base::Loop& loop, base::Duration limit,
                                         Gate::Use use = Gate::Use::alone);

    // Leaves the gate, or the queue for it.
    void end();

private:
    void resume() override;

    std::shared_ptr<Unit> unit_;
    Gate::Use use_ = Gate::Use::alone;
    std::function<void()> begin_;
    // The gate's queue does not own its waiters, so this object keeps itself alive while it is queued.
    std::shared_ptr<GateEntry> while_queued_;
    base::Handle deadline_;
};

}  // namespace stmf
