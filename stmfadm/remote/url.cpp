#include "stmfadm/remote/url.hpp"

#include <algorithm>

#include "base/net/endpoint.hpp"
#include "base/strings/text.hpp"

namespace stmfadm {

base::Result<Url> Url::parse(std::string_view text) {
    // The text is not repeated, since it may be the link that signs a browser in.
    const base::Error malformed{base::Errc::invalid_argument, "write --url as https://HOST:PORT, with no token in it"};
    const std::size_t scheme_end = text.find("://");
    const std::string scheme = base::lower_case(text.substr(0, scheme_end));
    const auto is_foreign = [](unsigned char letter) {
        return letter <= ' ' || letter == '@' || letter == '?' || letter == '#';
    };
    if (scheme_end == std::string_view::npos || (scheme != "https" && scheme != "http") ||
        std::ranges::any_of(text, is_foreign))
        return malformed;
    text.remove_prefix(scheme_end + 3);

    Url url{.has_tls = scheme == "https", .authority = std::string(text.substr(0, text.find('/')))};
    std::string_view path = text.substr(url.authority.size());
    if (path.ends_with('/')) path.remove_suffix(1);
    url.rpc_path = std::string(path) + (path.ends_with("/rpc") ? "" : "/rpc");

    const bool has_brackets = url.authority.starts_with('[');
    const std::size_t colon = url.authority.find(':', has_brackets ? url.authority.find(']') : 0);
    url.host = url.authority.substr(0, colon);
    if (has_brackets) url.host = url.host.ends_with(']') ? url.host.substr(1, url.host.size() - 2) : "";
    const char* default_port = url.has_tls ? "443" : "80";
    url.port = colon != std::string::npos ? url.authority.substr(colon + 1) : default_port;
    const std::uint64_t port = base::parse_number(url.port).value_or(0);
    if (url.host.empty() || port == 0 || port > UINT16_MAX) return malformed;
    return url;
}

bool Url::is_loopback() const {
    const base::Result<base::Endpoint> address = base::Endpoint::parse(authority, 1);
    return address ? address->is_loopback() : base::lower_case(host) == "localhost";
}

}  // namespace stmfadm
