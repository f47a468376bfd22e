#pragma once

#include <nlohmann/json_fwd.hpp>

#include "base/fd.hpp"
#include "base/result.hpp"

namespace libstmf {

using Json = nlohmann::json;

// A Client is one connection to stmfd's admin socket. Its calls block, and only one thread at a time may use it.
class Client {
public:
    static base::Result<Client> connect(const std::string& state_dir);

    // If `passed` is a file descriptor, the daemon receives a copy of it with the request.
    base::Result<Json> call(std::string_view method, const Json& params, int passed = -1);

private:
    explicit Client(base::Fd socket) : socket_(std::move(socket)) {}

    void send(std::string_view line, int passed);
    std::optional<std::string> receive();

    base::Fd socket_;
};

// Returns a connection to the admin socket. `socket_flags` are added to the socket's type, as SOCK_NONBLOCK is.
base::Result<base::Fd> connect_to_daemon(const std::string& state_dir, int socket_flags);
base::Error stopped_before_answer();

// Returns the STMF_ERROR_ code for a kind of failure.
int status_of(base::Errc code);

}  // namespace libstmf
