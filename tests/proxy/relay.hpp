#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/write.hpp>

#include "base/async/event_loop.hpp"
#include "base/net/endpoint.hpp"

namespace proxy {

// Passes TCP connections on to a port on loopback, and can fail as a cable does. The loop must not run once it is gone.
class Relay {
public:
    Relay(base::EventLoop& loop, const base::Endpoint& target)
        : acceptor_(loop.context(), {boost::asio::ip::address_v4::loopback(), 0}), target_port_(target.port) {
        accept();
    }

    base::Endpoint endpoint() const { return {"127.0.0.1", acceptor_.local_endpoint().port()}; }

    // Closes every connection, and each new one.
    void cut() {
        is_broken_ = true;
        Error ignored;
        for (const SocketPtr& socket : sockets_) socket->close(ignored);
    }
    // The present connections stay open and never carry anything again, so the link has to be made anew.
    void go_silent() {
        is_broken_ = true;
        ++silences_;
    }
    void mend() { is_broken_ = false; }

private:
    using Tcp = boost::asio::ip::tcp;
    using Error = boost::system::error_code;
    using SocketPtr = std::shared_ptr<Tcp::socket>;

    void accept() {
        acceptor_.async_accept([this](const Error& error, Tcp::socket accepted) {
            if (error) return;
            accept();
            if (is_broken_) return;
            const auto near = std::make_shared<Tcp::socket>(std::move(accepted));
            const auto far = std::make_shared<Tcp::socket>(acceptor_.get_executor());
            Error failure;
            if (far->connect({boost::asio::ip::address_v4::loopback(), target_port_}, failure)) return;
            sockets_.insert(sockets_.end(), {near, far});
            pass_on(near, far, silences_);
            pass_on(far, near, silences_);
        });
    }

    void pass_on(const SocketPtr& from, const SocketPtr& to, unsigned silences) {
        const auto bytes = std::make_shared<std::array<char, 16U << 10>>();
        const auto written = [this, from, to, silences, bytes](const Error& error, std::size_t /*count*/) {
            if (!error) pass_on(from, to, silences);
        };
        const auto read = [this, to, silences, bytes, written](Error error, std::size_t count) {
            if (silences != silences_) return;
            if (!error) return boost::asio::async_write(*to, boost::asio::buffer(*bytes, count), written);
            to->close(error);
        };
        from->async_read_some(boost::asio::buffer(*bytes), read);
    }

    Tcp::acceptor acceptor_;
    const std::uint16_t target_port_;
    std::vector<SocketPtr> sockets_;
    bool is_broken_ = false;
    unsigned silences_ = 0;
};

}  // namespace proxy
