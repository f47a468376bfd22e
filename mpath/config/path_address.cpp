#include "mpath/config/path_address.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <netdb.h>

#include <array>
#include <memory>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"
#include "scsi/lun.hpp"

namespace mpath {
namespace {

using base::Errc;
using base::Error;

constexpr std::string_view scheme = "iscsi://";
constexpr std::uint16_t iscsi_port = 3260;

// These characters bring credentials into libiscsi's URLs, so a text that has one is never repeated in an error.
bool may_hold_secret(std::string_view text) { return text.find_first_of("@?%") != std::string_view::npos; }

Error secret_in_url() {
    return {Errc::invalid_argument,
            "a URL may hold no credentials or options, since every user can read a command line; "
            "give them to a port with mpathadm create-port"};
}

}  // namespace

base::Result<base::Endpoint> resolve_portal(std::string_view text) {
    if (may_hold_secret(text)) return secret_in_url();
    if (text.starts_with(scheme)) text.remove_prefix(scheme.size());
    if (text.ends_with('/')) text.remove_suffix(1);
    if (auto numeric = base::Endpoint::parse(text, iscsi_port)) return numeric;

    const std::size_t colon = text.find(':');
    const std::string host(text.substr(0, colon));
    const auto port = colon == std::string_view::npos ? iscsi_port : base::parse_number(text.substr(colon + 1));
    if (host.empty() || host.find('/') != std::string::npos || !port || *port == 0 || *port > UINT16_MAX) {
        return Error{Errc::invalid_argument,
                     fmt::format("'{}' is not a portal; write HOST or HOST:PORT", base::printable(text))};
    }
    const addrinfo hints{.ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    int failure = getaddrinfo(host.c_str(), nullptr, &hints, &found);
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
    std::array<char, NI_MAXHOST> number{};
    if (failure == 0) {
        failure = getnameinfo(found->ai_addr, found->ai_addrlen, number.data(), NI_MAXHOST, nullptr, 0, NI_NUMERICHOST);
    }
    if (failure != 0) {
        return Error{Errc::not_found, fmt::format("cannot look up '{}': {}; check the name, or give an address",
                                                  base::printable(host), gai_strerror(failure))};
    }
    return base::Endpoint{number.data(), static_cast<std::uint16_t>(*port)};
}

std::optional<base::Endpoint> address_of_source(std::string_view source) {
    const bool needs_brackets = source.find(':') != std::string_view::npos && !source.starts_with('[');
    const auto parsed =
        base::Endpoint::parse(needs_brackets ? fmt::format("[{}]:1", source) : fmt::format("{}:1", source));
    return parsed ? std::optional(base::Endpoint{parsed->address}) : std::nullopt;
}

base::Result<std::string> parse_source(std::string_view text) {
    if (may_hold_secret(text)) return secret_in_url();
    if (const auto endpoint = address_of_source(text)) return endpoint->address;
    const bool is_interface = !text.empty() && text.size() < IF_NAMESIZE && base::printable(text) == text &&
                              text.find_first_of(" /:#") == std::string_view::npos &&
                              text.find_first_not_of("0123456789.") != std::string_view::npos;
    if (is_interface) return std::string(text);
    return Error{Errc::invalid_argument, fmt::format("'{}' is not a source; give an IP address of this host, or the "
                                                     "name of an interface",
                                                     base::printable(text))};
}

base::Result<PathAddress> PathAddress::resolve(std::string_view url) {
    if (may_hold_secret(url)) return secret_in_url();
    std::string source;
    if (const std::size_t mark = url.rfind('#'); mark != std::string_view::npos && mark > url.rfind('/')) {
        const auto parsed = parse_source(url.substr(mark + 1));
        if (!parsed) return parsed.error();
        source = *parsed;
        url = url.substr(0, mark);
    }
    const std::size_t before_target = url.find('/', scheme.size());
    const std::size_t before_lun = url.rfind('/');
    const auto wrong = [&](std::string_view fault) {
        return Error{Errc::invalid_argument,
                     fmt::format("'{}' {}; write iscsi://HOST[:PORT]/TARGET/LUN, as mpathadm discover prints it",
                                 base::printable(url), fault)};
    };
    if (!url.starts_with(scheme) || before_target >= before_lun) return wrong("is not the URL of a disk");
    const std::string_view target = url.substr(before_target + 1, before_lun - before_target - 1);
    if (target.empty() || !base::is_utf8(target) || !scsi::is_iscsi_name(target))
        return wrong("has no valid target name");
    const auto lun = base::parse_number(url.substr(before_lun + 1));
    if (!lun || *lun > scsi::max_lun) return wrong("does not end in a LUN from 0 to 16383");
    const auto portal = resolve_portal(url.substr(0, before_target));
    if (!portal) return portal.error();
    return PathAddress{*portal, std::string(target), static_cast<std::uint16_t>(*lun), source};
}

std::string PathAddress::url() const {
    return fmt::format("{}{}/{}/{}{}{}", scheme, portal.text(), target, lun, source.empty() ? "" : "#", source);
}

bool PathAddress::has_same_route(const PathAddress& other) const {
    return portal == other.portal && source == other.source &&
           base::lower_case(target) == base::lower_case(other.target);
}

bool has_route(const std::vector<PathAddress>& routes, const PathAddress& address) {
    return std::any_of(routes.begin(), routes.end(),
                       [&](const PathAddress& one) { return one.has_same_route(address); });
}

}  // namespace mpath
