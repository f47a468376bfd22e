#pragma once

#include "base/fd.hpp"
#include "base/net/endpoint.hpp"

// libiscsi connects a socket as soon as it has made it, so that socket cannot be given a source. Instead libiscsi is
// pointed at a listener of this process, and its socket is then replaced by one that is made here.
namespace mpath {

// Starts to connect to the portal from that local address or interface. The socket does not block.
base::Result<base::Fd> connect_from(const std::string& source, const base::Endpoint& portal);

struct LoopbackListener {
    static base::Result<LoopbackListener> open();

    base::Fd socket;
    base::Endpoint endpoint;
};

}  // namespace mpath
