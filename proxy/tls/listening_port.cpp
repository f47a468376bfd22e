#include "proxy/tls/listening_port.hpp"

#include <fcntl.h>
#include <fmt/core.h>

namespace proxy {
namespace {

constexpr std::chrono::milliseconds relisten_delay{500};
constexpr std::chrono::milliseconds reaccept_delay{200};

}  // namespace

ListeningPort::ListeningPort(base::EventLoop& loop, base::Endpoint endpoint)
    : loop_(loop), endpoint_(std::move(endpoint)), acceptor_(loop.context()) {}

ListeningPort::~ListeningPort() { assert(services_.empty()); }

// The interface of a link-local address may have been created anew, and then the old socket receives nothing.
void ListeningPort::listen() {
    const auto endpoint = to_asio(endpoint_);
    if (bound_ == endpoint) return;
    stop_accepting();
    bound_.reset();
    SocketError ignored;
    acceptor_.close(ignored);
    failure_ = open(endpoint);
    if (failure_) {
        acceptor_.close(ignored);
        problem_ = fmt::format(
            "cannot listen for the peer on {}: {}; choose a free port on an address of this machine with --listen",
            endpoint_.text(), failure_.message());
        relisten_ = loop_.after(relisten_delay, [this] { listen(); });
        return;
    }
    bound_ = endpoint;
    problem_.clear();
    accept();
}

SocketError ListeningPort::open(const boost::asio::ip::tcp::endpoint& endpoint) {
    using Acceptor = boost::asio::ip::tcp::acceptor;
    SocketError error;
    if (acceptor_.open(endpoint.protocol(), error)) return error;
    ::fcntl(acceptor_.native_handle(), F_SETFD, FD_CLOEXEC);
    if (acceptor_.set_option(Acceptor::reuse_address(true), error) || acceptor_.bind(endpoint, error)) return error;
    acceptor_.listen(Acceptor::max_listen_connections, error);
    return error;
}

void ListeningPort::add(Service& service) {
    services_.remove(&service);
    services_.push_front(&service);
    accept();
}

void ListeningPort::remove(Service& service) {
    services_.remove(&service);
    if (!services_.empty()) return;
    stop_accepting();
    for (const ConnectionPtr& connection : std::exchange(handshakes_, {})) connection->end();
}

void ListeningPort::accept() {
    if (accepting_ || !bound_ || services_.empty()) return;
    accepting_ = std::make_shared<TlsConnection>(loop_);
    acceptor_.async_accept(accepting_->stream.lowest_layer(),
                           [this, connection = accepting_](const SocketError& error) {
                               if (connection->has_ended()) return;
                               accepting_ = nullptr;
                               if (error) {
                                   reaccept_ = loop_.after(reaccept_delay, [this] { accept(); });
                                   return;
                               }
                               route(connection).detach();
                               accept();
                           });
}

void ListeningPort::stop_accepting() {
    if (accepting_) std::exchange(accepting_, nullptr)->end();
    reaccept_.reset();
    SocketError ignored;
    acceptor_.cancel(ignored);
}

base::Task<> ListeningPort::route(ConnectionPtr connection) {
    std::size_t room = max_handshakes;
    for (const Service* service : services_) room = std::max(room, service->handshakes_wanted());
    while (handshakes_.size() >= room) {
        handshakes_.front()->end();
        handshakes_.pop_front();
    }
    handshakes_.push_back(connection);
    connection->limit_time(handshake_limit);
    const auto find_key = [this](const PskIdentity& identity) {
        const Service* service = service_for(identity);
        return service != nullptr ? service->key_for(identity) : std::nullopt;
    };
    const SocketError error = co_await connection->answer(find_key);
    if (connection->has_ended()) co_return;
    handshakes_.remove(connection);

    // The service is looked up again, since it may have gone or changed its keys during the handshake.
    const std::optional<Credential>& used = connection->credential();
    Service* service = used ? service_for(used->identity) : nullptr;
    if (!used || service == nullptr) co_return connection->end();
    if (!error && service->key_for(used->identity) == used->key) co_return service->take(connection);
    connection->end();
    if (is_wrong_key(error)) service->saw_wrong_key(used->identity);
}

ListeningPort::Service* ListeningPort::service_for(const PskIdentity& identity) const {
    for (Service* service : services_) {
        if (service->key_for(identity)) return service;
    }
    return nullptr;
}

}  // namespace proxy
