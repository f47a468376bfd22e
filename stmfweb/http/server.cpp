#include "stmfweb/http/server.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/ip/network_v6.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>

#include "base/log.hpp"
#include "base/net/socket_address.hpp"
#include "stmfweb/limits.hpp"

namespace stmfweb {
namespace {

constexpr std::chrono::milliseconds check_interval{250};

// One machine can use every address of an IPv6 network, so those count as one.
std::string client_name_of(const asio::ip::address& address) {
    constexpr unsigned short network_bits = 64;
    if (address.is_v4()) return address.to_string();
    const asio::ip::address_v6 v6 = address.to_v6();
    if (v6.is_v4_mapped()) return make_address_v4(asio::ip::v4_mapped, v6).to_string();
    return asio::ip::network_v6(v6, network_bits).canonical().to_string();
}

void end_program_on_failure(const std::exception_ptr& failure) {
    if (failure) std::rethrow_exception(failure);
}

// A broken connection is no news, and any other failure costs only its own client.
void log_unexpected(const std::exception_ptr& failure) {
    try {
        if (failure) std::rethrow_exception(failure);
    } catch (const boost::system::system_error&) {
        return;
    } catch (const std::exception& error) {
        base::log::limited(base::log::Level::error, "a request has failed: {}", error.what());
    }
}

}  // namespace

Server::Server(asio::io_context& io, const base::Endpoint& listen, Site& site) : acceptor_(io), site_(site) {
    try {
        const Tcp::endpoint endpoint(asio::ip::make_address(listen.address), listen.port);
        acceptor_ = Tcp::acceptor(io, endpoint);
    } catch (const boost::system::system_error& error) {
        throw std::runtime_error(base::listen_error(listen, error.code().value()).message);
    }
    asio::co_spawn(io, accept_connections(), end_program_on_failure);
    asio::co_spawn(io, check_connections(), end_program_on_failure);
}

asio::awaitable<void> Server::accept_connections() {
    asio::steady_timer pause(acceptor_.get_executor());
    for (;;) {
        ErrorCode failure;
        Tcp::socket socket = co_await acceptor_.async_accept(asio::redirect_error(asio::use_awaitable, failure));
        if (!failure) {
            admit(std::move(socket));
            continue;
        }
        base::log::limited(base::log::Level::warning, "cannot accept a connection: {}", failure.message());
        pause.expires_after(check_interval);
        co_await pause.async_wait(asio::use_awaitable);
    }
}

asio::awaitable<void> Server::check_connections() {
    asio::steady_timer timer(acceptor_.get_executor());
    for (;;) {
        timer.expires_after(check_interval);
        co_await timer.async_wait(asio::use_awaitable);
        for (const auto& connection : connections_) connection->check_progress(Connection::Clock::now());
    }
}

void Server::admit(Tcp::socket socket) {
    ErrorCode gone;
    const std::string address = client_name_of(socket.remote_endpoint(gone).address());
    if (gone) return;
    const auto is_from_there = [&](const Connection& other) { return other.address() == address; };
    if (!make_room(limits::connections_from_one_address, is_from_there) ||
        !make_room(limits::connections, [](const Connection&) { return true; })) {
        return base::log::limited(base::log::Level::warning,
                                  "too many requests are under way, so one from {} is refused", address);
    }
    socket.set_option(Tcp::no_delay(true), gone);
    socket.set_option(Tcp::socket::keep_alive(true), gone);
    const auto connection = connections_.emplace_back(std::make_shared<Connection>(std::move(socket), address, site_));
    asio::co_spawn(acceptor_.get_executor(), connection->serve(),
                   [this, connection](const std::exception_ptr& failure) {
                       connections_.remove(connection);
                       log_unexpected(failure);
                   });
}

// The oldest connection is closed, not the newest, so that silent connections cannot lock anybody out.
bool Server::make_room(std::size_t limit, const std::function<bool(const Connection&)>& counts) {
    const auto in_the_way = std::ranges::count_if(connections_, [&](const auto& one) { return counts(*one); });
    if (static_cast<std::size_t>(in_the_way) < limit) return true;
    const auto oldest =
        std::ranges::find_if(connections_, [&](const auto& one) { return counts(*one) && !one->is_authenticated(); });
    if (oldest == connections_.end()) return false;
    (*oldest)->close();
    connections_.erase(oldest);
    return true;
}

}  // namespace stmfweb
