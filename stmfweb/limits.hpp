#pragma once

#include <chrono>
#include <cstddef>

#include "base/net/admin_socket.hpp"

// docs/reference/web.md states each of these.
namespace stmfweb::limits {

// Each holds at most one connection to the admin socket, which takes 256, so local administrators always get in.
constexpr std::size_t connections = 128;
constexpr std::size_t connections_from_one_address = 32;
// This is less, so that one token cannot shut out the others at its address. A stream of events counts as a request.
constexpr std::size_t requests_of_one_token = 24;

constexpr std::size_t header_bytes = 8192;
constexpr std::size_t admin_body_bytes = base::max_admin_request_bytes;
constexpr std::size_t viewer_body_bytes = 64U << 10;

// The first runs from the start of a connection, or from its last answer.
constexpr std::chrono::seconds time_for_header{10};
constexpr std::chrono::seconds time_for_body{60};
constexpr std::chrono::seconds time_to_check_token{10};

constexpr unsigned failed_logins = 10;
constexpr std::chrono::seconds failed_login_period{60};

}  // namespace stmfweb::limits
