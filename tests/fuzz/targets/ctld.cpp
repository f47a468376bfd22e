// ctld's ctl.conf, as `stmfadm migrate` reads it.
#include "tests/fuzz/migration.hpp"
#include "tests/fuzz/target.hpp"

bool fuzz::run(std::string_view input) { return migrates(input); }

std::vector<std::string> fuzz::seeds() { return migration_seeds("ctl.conf"); }
