#include "base/net/addresses.hpp"

#include <ifaddrs.h>
#include <net/if.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "base/net/socket_address.hpp"

namespace base {
namespace {

std::vector<std::uint8_t> binary_address(const Endpoint& endpoint) {
    const SocketAddress address = socket_address_of(without_interface(endpoint)).value();
    std::vector<std::uint8_t> bytes(endpoint.is_v6() ? sizeof(in6_addr) : sizeof(in_addr));
    std::memcpy(bytes.data(), endpoint.is_v6() ? static_cast<const void*>(&address.v6.sin6_addr) : &address.v4.sin_addr,
                bytes.size());
    return bytes;
}

}  // namespace

std::vector<std::string> own_addresses() {
    std::vector<std::string> found;
    ifaddrs* all = nullptr;
    if (::getifaddrs(&all) != 0) return found;
    for (const int family : {AF_INET, AF_INET6}) {
        for (const ifaddrs* each = all; each != nullptr; each = each->ifa_next) {
            if (each->ifa_addr == nullptr || each->ifa_addr->sa_family != family) continue;
            if ((each->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) != IFF_RUNNING) continue;
            SocketAddress address{};
            std::memcpy(&address, each->ifa_addr, family == AF_INET ? sizeof address.v4 : sizeof address.v6);
            const Endpoint endpoint = without_interface(endpoint_of(address));
            if (!lacks_interface(endpoint)) found.push_back(endpoint.address);
        }
    }
    ::freeifaddrs(all);
    return found;
}

int common_prefix_bits(const Endpoint& one, const Endpoint& other) {
    if (one.is_v6() != other.is_v6()) return -1;
    const std::vector<std::uint8_t> first = binary_address(one);
    const std::vector<std::uint8_t> second = binary_address(other);
    int bits = 0;
    for (std::size_t i = 0; i < first.size(); ++i) {
        bits += std::countl_zero(static_cast<std::uint8_t>(first[i] ^ second[i]));
        if (first[i] != second[i]) break;
    }
    return bits;
}

}  // namespace base
