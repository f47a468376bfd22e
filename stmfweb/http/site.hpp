#pragma once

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
};

}  // namespace stmfweb
