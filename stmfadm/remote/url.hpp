#pragma once

#include <string>

#include "base/result.hpp"

namespace stmfadm {

// Where a stmfweb is.
struct Url {
    // Parses http[s]://HOST[:PORT][/PATH]. A proxy may put stmfweb under a path.
    static base::Result<Url> parse(std::string_view text);
    bool is_loopback() const;

    bool has_tls = true;
    std::string authority;  // This is the host and the port, as they were typed.
    std::string host;       // An IPv6 address has no brackets here.
    std::string port;
    std::string rpc_path;
};

}  // namespace stmfadm
