#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// Giving a joined pair a witness, and taking it away. These throw a Refusal.
namespace stmfd {

base::Task<> set_witness(Services& services, const Caller& caller, std::string token);
base::Task<> unset_witness(Services& services);

}  // namespace stmfd
