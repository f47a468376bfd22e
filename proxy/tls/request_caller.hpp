#pragma once

#include "base/async/event_loop.hpp"
#include "base/async/task.hpp"
#include "base/net/endpoint.hpp"
#include "proxy/tls/credential.hpp"
#include "proxy/tls/request_limits.hpp"

namespace proxy {

struct OutgoingRequest {
    // There is at least one.
    std::vector<base::Endpoint> addresses;
    Credential credential;
    std::string text;
    RequestLimits limits;
    // Whatever the limits of the steps allow, the call ends by this time.
    base::TimePoint deadline = base::TimePoint::max();
};

struct RequestFailure {
    enum class Kind : std::uint8_t {
        unknown_key,  // The node at `address` does not take the key.
        port_closed,  // No address could be reached, and at least one has nothing listening.
        unreachable,
        unanswered,  // The node at `address` may have acted on the request.
    };

    Kind kind;
    std::string address;
    // If no address could be reached, this names each one with its own cause.
    std::string cause;
};

// Dials all addresses at once, and sends the request only on the first connection whose other end proves that it holds
// the key. Ends with the answer, and never inside the call.
base::Task<base::Result<std::string, RequestFailure>> send_request(base::EventLoop& loop, OutgoingRequest request);

}  // namespace proxy
