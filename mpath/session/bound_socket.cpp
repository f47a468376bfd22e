#include "mpath/session/bound_socket.hpp"

#include <fmt/core.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "base/net/socket_address.hpp"
#include "mpath/config/path_address.hpp"

namespace mpath {
namespace {

bool bind_to_source(int socket, const std::string& source) {
    const auto endpoint = address_of_source(source);
    if (!endpoint) {
        return setsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, source.data(), static_cast<socklen_t>(source.size())) ==
               0;
    }
    const auto address = base::socket_address_of(*endpoint);
    return address && bind(socket, &address->any, sizeof *address) == 0;
}

}  // namespace

base::Result<base::Fd> connect_from(const std::string& source, const base::Endpoint& portal) {
    const auto failure = [&](int number, std::string_view cure) {
        return base::Error{base::Errc::failed,
                           fmt::format("cannot connect from {}: {}; {}", source, base::describe_errno(number), cure)};
    };
    if (const auto local = address_of_source(source); local && local->is_v6() != portal.is_v6()) {
        return failure(EAFNOSUPPORT, "give a source of the portal's IP version");
    }
    base::Fd socket(::socket(portal.is_v6() ? AF_INET6 : AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!socket || !bind_to_source(socket.get(), source)) {
        return failure(errno, "check that this host has that address or interface");
    }
    const int on = 1;
    setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(socket.get(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    const auto address = base::socket_address_of(portal);
    if (!address || (connect(socket.get(), &address->any, sizeof *address) != 0 && errno != EINPROGRESS)) {
        return failure(errno, "check that a route leads from there to the portal");
    }
    return socket;
}

base::Result<LoopbackListener> LoopbackListener::open() {
    base::Fd socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    base::SocketAddress address = *base::socket_address_of({"127.0.0.1"});
    socklen_t size = sizeof address;
    if (bind(socket.get(), &address.any, size) != 0 || listen(socket.get(), 1) != 0 ||
        getsockname(socket.get(), &address.any, &size) != 0) {
        return base::Error{base::Errc::failed, "a path with a source needs the loopback interface: " +
                                                   base::describe_errno(errno) + "; bring it up"};
    }
    return LoopbackListener{std::move(socket), base::endpoint_of(address)};
}

}  // namespace mpath
