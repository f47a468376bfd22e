#pragma once

#include "stmfd/admin/call.hpp"
#include "stmfd/api/notation.hpp"

// Which paths a token may name. Each of these throws a Refusal if it may not.
namespace stmfd {

// Checks every parameter whose type in the table of methods can hold a path.
base::Task<> require_allowed_paths(const Call& call, std::vector<Member> params);
// This is for a method that makes a store at a path which it finds by itself.
base::Task<> require_allowed_stores(Services& services, std::vector<std::string> paths);

// Whether the folder is the outer one or is in it, wherever links lead. This blocks.
bool is_within(const std::string& folder, const std::string& outer);

}  // namespace stmfd
