#pragma once

#include <gtest/gtest.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "base/fd.hpp"
#include "base/net/endpoint.hpp"

namespace proxy {

// A port on loopback that no other test is given, but on which the code under test can listen.
class ReservedPort {
public:
    ReservedPort() {
        const int on = 1;
        ::setsockopt(socket_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
        socklen_t length = sizeof address;
        EXPECT_EQ(::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), length), 0);
        ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &length);
        endpoint = {"127.0.0.1", ntohs(address.sin_port)};
    }
    // Takes connections, and never says anything.
    void occupy() const { EXPECT_EQ(::listen(socket_.get(), 64), 0); }
    void vacate() const { ::shutdown(socket_.get(), SHUT_RDWR); }

    base::Endpoint endpoint;

private:
    base::Fd socket_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
};

}  // namespace proxy
