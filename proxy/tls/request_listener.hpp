#pragma once

#include <map>

#include "proxy/tls/listening_port.hpp"
#include "proxy/tls/request_service.hpp"

namespace proxy {

// Reads one request from each connection that holds a key of the service, and answers it.
class RequestListener final : public base::Subscription, private ListeningPort::Service {
public:
    RequestListener(std::vector<std::shared_ptr<ListeningPort>> ports, RequestService service);
    ~RequestListener() override;

private:
    // A request that is being answered shares this, since it may outlive the listener.
    struct Desk {
        RequestService service;
        std::list<ConnectionPtr> awaiting_request;
        // These are all that have been taken, by the fingerprints of their keys.
        std::multimap<std::string, std::weak_ptr<TlsConnection>> connections;
    };

    std::optional<PresharedKey> key_for(const PskIdentity& identity) const override;
    void take(const ConnectionPtr& connection) override;
    std::size_t handshakes_wanted() const override { return desk_->service.limits.handshakes; }
    static base::Task<> serve(std::shared_ptr<Desk> desk, ConnectionPtr connection, PskIdentity caller);

    const std::vector<std::shared_ptr<ListeningPort>> ports_;
    const std::shared_ptr<Desk> desk_ = std::make_shared<Desk>();
};

}  // namespace proxy
