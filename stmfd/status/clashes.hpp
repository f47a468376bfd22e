#pragma once

#include "stmf/status/status.hpp"

namespace stmfd {

// Describes the clash in one line, with the command that settles it.
std::string clash_problem(const stmf::Clash& clash);

}  // namespace stmfd
