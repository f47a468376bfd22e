#pragma once

#include <list>

#include "base/net/endpoint.hpp"
#include "stmfweb/http/connection.hpp"

namespace stmfweb {

// Accepts connections, and keeps their number within the limits. Everything runs on one thread.
class Server {
public:
    // It throws if it cannot listen.
    Server(asio::io_context& io, const base::Endpoint& listen, Site& site);

private:
    asio::awaitable<void> accept_connections();
    asio::awaitable<void> check_connections();
    void admit(Tcp::socket socket);
    // Returns false if all the connections that are in the way have a request with a token under way.
    bool make_room(std::size_t limit, const std::function<bool(const Connection&)>& counts);

    Tcp::acceptor acceptor_;
    Site& site_;
    std::list<std::shared_ptr<Connection>> connections_;  // The oldest comes first.
};

}  // namespace stmfweb
