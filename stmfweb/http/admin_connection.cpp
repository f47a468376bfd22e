#include "stmfweb/http/admin_connection.hpp"

#include <boost/asio/read_until.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/write.hpp>
#include <cassert>
#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/strings/json_depth.hpp"
#include "libstmf/client.hpp"
#include "libstmf/json_rpc.hpp"
#include "stmfweb/http/responses.hpp"

namespace stmfweb {
namespace {

// The client has not yet shown a valid token, so only the log gets the details.
[[noreturn]] void reject_as_unavailable(const base::Error& cause) {
    base::log::limited(base::log::Level::warning, "cannot ask stmfd: {}", cause.message);
    throw Rejection(http::status::service_unavailable,
                    {base::Errc::service_not_found,
                     "stmfd does not answer on this node; use the other node, or see the log of stmfweb here"});
}

bool is_notification(const std::string& request) {
    if (base::is_too_deep(request)) return false;
    const auto json = nlohmann::json::parse(request, nullptr, false);
    return json.is_object() && !json.contains("id");
}

}  // namespace

AdminConnection::AdminConnection(const asio::any_io_executor& executor, const std::string& state_dir)
    : socket_(executor) {
    base::Result<base::Fd> connected = libstmf::connect_to_daemon(state_dir, SOCK_NONBLOCK);
    if (!connected) reject_as_unavailable(connected.error());
    socket_.assign(asio::local::stream_protocol(), connected->get());
    std::ignore = connected->release();
}

asio::awaitable<std::optional<std::string>> AdminConnection::use_token(const std::string& token) {
    const nlohmann::json params{{"token", token}};
    const base::Result<nlohmann::json> used = co_await exchange("token.use", params);
    if (!used && used.error().code == base::Errc::not_found) co_return std::nullopt;
    // A stmfd that is too old to know tokens fails here too, and so never gets a client's request.
    if (!used) reject_as_unavailable(used.error());
    has_token_ = true;
    co_return used->at("role").get<std::string>();
}

asio::awaitable<base::Result<nlohmann::json>> AdminConnection::call(std::string_view method,
                                                                    const nlohmann::json& params) {
    assert(has_token_);
    return exchange(method, params);
}

asio::awaitable<std::string> AdminConnection::pass_on(std::string request) {
    assert(has_token_);
    // The socket takes one request a line. JSON treats both kinds of line break alike, inside and outside of strings.
    std::ranges::replace(request, '\n', '\r');
    request += '\n';
    co_await send(request);
    // stmfd does not answer a notification, but now closes the connection when it is done.
    ErrorCode ignored;
    socket_.shutdown(asio::socket_base::shutdown_send, ignored);
    std::string answer = co_await receive();
    if (answer.empty() && !is_notification(request))
        throw Rejection(http::status::bad_gateway, libstmf::stopped_before_answer());
    co_return answer;
}

void AdminConnection::close() {
    ErrorCode ignored;
    socket_.close(ignored);
}

asio::awaitable<base::Result<nlohmann::json>> AdminConnection::exchange(std::string_view method,
                                                                        const nlohmann::json& params) {
    const base::Result<std::string> request = libstmf::request_line(method, params);
    if (!request) co_return request.error();
    co_await send(*request);
    const std::string answer = co_await receive();
    co_return libstmf::result_in(answer).value_or(libstmf::stopped_before_answer());
}

// A daemon that closes the connection early sends its reason first, so the answer is read even if sending fails.
asio::awaitable<void> AdminConnection::send(const std::string& line) {
    ErrorCode ignored;
    co_await asio::async_write(socket_, asio::buffer(line), asio::redirect_error(asio::use_awaitable, ignored));
}

asio::awaitable<std::string> AdminConnection::receive() {
    std::string line;
    ErrorCode failure;
    co_await asio::async_read_until(socket_, asio::dynamic_buffer(line), '\n',
                                    asio::redirect_error(asio::use_awaitable, failure));
    if (failure) line.clear();
    co_return line;
}

}  // namespace stmfweb
