#pragma once

#include "proxy/tls/listening_port.hpp"
#include "proxy/tls/tls_network.hpp"

namespace proxy {

// The inviter's end of an invitation. It reads one request from each connection that knows the secret, and answers it.
class InvitationListener final : public base::Subscription, private ListeningPort::Service {
public:
    // A joiner dials every address at once, so this leaves room for two of them.
    static constexpr std::size_t max_connections = 2 * max_links;
    // A request and an answer may each take this long to cross.
    static constexpr std::chrono::seconds transfer_limit{30};
    static constexpr std::chrono::seconds answerer_limit{35};

    InvitationListener(std::vector<std::shared_ptr<ListeningPort>> ports, const std::string& secret,
                       TlsNetwork::Answerer answer);
    ~InvitationListener() override;

private:
    // A request that is being answered shares this, since it may outlive the listener.
    struct Desk {
        TlsNetwork::Answerer answer;
        std::list<ConnectionPtr> awaiting_request;
        std::list<std::weak_ptr<TlsConnection>> being_answered;
    };

    std::optional<PresharedKey> key_for(const PskIdentity& identity) const override;
    void take(const ConnectionPtr& connection) override;
    static base::Task<> serve(std::shared_ptr<Desk> desk, ConnectionPtr connection);

    const std::vector<std::shared_ptr<ListeningPort>> ports_;
    const Credential credential_;
    const std::shared_ptr<Desk> desk_ = std::make_shared<Desk>();
};

}  // namespace proxy
