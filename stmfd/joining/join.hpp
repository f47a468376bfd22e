#pragma once

#include "stmfd/admin/caller.hpp"
#include "stmfd/services.hpp"

// The joining node sends the inviting one a request, and gets one reply. Both are JSON objects, and travel over TLS
// with the token's secret as its key.
//
//   Request   version, instance, listen (in the order of the token's addresses), proposal, and peer_instance if the
//   node
//             is joined already
//   Reply     node, instance, key and configuration; or clashes; or refused and kind
namespace stmfd {

constexpr unsigned join_version = 1;

// These end once the pair is up and alike, or with the clashes in the way of that. They throw a Refusal for any other
// failure.
base::Task<std::vector<std::string>> join_inviter(Services& services, std::vector<base::Endpoint> listen,
                                                  std::string token);
// This is for a pair that was made with `pair`. The nodes keep their link, and hosts their sessions.
base::Task<std::vector<std::string>> merge_with_peer(Services& services, const Caller& caller);

}  // namespace stmfd
