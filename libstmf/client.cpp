#include "libstmf/client.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>

#include <cstring>
#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"
#include "libstmf/json_rpc.hpp"
#include "libstmf/libstmf.h"

namespace libstmf {
namespace {

using base::Errc;
using base::Error;

Error unreachable(const std::string& state_dir, int number) {
    if (number == EACCES || number == EPERM) {
        return {Errc::permission,
                fmt::format("permission denied: cannot use {}; run as root, or as stmfd's user or group", state_dir)};
    }
    if (number == ENOENT || number == ECONNREFUSED || number == ENOTDIR) {
        return {Errc::service_not_found,
                fmt::format("STMF service not found: no stmfd is running on {}; start it, or set STMF_STATE_DIR to its "
                            "--state-dir",
                            state_dir)};
    }
    return {Errc::service_not_found,
            fmt::format("STMF service not found: {}: {}", state_dir, base::describe_errno(number))};
}

}  // namespace

base::Result<base::Fd> connect_to_daemon(const std::string& state_dir, int socket_flags) {
    const base::Fd folder(::open(state_dir.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!folder) return unreachable(state_dir, errno);
    base::Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | socket_flags, 0));
    if (!socket) return unreachable(state_dir, errno);
    const sockaddr_un address = base::admin_socket_address(state_dir, folder.get());
    while (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
        if (errno != EINTR) return unreachable(state_dir, errno);
    }
    return socket;
}

Error stopped_before_answer() {
    return {Errc::service_not_found,
            "STMF service not found: stmfd stopped before it answered; start it, and look whether the change was made"};
}

base::Result<Client> Client::connect(const std::string& state_dir) {
    base::Result<base::Fd> socket = connect_to_daemon(state_dir, 0);
    if (!socket) return socket.error();
    return Client(std::move(*socket));
}

base::Result<Json> Client::call(std::string_view method, const Json& params, int passed) {
    const base::Result<std::string> request = request_line(method, params);
    if (!request) return request.error();
    // A daemon that closes the connection early sends its reason first, so the answer is read even if sending fails.
    send(*request, passed);
    const auto line = receive();
    if (!line) return stopped_before_answer();
    return result_in(*line).value_or(
        Error{Errc::failed, "the answer on the admin socket is not stmfd's; check STMF_STATE_DIR"});
}

void Client::send(std::string_view line, int passed) {
    while (!line.empty()) {
        iovec part{const_cast<char*>(line.data()), line.size()};
        msghdr message{.msg_iov = &part, .msg_iovlen = 1};
        alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof passed)> rights{};
        if (passed >= 0) {
            const cmsghdr header{CMSG_LEN(sizeof passed), SOL_SOCKET, SCM_RIGHTS};
            std::memcpy(rights.data(), &header, sizeof header);
            std::memcpy(&rights[CMSG_LEN(0)], &passed, sizeof passed);
            message.msg_control = rights.data();
            message.msg_controllen = rights.size();
        }
        const ssize_t sent = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
        if (sent < 0 && errno == EINTR) continue;
        if (sent < 0) {
            ::shutdown(socket_.get(), SHUT_WR);
            return;
        }
        line.remove_prefix(static_cast<std::size_t>(sent));
        passed = -1;
    }
}

std::optional<std::string> Client::receive() {
    std::string line;
    std::array<char, 16384> chunk{};
    while (!line.ends_with('\n')) {
        const ssize_t got = ::recv(socket_.get(), chunk.data(), chunk.size(), 0);
        if (got < 0 && errno == EINTR) continue;
        if (got <= 0) return std::nullopt;
        line.append(chunk.data(), static_cast<std::size_t>(got));
    }
    return line;
}

int status_of(Errc code) {
    switch (code) {
        case Errc::invalid_argument:
        case Errc::property_format: return STMF_ERROR_INVALID_ARG;
        case Errc::not_found: return STMF_ERROR_NOT_FOUND;
        case Errc::exists: return STMF_ERROR_EXISTS;
        case Errc::busy: return STMF_ERROR_BUSY;
        case Errc::permission: return STMF_ERROR_PERM;
        case Errc::service_not_found: return STMF_ERROR_SERVICE_NOT_FOUND;
        case Errc::newer_format: return STMF_ERROR_SERVICE_DATA_VERSION;
        case Errc::data_file: return STMF_ERROR_DATA_FILE_NAME;
        case Errc::meta_file: return STMF_ERROR_META_FILE_NAME;
        case Errc::file_in_use: return STMF_ERROR_FILE_IN_USE;
        case Errc::guid_in_use: return STMF_ERROR_GUID_IN_USE;
        case Errc::file_size: return STMF_ERROR_FILE_SIZE_INVALID;
        case Errc::block_size: return STMF_ERROR_INVALID_BLKSIZE;
        case Errc::invalid_property:
        case Errc::create_only_property: return STMF_ERROR_INVALID_PROP;
        case Errc::property_length: return STMF_ERROR_INVALID_PROPSIZE;
        case Errc::standby: return STMF_ERROR_NO_PROP_STANDBY;
        case Errc::member_not_found: return STMF_ERROR_MEMBER_NOT_FOUND;
        case Errc::group_not_found: return STMF_ERROR_GROUP_NOT_FOUND;
        case Errc::group_in_use: return STMF_ERROR_GROUP_IN_USE;
        case Errc::invalid_host_group: return STMF_ERROR_INVALID_HG;
        case Errc::invalid_target_group: return STMF_ERROR_INVALID_TG;
        case Errc::view_conflict: return STMF_ERROR_VE_CONFLICT;
        case Errc::lun_in_use: return STMF_ERROR_LUN_IN_USE;
        case Errc::target_online: return STMF_ERROR_TG_ONLINE;
        case Errc::door_installed: return STMF_ERROR_DOOR_INSTALLED;
        case Errc::post_failed: return STMF_ERROR_POST_MSG_FAILED;
        default: return STMF_STATUS_ERROR;
    }
}

}  // namespace libstmf
