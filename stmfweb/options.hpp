#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/net/endpoint.hpp"

namespace stmfweb {

struct Options {
    // These are PEM files, and may be the same one.
    struct Tls {
        std::string certificate;
        std::string key;
    };

    std::string state_dir;  // This is stmfd's, and holds the admin socket.
    base::Endpoint listen;
    std::optional<Tls> tls;
    std::vector<std::string> names;  // Clients may know this machine by these, apart from its addresses.
    std::string page_dir;
};

}  // namespace stmfweb
