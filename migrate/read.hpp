#pragma once

#include "migrate/machine.hpp"
#include "migrate/setup.hpp"

namespace migrate {

// Finds out from the content which target the file is for. Files that it includes are looked for beside `path`. An
// error names the file and the line, and never quotes a value, which might be a secret.
base::Result<Setup> read_setup(const std::string& path, std::string_view content, const Machine& machine);

}  // namespace migrate
