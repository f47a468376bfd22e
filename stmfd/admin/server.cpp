#include "stmfd/admin/server.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <array>
#include <cstring>

#include "base/log.hpp"
#include "base/net/admin_socket.hpp"
#include "base/strings/input.hpp"
#include "stmfd/admin/rpc.hpp"
#include "stmfd/process/sockets.hpp"

namespace stmfd {
namespace {

constexpr std::size_t max_connections = 256;
// Of all requests that are being received or carried out.
constexpr std::size_t max_total_bytes = 32U << 20;
// Nearly every request is smaller, and is taken however much the others hold.
constexpr std::size_t small_request_bytes = 256U << 10;

bool in_our_group(int socket) {
    std::vector<gid_t> groups(NGROUPS_MAX);
    auto bytes = static_cast<socklen_t>(groups.size() * sizeof(gid_t));
    if (::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups.data(), &bytes) != 0) return false;
    groups.resize(bytes / sizeof(gid_t));
    return std::find(groups.begin(), groups.end(), ::getegid()) != groups.end();
}

bool may_administer(int socket, const ucred& peer) {
    return peer.uid == 0 || peer.uid == ::geteuid() || peer.gid == ::getegid() || in_our_group(socket);
}

void turn_away(int socket, const std::string& kind, const std::string& message) {
    const std::string line = rejection_line(kind, message);
    ::send(socket, line.data(), line.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
}

// Lives for as long as something that it waits for refers to it.
class Connection : public std::enable_shared_from_this<Connection> {
public:
    static inline std::size_t count = 0;
    static inline std::size_t total_bytes = 0;

    Connection(base::EventLoop& control, base::Fd socket, const ucred& peer, const RequestHandler& handler)
        : control_(control),
          stream_(control, std::move(socket)),
          handler_(handler),
          caller_(std::make_shared<Caller>(Caller{peer.uid, peer.pid})) {
        ++count;
        caller_->has_left = [socket = stream_.fd()] {
            pollfd state{socket, 0, 0};
            return ::poll(&state, 1, 0) == 1;
        };
    }
    ~Connection() {
        --count;
        caller_->has_left = [] { return true; };
        hold(0);
    }

    void next_request() {
        std::size_t end = 0;
        while ((end = input_.find('\n', searched_)) > base::max_admin_request_bytes) {
            searched_ = input_.size();
            hold(input_.size());
            if (input_.size() > base::max_admin_request_bytes) {
                return close_with("invalid_argument", "the request is larger than 16 MiB");
            }
            if (input_.size() > small_request_bytes && total_bytes > max_total_bytes) {
                return close_with("busy", "resource busy: stmfd holds 32 MiB of other requests; try again");
            }
            const ssize_t got = receive();
            if (got < 0 && errno == EAGAIN) {
                return stream_.when_readable([self = shared_from_this()] { self->next_request(); });
            }
            if (got <= 0) return close();
        }
        const std::string line = input_.substr(0, end);
        input_.erase(0, end + 1);
        if (end > small_request_bytes) input_.shrink_to_fit();
        searched_ = 0;
        if (base::trimmed(line).empty()) return answer("");
        handler_(line, caller_, [self = shared_from_this()](std::string reply) { self->answer(std::move(reply)); });
    }

private:
    ssize_t receive() {
        std::array<char, 65536> chunk;
        iovec part{chunk.data(), chunk.size()};
        // Room for exactly one descriptor, so that the kernel closes any more.
        alignas(cmsghdr) std::array<char, CMSG_LEN(sizeof(int))> rights{};
        msghdr message{
            .msg_iov = &part, .msg_iovlen = 1, .msg_control = rights.data(), .msg_controllen = rights.size()};
        const ssize_t got = ::recvmsg(stream_.fd(), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
        if (got <= 0) return got;
        input_.append(chunk.data(), static_cast<std::size_t>(got));
        if (const cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr && header->cmsg_type == SCM_RIGHTS) {
            int passed = -1;
            std::memcpy(&passed, CMSG_DATA(header), sizeof passed);
            caller_->passed = base::Fd(passed);
        }
        return got;
    }

    void answer(std::string reply) {
        caller_->passed = {};
        hold(input_.size());
        stream_.write(std::move(reply), [self = shared_from_this()](bool sent) {
            if (!sent) return self->close();
            self->control_.post([self] { self->next_request(); });
        });
    }

    void hold(std::size_t bytes) { total_bytes += bytes - std::exchange(held_bytes_, bytes); }

    void close_with(const std::string& kind, const std::string& message) {
        turn_away(stream_.fd(), kind, message);
        close();
    }

    void close() {
        if (caller_->on_close) std::exchange(caller_->on_close, nullptr)();
    }

    base::Loop& control_;
    Stream stream_;
    const RequestHandler& handler_;
    std::shared_ptr<Caller> caller_;
    std::string input_;
    std::size_t searched_ = 0;
    std::size_t held_bytes_ = 0;
};

}  // namespace

base::Result<base::Fd> listen_for_admins(const std::string& state_dir, int folder) {
    ::unlinkat(folder, base::admin_socket_name, 0);
    base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    const sockaddr_un address = base::admin_socket_address(state_dir, folder);
    if (!socket || ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        ::fchmodat(folder, base::admin_socket_name, 0660, 0) != 0 || ::listen(socket.get(), SOMAXCONN) != 0) {
        return base::Error{base::Errc::failed,
                           fmt::format("cannot make the admin socket in {}: {}; choose another --state-dir", state_dir,
                                       base::describe_errno(errno))};
    }
    return socket;
}

void serve_admin(base::EventLoop& control, base::Fd socket, const RequestHandler& handler) {
    ucred peer{};
    socklen_t size = sizeof peer;
    if (::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return;
    if (!may_administer(socket.get(), peer)) {
        base::log::limited(base::log::Level::warning, "uid {} pid {} may not administer this node", peer.uid, peer.pid);
        return turn_away(socket.get(), "permission", "permission denied: run as root, or as stmfd's user or group");
    }
    if (Connection::count >= max_connections) {
        return turn_away(socket.get(), "busy",
                         fmt::format("resource busy: stmfd has {} admin connections; try again", max_connections));
    }
    std::make_shared<Connection>(control, std::move(socket), peer, handler)->next_request();
}

}  // namespace stmfd
