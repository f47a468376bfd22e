#pragma once

#include "mpath/mpathadm/arguments.hpp"

// These subcommands manage NBD exports that run by themselves, under lasting names.
namespace mpathadm {

Result<void> attach(const Arguments& arguments);
Result<void> detach(const Arguments& arguments);
Result<void> list_attached(const Arguments& arguments);
Result<void> serve(const Arguments& arguments);

}  // namespace mpathadm
