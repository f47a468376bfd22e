#pragma once

#include "base/async/task.hpp"
#include "proxy/tls/credential.hpp"
#include "proxy/tls/request_limits.hpp"

namespace proxy {

// Says who may send requests, and answers them.
struct RequestService {
    RequestLimits limits;
    // Returns the key that the caller must prove to hold, or nothing if it is not calling this service.
    std::function<std::optional<PresharedKey>(const PskIdentity&)> key_for;
    // The caller has proved its identity.
    std::function<base::Task<std::string>(const PskIdentity& caller, std::string request)> answer;
    // The log uses these words for a caller.
    std::string_view caller_name;
};

}  // namespace proxy
