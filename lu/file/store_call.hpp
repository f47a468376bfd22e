#pragma once

#include <optional>

#include "lu/file/loop_policy.hpp"

namespace lu {

// A StoreCall is a quick call into a store. It tells the store's LoopPolicy when it blocks, and for how long.
class StoreCall : public base::QuickCall {
protected:
    // This is called while make() may still be running on another thread, so it must read nothing that make() changes.
    virtual LoopPolicy& policy() const = 0;
    // This takes the place of run().
    virtual void returned() = 0;

private:
    void overdue() final;
    void run() final;

    std::optional<base::TimePoint> blocked_since_;
};

}  // namespace lu
