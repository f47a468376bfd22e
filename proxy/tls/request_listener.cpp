#include "proxy/tls/request_listener.hpp"

#include "base/log.hpp"

namespace proxy {

RequestListener::RequestListener(std::vector<std::shared_ptr<ListeningPort>> ports, RequestService service)
    : ports_(std::move(ports)) {
    desk_->service = std::move(service);
    for (const auto& port : ports_) port->add(*this);
}

RequestListener::~RequestListener() {
    for (const auto& port : ports_) port->remove(*this);
    for (const ConnectionPtr& connection : std::exchange(desk_->awaiting_request, {})) connection->end();
}

std::optional<PresharedKey> RequestListener::key_for(const PskIdentity& identity) const {
    return desk_->service.key_for(identity);
}

void RequestListener::take(const ConnectionPtr& connection) {
    const PskIdentity caller = connection->credential().value().identity;
    const RequestLimits& limits = desk_->service.limits;
    auto& connections = desk_->connections;
    std::erase_if(connections, [](const auto& entry) { return entry.second.expired(); });
    if (connections.size() >= limits.connections || connections.count(caller.fingerprint) >= limits.connections_per_key)
        return connection->end();
    connections.emplace(caller.fingerprint, connection);
    serve(desk_, connection, caller).detach();
}

base::Task<> RequestListener::serve(std::shared_ptr<Desk> desk, ConnectionPtr connection, PskIdentity caller) {
    using base::log::Level;
    const RequestService& service = desk->service;
    desk->awaiting_request.push_back(connection);
    connection->limit_time(service.limits.transfer);
    std::string request;
    const SocketError error = co_await connection->read_message(request, service.limits.message_bytes);
    desk->awaiting_request.remove(connection);
    if (error) co_return connection->end();

    connection->limit_time(service.limits.answerer);
    try {
        auto answering = service.answer(caller, std::move(request));
        const std::string answer = co_await answering;
        connection->limit_time(service.limits.transfer);
        const SocketError unsent = co_await connection->write_message(answer);
        if (unsent) {
            base::log::limited(Level::warning, "the answer to {} was not sent: {}", service.caller_name,
                               describe(unsent));
        }
    } catch (const std::exception& failure) {
        base::log::limited(Level::warning, "{} got no answer: {}", service.caller_name, failure.what());
    }
    connection->end();
}

}  // namespace proxy
