#pragma once

#include "stmfd/services.hpp"

namespace stmfd {

// Ends with how much space the stores of these LUs have and take. It leaves out those that have not answered within a
// few seconds, so that a store which hangs does not keep the operator from seeing the others.
base::Task<std::map<base::Guid, lu::Usage>> measure_stores(Services& services, std::vector<lu::RecordPtr> records);

}  // namespace stmfd
