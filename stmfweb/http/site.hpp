#pragma once

#include <set>

#include "stmfweb/files/page_files.hpp"
#include "stmfweb/guards/login_limiter.hpp"
#include "stmfweb/guards/site_guard.hpp"
#include "stmfweb/http/asio.hpp"

namespace stmfweb {

// What all connections share.
struct Site {
    std::string state_dir;
    asio::ssl::context* tls = nullptr;  // This is null for plain HTTP.
    PageFiles page;
    SiteGuard guard;
    LoginLimiter logins{};
    // This has the hash of the token of each request that is under way.
    std::multiset<std::string> tokens_in_use{};
};

}  // namespace stmfweb
