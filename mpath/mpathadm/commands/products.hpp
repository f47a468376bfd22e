#pragma once

#include "mpath/mpathadm/arguments.hpp"

// These subcommands manage the defaults for each model of array.
namespace mpathadm {

Result<void> set_product(const Arguments& arguments);
Result<void> delete_product(const Arguments& arguments);
Result<void> list_products(const Arguments& arguments);

}  // namespace mpathadm
