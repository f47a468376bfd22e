#pragma once

#include "stmfd/admin/call.hpp"

namespace stmfd {

// Returns the OpenRPC 1.3 document of the methods that an administrator can call.
Json openrpc_document();

}  // namespace stmfd
