#pragma once

#include <string>
#include <vector>

// What the targets for the four files of `stmfadm migrate` share.
namespace fuzz {

// Reads the file, plans its migration, and checks that the plan gives no host more than the file did.
bool migrates(std::string_view input);
// Returns the file of that name from the test of migrations.
std::vector<std::string> migration_seeds(const std::string& name);

}  // namespace fuzz
