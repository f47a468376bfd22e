#include "mpath/nbdkit/listener.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>

#include "base/net/socket_address.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/nbd_uri.hpp"

namespace mpath {

NbdListener NbdListener::find() {
    NbdListener listener;
    std::error_code no_proc;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", no_proc)) {
        const auto fd = static_cast<int>(base::parse_number(entry.path().filename().native()).value_or(0));
        int listens = 0;
        socklen_t size = sizeof listens;
        if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens, &size) == 0 && listens != 0) {
            listener.socket_ = fd;
            break;
        }
    }
    return listener;
}

std::string NbdListener::uri_of(const std::string& export_name) const {
    union {
        sockaddr_storage room;
        sockaddr_un local;
        base::SocketAddress network;
    } address{};
    socklen_t size = sizeof address;
    if (getsockname(socket_, &address.network.any, &size) != 0) return "";
    const int family = address.room.ss_family;
    if (family == AF_UNIX) return nbd_uri(static_cast<const char*>(address.local.sun_path), export_name);
    if (family != AF_INET && family != AF_INET6) return "";
    const base::Endpoint endpoint = base::endpoint_of(address.network);
    return fmt::format("nbd://{}/{}", endpoint.is_any() ? fmt::format("localhost:{}", endpoint.port) : endpoint.text(),
                       percent_encoded(export_name));
}

}  // namespace mpath
