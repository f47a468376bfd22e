#include "proxy/tls/invitation_listener.hpp"

#include "base/log.hpp"

namespace proxy {

InvitationListener::InvitationListener(std::vector<std::shared_ptr<ListeningPort>> ports, const std::string& secret,
                                       TlsNetwork::Answerer answer)
    : ports_(std::move(ports)), credential_(Credential::for_invitation(secret)) {
    desk_->answer = std::move(answer);
    for (const auto& port : ports_) port->add(*this);
}

InvitationListener::~InvitationListener() {
    for (const auto& port : ports_) port->remove(*this);
    for (const ConnectionPtr& connection : std::exchange(desk_->awaiting_request, {})) connection->end();
}

std::optional<PresharedKey> InvitationListener::key_for(const PskIdentity& identity) const {
    if (!identity.is_for_invitation || identity.fingerprint != credential_.identity.fingerprint) return std::nullopt;
    return credential_.key;
}

void InvitationListener::take(const ConnectionPtr& connection) {
    desk_->being_answered.remove_if([](const auto& answered) { return answered.expired(); });
    if (desk_->awaiting_request.size() + desk_->being_answered.size() >= max_connections) return connection->end();
    serve(desk_, connection).detach();
}

base::Task<> InvitationListener::serve(std::shared_ptr<Desk> desk, ConnectionPtr connection) {
    desk->awaiting_request.push_back(connection);
    connection->limit_time(transfer_limit);
    std::string request;
    const SocketError error = co_await connection->read_message(request);
    desk->awaiting_request.remove(connection);
    if (error) co_return connection->end();

    desk->being_answered.push_back(connection);
    connection->limit_time(answerer_limit);
    try {
        auto answering = desk->answer(std::move(request));
        const std::string answer = co_await answering;
        connection->limit_time(transfer_limit);
        const SocketError unsent = co_await connection->write_message(answer);
        if (unsent) base::log::warning("the answer to a joining node was not sent: {}", describe(unsent));
    } catch (const std::exception& failure) {
        base::log::warning("a joining node got no answer: {}", failure.what());
    }
    connection->end();
}

}  // namespace proxy
