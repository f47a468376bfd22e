#pragma once

#include <list>

#include "proxy/tls/tls_connection.hpp"

namespace proxy {

// A listening socket that links and invitations share. It takes each connection through its TLS handshake, and gives it
// to the latest service that answers to the connection's identity. While it has no service, it accepts nothing.
class ListeningPort {
public:
    static constexpr std::chrono::seconds handshake_limit{3};
    static constexpr std::size_t max_handshakes = 16;

    class Service {
    public:
        virtual ~Service() = default;
        // Returns the key that the dialler must prove to hold, or nothing if it is not calling this service.
        virtual std::optional<PresharedKey> key_for(const PskIdentity& identity) const = 0;
        // The connection's time limit is still running.
        virtual void take(const ConnectionPtr& connection) = 0;
        virtual void saw_wrong_key(const PskIdentity& /*identity*/) {}
        // A service with many callers may need room for more than `max_handshakes`.
        virtual std::size_t handshakes_wanted() const { return 0; }
    };

    ListeningPort(base::EventLoop& loop, base::Endpoint endpoint);
    ~ListeningPort();

    // Listens, unless it already does so on the address's present interface. After a failure it keeps trying by itself.
    void listen();
    // Returns why the port is not listening, and the cure. It is empty if the port listens.
    const std::string& problem() const { return problem_; }
    const SocketError& failure() const { return failure_; }

    void add(Service& service);
    void remove(Service& service);

private:
    SocketError open(const boost::asio::ip::tcp::endpoint& endpoint);
    void accept();
    void stop_accepting();
    base::Task<> route(ConnectionPtr connection);
    Service* service_for(const PskIdentity& identity) const;

    base::EventLoop& loop_;
    const base::Endpoint endpoint_;
    boost::asio::ip::tcp::acceptor acceptor_;
    std::optional<boost::asio::ip::tcp::endpoint> bound_;
    SocketError failure_;
    std::string problem_;
    // The latest service comes first.
    std::list<Service*> services_;
    ConnectionPtr accepting_;
    std::list<ConnectionPtr> handshakes_;
    base::Handle relisten_;
    base::Handle reaccept_;
};

}  // namespace proxy
