#pragma once

#include "base/async/event_loop.hpp"
#include "base/async/task.hpp"
#include "base/net/endpoint.hpp"

namespace proxy {

// The joiner's end of an invitation. It dials all addresses at once, and sends the request only on the first connection
// whose other end proves that it knows the secret.
base::Task<base::Result<std::string>> call_inviter(base::EventLoop& loop, std::vector<base::Endpoint> addresses,
                                                   std::string secret, std::string request);

}  // namespace proxy
