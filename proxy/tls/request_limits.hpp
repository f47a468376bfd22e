#pragma once

#include "base/async/loop.hpp"
#include "proxy/link_settings.hpp"

namespace proxy {

// The limits of a service in which each connection carries one request and its answer.
struct RequestLimits {
    std::size_t message_bytes = 0;
    // If this is above the usual limit of a port, it takes the place of that.
    std::size_t handshakes = 0;
    std::size_t connections_per_key = 0;
    std::size_t connections = 0;
    base::Duration dial{};
    // A request and an answer may each take this long to cross.
    base::Duration transfer{};
    base::Duration answerer{};
};

// A joiner dials every address at once, so this leaves room for two of them.
constexpr RequestLimits invitation_limits{.message_bytes = 64U << 20,
                                          .connections_per_key = 2 * max_links,
                                          .connections = 2 * max_links,
                                          .dial = std::chrono::seconds(4),
                                          .transfer = std::chrono::seconds(30),
                                          .answerer = std::chrono::seconds(35)};

}  // namespace proxy
