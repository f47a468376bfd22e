#pragma once

#include "mpath/paths/event_reporter.hpp"

// nbdkit has no log level between errors and debugging, so warnings and good news are written here.
namespace mpath {

void log_warning(const std::string& text);
// Only a fault is logged as an error.
void log_event(const std::string& prefix, const DiskEvent& event);

}  // namespace mpath
