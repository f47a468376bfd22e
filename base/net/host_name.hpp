#pragma once

#include <string>

namespace base {

// Returns this machine's name, as hostname(1) prints it.
std::string host_name();

}  // namespace base
