#include "stmfvold/connection.hpp"

#include <poll.h>

#include <array>

#include "volume/helper_protocol.hpp"

namespace stmfvold {

Connection::Connection(base::Fd socket) : socket_(std::move(socket)) {
    socklen_t size = sizeof client_;
    ::getsockopt(fd(), SOL_SOCKET, SO_PEERCRED, &client_, &size);
}

std::optional<std::string> Connection::read_line(Duration limit) {
    const Clock::time_point deadline = Clock::now() + limit;
    std::array<char, 4096> chunk{};
    while (received_.find('\n') == std::string::npos) {
        pollfd readable{.fd = fd(), .events = POLLIN};
        const auto left = std::max<Duration>(deadline - Clock::now(), 0s) / 1ms;
        if (received_.size() > volume::max_helper_line_bytes || ::poll(&readable, 1, static_cast<int>(left)) <= 0) {
            return std::nullopt;
        }
        const ssize_t count = ::recv(fd(), chunk.data(), chunk.size(), MSG_DONTWAIT);
        if (count <= 0) return std::nullopt;
        received_.append(chunk.data(), static_cast<std::size_t>(count));
    }
    std::string line = received_.substr(0, received_.find('\n'));
    received_.erase(0, line.size() + 1);
    return line;
}

void Connection::send_line(std::string_view line) const {
    const std::string whole = std::string(line) + "\n";
    ::send(fd(), whole.data(), whole.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
}

bool Connection::is_closed() const {
    pollfd state{.fd = fd()};
    return ::poll(&state, 1, 0) > 0 && (state.revents & POLLHUP) != 0;
}

}  // namespace stmfvold
