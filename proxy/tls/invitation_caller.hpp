#pragma once

#include "base/async/event_loop.hpp"
#include "base/async/task.hpp"
#include "base/net/endpoint.hpp"

namespace proxy {

// The invited node's end of an invitation. An error tells the operator to run `command`, which must outlive the task.
base::Task<base::Result<std::string>> call_inviter(base::EventLoop& loop, std::vector<base::Endpoint> addresses,
                                                   std::string secret, std::string request, std::string_view command);

}  // namespace proxy
