#pragma once

#include <optional>

#include "stmfvold/system/child.hpp"

namespace stmfvold::drbd {

// Tells when anything in DRBD has changed. What it was is not read from here, since an event may be old.
class Events {
public:
    bool is_running() const { return child_.has_value(); }
    // Does nothing if the module is not loaded, or if the last attempt was only just made.
    void start();

    // This becomes readable with each event. It is negative while nothing runs.
    int fd() const { return child_ ? child_->output() : -1; }
    // Call this when the descriptor is readable. It returns whether there was an event.
    bool read();

private:
    std::optional<Child> child_;
    Clock::time_point next_start_;
};

}  // namespace stmfvold::drbd
