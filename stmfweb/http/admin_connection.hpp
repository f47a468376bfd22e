#pragma once

#include <boost/asio/local/stream_protocol.hpp>
#include <nlohmann/json_fwd.hpp>

#include "base/result.hpp"
#include "stmfweb/http/asio.hpp"

namespace stmfweb {

// One connection to the admin socket, for one HTTP request. It throws a Rejection if stmfd cannot be reached.
class AdminConnection {
public:
    AdminConnection(const asio::any_io_executor& executor, const std::string& state_dir);

    // This comes first. It leaves the connection with only the token's rights, which stmfd checks on each request.
    // Returns the token's role, or nothing if the token is not valid.
    asio::awaitable<std::optional<std::string>> use_token(const std::string& token);
    asio::awaitable<base::Result<nlohmann::json>> call(std::string_view method, const nlohmann::json& params);
    // Passes a client's request on as the connection's last, and returns the answer. That is empty for a notification.
    asio::awaitable<std::string> pass_on(std::string request);
    // Whatever is waiting for stmfd fails.
    void close();

private:
    asio::awaitable<base::Result<nlohmann::json>> exchange(std::string_view method, const nlohmann::json& params);
    asio::awaitable<void> send(const std::string& line);
    // Returns an empty string if the connection ends first.
    asio::awaitable<std::string> receive();

    asio::local::stream_protocol::socket socket_;
    bool has_token_ = false;
};

}  // namespace stmfweb
