#pragma once

#include <nlohmann/json_fwd.hpp>

#include "stmfd/admin/call.hpp"

// Finding out whether the hosts that use this node could do without it.
namespace stmfd {

// Says which LUs each host that is logged in here sees. The peer asks for this.
Json describe_host_paths(const Services& services);

// Fails, naming the host, if a host that is logged in here sees an LU that it cannot reach through the peer.
base::Task<> require_paths_through_peer(const Call& call);

}  // namespace stmfd
