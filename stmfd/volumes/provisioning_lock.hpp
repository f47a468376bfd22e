#pragma once

#include "stmfd/services.hpp"

namespace stmfd {

// Lets one command at a time, on either node, give devices to volumes or take them away. A helper takes a volume that
// has not been started for what a failed command left, so a second command could otherwise undo the first.
class ProvisioningLock {
public:
    explicit ProvisioningLock(Services& services) : services_(services) {}
    ProvisioningLock(const ProvisioningLock&) = delete;
    ProvisioningLock& operator=(const ProvisioningLock&) = delete;
    ~ProvisioningLock();

    // Throws a Refusal if the pair is not whole, or if another command holds the lock.
    base::Task<> acquire();

private:
    Services& services_;
    bool is_held_here_ = false;
    bool is_held_at_peer_ = false;
};

}  // namespace stmfd
