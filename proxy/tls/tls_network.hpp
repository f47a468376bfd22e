#pragma once

#include <boost/system/error_code.hpp>
#include <map>
#include <memory>

#include "base/async/event_loop.hpp"
#include "base/async/task.hpp"
#include "proxy/link_settings.hpp"
#include "proxy/tls/request_service.hpp"
#include "proxy/transport.hpp"

namespace proxy {

class ListeningPort;

// Makes all of a process's TLS connections with other nodes. Links, invitations and a witness that name the same
// address share one listening socket, which closes with the last of them. What it makes may outlive it, but not the
// loop.
class TlsNetwork {
public:
    using Answerer = std::function<base::Task<std::string>(std::string request)>;

    explicit TlsNetwork(base::EventLoop& loop);
    ~TlsNetwork();

    // Fails if none of the addresses can be listened on. Any others are tried again, and link_problems() names them.
    // Of the started transports on one address, the latest gets the connections.
    base::Result<std::unique_ptr<Transport>> make_link(const LinkSettings& settings);

    // Answers those who know `secret`, until the handle is destroyed. A request that the Answerer has been given still
    // gets its answer, even if the handle is destroyed meanwhile or from inside the Answerer. This fails unless every
    // address can be listened on.
    base::Result<base::Handle> listen_for_joiner(const std::vector<base::Endpoint>& listen, const std::string& secret,
                                                 Answerer answer);
    // Tries all addresses, sends the request exactly once, and ends with the answer.
    base::Task<base::Result<std::string>> ask_inviter(std::vector<base::Endpoint> inviter, std::string secret,
                                                      std::string request);

    // Serves requests until the handle is destroyed. An address that cannot be listened on is tried again.
    base::Handle listen_for_requests(const base::Endpoint& listen, RequestService service);
    // Tells why an address that is in use cannot be listened on just now.
    boost::system::error_code listen_failure(const base::Endpoint& listen) const;

private:
    std::shared_ptr<ListeningPort> port_at(const base::Endpoint& endpoint);

    base::EventLoop& loop_;
    std::map<std::string, std::weak_ptr<ListeningPort>> ports_;
};

}  // namespace proxy
