#pragma once

#include "stmfd/admin/call.hpp"
#include "stmfd/api/notation.hpp"

// Which paths a token may name. Each of these throws a Refusal if it may not.
namespace stmfd {

// Checks every parameter whose type can hold a path, so a new method is covered by its row in the table alone.
base::Task<> require_allowed_paths(const Call& call, std::vector<Member> params);
base::Task<> require_allowed_stores(Services& services, std::vector<std::string> paths);

}  // namespace stmfd
