#include "mpath/manage/control_socket.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>

#include "base/strings/text.hpp"

namespace mpath {
namespace {

using base::Errc;
using base::Error;

base::Fd attach(const std::string& path, int (*call)(int, const sockaddr*, socklen_t), std::chrono::seconds timeout) {
    sockaddr_un address{AF_UNIX};
    if (path.copy(address.sun_path, sizeof address.sun_path - 1) < path.size()) {
        errno = ENAMETOOLONG;
        return {};
    }
    base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    set_timeouts(socket, timeout);
    return call(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0 ? std::move(socket)
                                                                                          : base::Fd();
}

}  // namespace

base::Result<std::string> run_folder(bool make) {
    const char* chosen = secure_getenv("MPATH_RUN_DIR");
    const std::string usual = geteuid() == 0 ? "/run/twinstar-mpath" : fmt::format("/tmp/twinstar-mpath-{}", geteuid());
    const std::string folder = chosen != nullptr && *chosen != '\0' ? chosen : usual;
    struct stat file_status {};
    if ((make && mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) || lstat(folder.c_str(), &file_status) != 0) {
        return Error{errno == ENOENT ? Errc::not_found : Errc::failed,
                     fmt::format("cannot use {}: {}; choose a folder with MPATH_RUN_DIR", base::printable(folder),
                                 base::describe_errno(errno))};
    }
    // Root may use another user's folder if MPATH_RUN_DIR names it.
    const bool is_ours = file_status.st_uid == geteuid() || (geteuid() == 0 && !make && folder != usual);
    if (!S_ISDIR(file_status.st_mode) || !is_ours || (file_status.st_mode & 077) != 0) {
        return Error{Errc::permission,
                     fmt::format("{} must be a folder of this user's with mode 0700; mend it, or choose "
                                 "another with MPATH_RUN_DIR",
                                 base::printable(folder))};
    }
    return folder;
}

std::string control_socket_of(const std::string& folder, pid_t pid) { return fmt::format("{}/{}.sock", folder, pid); }

base::Fd listen_at(const std::string& path) {
    base::Fd socket = attach(path, bind, {});
    return socket && listen(socket.get(), SOMAXCONN) == 0 ? std::move(socket) : base::Fd();
}

base::Fd connect_to(const std::string& path, std::chrono::seconds timeout) { return attach(path, connect, timeout); }

void set_timeouts(const base::Fd& socket, std::chrono::seconds timeout) {
    const timeval limit{timeout.count(), 0};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
        setsockopt(socket.get(), SOL_SOCKET, option, &limit, sizeof limit);
}

bool send_message(const base::Fd& socket, std::string_view message) {
    while (!message.empty()) {
        const ssize_t sent = send(socket.get(), message.data(), message.size(), MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR) return false;
        if (sent > 0) message.remove_prefix(static_cast<std::size_t>(sent));
    }
    return shutdown(socket.get(), SHUT_WR) == 0;
}

std::optional<std::string> receive_message(const base::Fd& socket) {
    std::string message;
    std::array<char, 16384> chunk{};
    while (message.size() < 16 * max_command_bytes) {
        const ssize_t got = recv(socket.get(), chunk.data(), chunk.size(), 0);
        if (got == 0 && !message.empty()) return message;
        if (got == 0 || (got < 0 && errno != EINTR)) break;
        if (got > 0) message.append(chunk.data(), static_cast<std::size_t>(got));
    }
    return std::nullopt;
}

}  // namespace mpath
