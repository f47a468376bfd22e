#include "stmfd/joining/links.hpp"

#include <nlohmann/json.hpp>

#include "base/net/addresses.hpp"
#include "base/net/socket_address.hpp"
#include "base/random.hpp"
#include "base/strings/input.hpp"

namespace stmfd {

using base::Errc;

std::vector<base::Endpoint> listen_addresses_in(const Params& params) {
    std::vector<base::Endpoint> addresses;
    for (const std::string& text : params.texts("listen")) {
        const base::Endpoint address = must(base::Endpoint::parse(base::trimmed(text)));
        if (address.is_any()) {
            refuse(Errc::invalid_argument, "the other node cannot reach {}; give an address of this machine",
                   address.text());
        }
        if (base::lacks_interface(address)) {
            refuse(Errc::invalid_argument, "{} is link-local; add this machine's interface to it, as in [fe80::1%eth0]",
                   address.text());
        }
        if (std::ranges::count(addresses, address) != 0) {
            refuse(Errc::invalid_argument, "{} is given twice; each link needs an address of its own", address.text());
        }
        addresses.push_back(address);
    }
    if (addresses.empty() || addresses.size() > proxy::max_links) {
        refuse(Errc::invalid_argument, "give 1 to {} addresses to listen on, one for each link", proxy::max_links);
    }
    return addresses;
}

Json describe_addresses(const std::vector<base::Endpoint>& addresses) {
    Json texts = Json::array();
    for (const base::Endpoint& address : addresses) texts.push_back(base::without_interface(address).text());
    return texts;
}

proxy::Link link_between(const base::Endpoint& listen, base::Endpoint peer) {
    const std::size_t interface = listen.address.find('%');
    if (base::lacks_interface(peer)) {
        if (interface == std::string::npos) {
            refuse(Errc::invalid_argument,
                   "{} is link-local, and {} is not; use the same kind of address on both nodes", peer.text(),
                   listen.text());
        }
        peer.address += listen.address.substr(interface);
    }
    return {listen, peer};
}

std::vector<proxy::Link> match_addresses(std::vector<base::Endpoint> own, const std::vector<base::Endpoint>& inviters) {
    if (own.size() != inviters.size()) {
        refuse(Errc::invalid_argument,
               "the invitation is for {0} link{1}; give --listen {0} time{1}, with this node's address on each network",
               inviters.size(), inviters.size() == 1 ? "" : "s");
    }
    std::vector<proxy::Link> links;
    for (const base::Endpoint& inviter : inviters) {
        if (std::ranges::count(own, inviter) != 0) {
            refuse(Errc::invalid_argument,
                   "{} is the inviting node's address; run join on the other node, with that node's own address",
                   inviter.text());
        }
        const auto nearest =
            std::ranges::max_element(own, {}, [&](const auto& one) { return base::common_prefix_bits(one, inviter); });
        links.push_back(link_between(*nearest, inviter));
        own.erase(nearest);
    }
    return links;
}

std::string random_key() { return base::random_hex(32); }

}  // namespace stmfd
