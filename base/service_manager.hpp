#pragma once

#include <string_view>

namespace base {

// Sends a state such as "READY=1" to whoever set $NOTIFY_SOCKET, as sd_notify(3) does.
void notify_service_manager(std::string_view state);

}  // namespace base
