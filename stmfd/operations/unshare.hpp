#pragma once

#include "stmfd/admin/call.hpp"

namespace stmfd {

// Undoes `share` on both nodes: it deletes the LU, its views and the host groups that were made for them. The store
// stays. It throws a Refusal if it fails.
base::Task<> unshare_lu(const Call& call, stmf::LuPtr lu);

}  // namespace stmfd
