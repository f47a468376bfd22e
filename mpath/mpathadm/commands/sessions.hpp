#pragma once

#include "mpath/mpathadm/arguments.hpp"

// These subcommands always log in to the targets with sessions of mpathadm's own.
namespace mpathadm {

Result<void> discover(const Arguments& arguments);
Result<void> exercise(const Arguments& arguments);

}  // namespace mpathadm
