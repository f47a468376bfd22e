#pragma once

#include "proxy/tls/tls_network.hpp"

namespace proxy {

// Makes one link that shares its port with nothing, for a program that has no other use for a TlsNetwork.
inline base::Result<std::unique_ptr<Transport>> make_tls_link(base::EventLoop& loop, const base::Endpoint& listen,
                                                              const base::Endpoint& peer, const std::string& key) {
    return TlsNetwork(loop).make_link({{{listen, peer}}, key, {}});
}

}  // namespace proxy
