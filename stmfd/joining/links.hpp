#pragma once

#include "proxy/link_settings.hpp"
#include "stmfd/admin/params.hpp"

namespace stmfd {

// Reads and checks the list "listen". Throws a Refusal.
std::vector<base::Endpoint> listen_addresses_in(const Params& params);
Json describe_addresses(const std::vector<base::Endpoint>& addresses);

// Makes a link of each of the inviter's addresses and the nearest one of `own`, in the inviter's order. Throws a
// Refusal if that leaves one out.
std::vector<proxy::Link> match_addresses(std::vector<base::Endpoint> own, const std::vector<base::Endpoint>& inviters);
// A link-local peer is reached through the interface that this node listens on.
proxy::Link link_between(const base::Endpoint& listen, base::Endpoint peer);

std::string random_key();

}  // namespace stmfd
