#include "stmfweb/guards/site_guard.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/net/endpoint.hpp"
#include "base/strings/text.hpp"

namespace stmfweb {
namespace {

// A name may be written in either case, and may end with the root's dot.
std::string plain_name(std::string_view name) {
    if (name.ends_with('.')) name.remove_suffix(1);
    return base::lower_case(name);
}

}  // namespace

SiteGuard::SiteGuard(const std::vector<std::string>& names, NameCheck is_in_certificate)
    : names_(names.size()), is_in_certificate_(std::move(is_in_certificate)) {
    std::ranges::transform(names, names_.begin(), plain_name);
}

base::Result<void> SiteGuard::check_host(std::string_view host) const {
    constexpr std::uint16_t any_port = 1;
    if (base::Endpoint::parse(host, any_port)) return {};
    const std::string name = plain_name(host.substr(0, host.find(':')));
    if (!name.empty() && (std::ranges::count(names_, name) != 0 || is_in_certificate_(name))) return {};
    return base::Error{base::Errc::permission,
                       fmt::format("stmfweb does not know '{}' as a name of its own; use the machine's address, or "
                                   "start stmfweb with --name NAME",
                                   name)};
}

base::Result<void> SiteGuard::check_origin(std::string_view origin, std::string_view host) {
    // Behind a proxy that adds TLS, the scheme differs from stmfweb's own.
    const std::string site = base::lower_case(origin);
    const std::string own = base::lower_case(host);
    if (origin.empty() || site == "https://" + own || site == "http://" + own) return {};
    return base::Error{base::Errc::permission,
                       "the request comes from another site's page; if a proxy is in between, have it pass Host on"};
}

}  // namespace stmfweb
