#pragma once

#include <boost/beast/core/flat_buffer.hpp>

#include "stmfweb/http/admin_connection.hpp"
#include "stmfweb/http/client_stream.hpp"
#include "stmfweb/http/site.hpp"

namespace stmfweb {

// Answers one client's requests, one after another.
class Connection {
public:
    using Clock = std::chrono::steady_clock;

    Connection(Tcp::socket socket, std::string address, Site& site);

    asio::awaitable<void> serve();
    // Ends whatever has run out of time, or has been given up by the client. Call it a few times a second.
    void check_progress(Clock::time_point now);
    void close();

    const std::string& address() const { return address_; }
    // Whether a request with a valid token is under way.
    bool is_authenticated() const { return role_.has_value(); }

private:
    using Parser = http::request_parser<http::string_body>;
    enum class Waiting : std::uint8_t { for_client, for_token_check, for_daemon };

    asio::awaitable<void> serve_requests();
    // Returns whether another request may follow.
    asio::awaitable<bool> serve_request();
    Response page_file(const Parser& request, std::string_view path) const;
    asio::awaitable<void> authenticate(const Parser& request);
    asio::awaitable<Response> call_daemon(Parser& request);
    asio::awaitable<void> stream_events();
    asio::awaitable<void> send(const Response& response);
    asio::awaitable<void> send_text(const std::string& text);
    void end_request();
    void wait_for(Waiting what, Clock::duration limit = Clock::duration::max());

    ClientStream stream_;
    std::string address_;
    Site& site_;
    boost::beast::flat_buffer input_;
    Waiting waiting_ = Waiting::for_client;
    Clock::time_point waiting_since_;
    Clock::duration time_limit_{};
    // These belong to the present request.
    std::optional<AdminConnection> admin_;
    std::optional<std::string> role_;
    std::optional<std::multiset<std::string>::iterator> token_in_use_;
};

}  // namespace stmfweb
