#include "stmfd/volumes/provisioning_lock.hpp"

#include "stmfd/admin/peer_calls.hpp"

namespace stmfd {
namespace {

// No store has this name, since a store's path is absolute.
constexpr const char* provisioning_lock_name = "volumes";
constexpr const char* why_peer_is_needed = "this changes a volume on both nodes";

[[noreturn]] void refuse_second_command() {
    refuse(base::Errc::busy, "another command is changing a volume; try again when that has ended");
}

}  // namespace

ProvisioningLock::~ProvisioningLock() {
    if (is_held_at_peer_) services_.node.path_locks.unlock(provisioning_lock_name);
    if (is_held_here_) services_.is_provisioning = false;
}

base::Task<> ProvisioningLock::acquire() {
    require_whole_pair(services_.node, why_peer_is_needed);
    if (std::exchange(services_.is_provisioning, true)) refuse_second_command();
    is_held_here_ = true;
    const base::Result<void> locked = co_await services_.node.path_locks.lock(provisioning_lock_name);
    if (!locked) refuse_second_command();
    is_held_at_peer_ = true;
    require_whole_pair(services_.node, why_peer_is_needed);
}

}  // namespace stmfd
