#include "base/endpoint.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <array>

#include "base/text.hpp"

namespace base {

Result<Endpoint> Endpoint::parse(std::string_view text, std::uint16_t default_port) {
    const Error malformed{Errc::invalid_argument,
                          fmt::format("'{}' is not an IP address and port; write it like 192.0.2.1:3260 or "
                                      "[2001:db8::1]:3260",
                                      printable(text))};
    const bool v6 = text.starts_with('[');
    const std::size_t end = text.find(v6 ? ']' : ':');
    if (v6 && end == std::string_view::npos) return malformed;
    const std::string address(v6 ? text.substr(1, end - 1) : text.substr(0, end));
    const std::string_view rest = text.substr(v6 ? end + 1 : address.size());

    std::uint64_t port = default_port;
    if (!rest.empty()) port = rest.starts_with(':') ? parse_number(rest.substr(1)).value_or(0) : 0;
    const int family = v6 ? AF_INET6 : AF_INET;
    in6_addr binary{};
    if (port == 0 || port > 65535 || inet_pton(family, address.c_str(), &binary) != 1) return malformed;

    std::array<char, INET6_ADDRSTRLEN> canonical{};
    return Endpoint{inet_ntop(family, &binary, canonical.data(), canonical.size()), static_cast<std::uint16_t>(port)};
}

std::string Endpoint::text() const {
    return is_v6() ? fmt::format("[{}]:{}", address, port) : fmt::format("{}:{}", address, port);
}

}  // namespace base
