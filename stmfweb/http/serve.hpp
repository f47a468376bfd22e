#pragma once

#include "stmfweb/options.hpp"

namespace stmfweb {

// Serves until SIGTERM or SIGINT. It throws an exception whose text gives the cause and the cure if it cannot start.
void serve(const Options& options);

}  // namespace stmfweb
