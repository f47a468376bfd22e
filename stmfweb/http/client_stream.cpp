#include "stmfweb/http/client_stream.hpp"

#include <poll.h>

#include <boost/asio/redirect_error.hpp>

namespace stmfweb {

asio::awaitable<bool> ClientStream::start_tls(asio::ssl::context& context) {
    // A TLS connection begins with a record of the type "handshake" (RFC 8446, 5.1).
    constexpr char handshake_record = 22;
    char first = 0;
    co_await socket_.async_receive(asio::buffer(&first, 1), Tcp::socket::message_peek, asio::use_awaitable);
    if (first != handshake_record) co_return false;
    tls_.emplace(socket_, context);
    co_await tls_->async_handshake(asio::ssl::stream_base::server, asio::use_awaitable);
    co_return true;
}

asio::awaitable<void> ClientStream::shut_down() {
    ErrorCode ended;
    auto until_ended = asio::redirect_error(asio::use_awaitable, ended);
    if (tls_) co_await tls_->async_shutdown(until_ended);
    socket_.shutdown(Tcp::socket::shutdown_send, ended);
    std::vector<char> unread(65536);
    while (!ended) co_await socket_.async_read_some(asio::buffer(unread), until_ended);
}

void ClientStream::close() {
    ErrorCode ignored;
    socket_.close(ignored);
}

bool ClientStream::has_client_left() {
    pollfd state{socket_.native_handle(), POLLRDHUP, 0};
    return ::poll(&state, 1, 0) == 1;
}

}  // namespace stmfweb
