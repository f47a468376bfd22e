#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// Changing the key of a joined pair. Node 0 saves the new key beside the old one, node 1 replaces its key, and node 0
// drops the old one. The nodes share a key after each step, so a crash cannot part them. These throw a Refusal.
namespace stmfd {

// This is for node 0. It finishes a change that was interrupted, if there is one.
base::Task<> rotate_key(Services& services, const Caller& caller);
// Makes `key` this node's only key.
base::Task<> switch_key(Services& services, std::string key);

}  // namespace stmfd
