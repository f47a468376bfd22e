#pragma once

#include "stmfd/services.hpp"

namespace stmfd {

// Asks the pair's witness every few seconds whether it is there, so that `status` is true. Failover does not use this.
base::Task<> watch_witness(Services& services);
// Ends with why this node cannot use the witness, or with an empty text if it can.
base::Task<std::string> check_witness(Services& services, volume::WitnessSettings witness);

}  // namespace stmfd
