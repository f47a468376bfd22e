#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/result.hpp"

namespace stmfweb {

// Refuses the requests that a browser makes on behalf of another site.
class SiteGuard {
public:
    // Returns whether a certificate that the administrator has given is for this name.
    using NameCheck = std::function<bool(const std::string&)>;

    SiteGuard(const std::vector<std::string>& names, NameCheck is_in_certificate);

    // Another site can point a name of its own at this machine (DNS rebinding), so only addresses and known names pass.
    base::Result<void> check_host(std::string_view host) const;
    // A browser names the site whose script has made the request. Other clients send no Origin.
    static base::Result<void> check_origin(std::string_view origin, std::string_view host);

private:
    std::vector<std::string> names_;
    NameCheck is_in_certificate_;
};

}  // namespace stmfweb
