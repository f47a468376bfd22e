#pragma once

#include <optional>

#include "stmfweb/http/asio.hpp"

namespace stmfweb {

// A client's connection, with or without TLS, as one of Beast's asynchronous streams.
class ClientStream {
public:
    using executor_type = Tcp::socket::executor_type;  // NOLINT(readability-identifier-naming): Asio's name.

    explicit ClientStream(Tcp::socket socket) : socket_(std::move(socket)) {}

    // Returns false, and leaves the stream as it is, if the client speaks plain HTTP.
    asio::awaitable<bool> start_tls(asio::ssl::context& context);
    // Tells the client that nothing more will come, and reads what it still sends. Closing a socket with unread bytes
    // would reset the connection, and the client might never see its answer.
    asio::awaitable<void> shut_down();
    // Whatever is waiting for the stream fails.
    void close();
    bool has_client_left();

    executor_type get_executor() { return socket_.get_executor(); }

    template <class Buffers, class Handler>
    void async_read_some(const Buffers& buffers, Handler&& handler) {
        if (tls_) return tls_->async_read_some(buffers, std::forward<Handler>(handler));
        socket_.async_read_some(buffers, std::forward<Handler>(handler));
    }

    template <class Buffers, class Handler>
    void async_write_some(const Buffers& buffers, Handler&& handler) {
        if (tls_) return tls_->async_write_some(buffers, std::forward<Handler>(handler));
        socket_.async_write_some(buffers, std::forward<Handler>(handler));
    }

private:
    Tcp::socket socket_;
    std::optional<asio::ssl::stream<Tcp::socket&>> tls_;
};

}  // namespace stmfweb
