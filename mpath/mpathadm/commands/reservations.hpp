#pragma once

#include "mpath/mpathadm/arguments.hpp"

// These subcommands show and change a disk's persistent reservations.
namespace mpathadm {

// These three take URLs, or a disk that is in use.
Result<void> list_reservations(const Arguments& arguments);
Result<void> reserve(const Arguments& arguments);
Result<void> preempt(const Arguments& arguments);

// These two remove the port's own key, so they open the disk themselves, which fails while the port is using it.
Result<void> unregister(const Arguments& arguments);
Result<void> clear_reservations(const Arguments& arguments);

}  // namespace mpathadm
