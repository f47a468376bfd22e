#include "mpath/manage/control_server.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include "base/strings/text.hpp"
#include "mpath/manage/control_socket.hpp"
#include "mpath/manage/json.hpp"
#include "mpath/manage/own_client.hpp"

namespace mpath {

using namespace std::chrono_literals;

Result<std::unique_ptr<ControlServer>> ControlServer::start(MultipathClient& client) {
    const auto folder = run_folder(true);
    if (!folder) return folder.error();
    const std::string path = control_socket_of(*folder, getpid());
    if (!connect_to(path, 1s) && errno == ECONNREFUSED) unlink(path.c_str());
    base::Fd listener = listen_at(path);
    if (!listener) {
        return Error{Errc::failed, fmt::format("cannot listen at {}: {}; choose a folder with MPATH_RUN_DIR",
                                               base::printable(path), base::describe_errno(errno))};
    }
    return std::make_unique<ControlServer>(client, path, std::move(listener));
}

ControlServer::ControlServer(MultipathClient& client, std::string path, base::Fd listener)
    : client_(client), path_(std::move(path)), listener_(std::move(listener)), thread_([this] { serve(); }) {}

ControlServer::~ControlServer() {
    unlink(path_.c_str());
    shutdown(listener_.get(), SHUT_RDWR);
    thread_.join();
}

void ControlServer::serve() {
    for (;;) {
        const base::Fd caller(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
        if (!caller) {
            if (errno == EINVAL) return;
            // The process has probably run out of descriptors, so an immediate retry would only spin.
            std::this_thread::sleep_for(100ms);
            continue;
        }
        set_timeouts(caller, 5s);
        const auto message = receive_message(caller);
        if (!message) continue;
        const auto request = decode_request(*message);
        send_message(caller, encode(request ? ask_own_client(client_, *request) : request.error()));
    }
}

}  // namespace mpath
