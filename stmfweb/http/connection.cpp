#include "stmfweb/http/connection.hpp"

#include <fmt/core.h>

#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/sha256.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfweb/http/responses.hpp"
#include "stmfweb/limits.hpp"

namespace stmfweb {
namespace {

using namespace std::chrono_literals;
using base::Errc;

[[noreturn]] void reject(http::status status, Errc code, std::string message) {
    throw Rejection(status, {code, std::move(message)});
}

[[noreturn]] void reject_as_too_large() {
    reject(http::status::payload_too_large, Errc::invalid_argument,
           fmt::format("the request is too large: an admin token may send {}, and a viewer {}",
                       base::size_text(limits::admin_body_bytes), base::size_text(limits::viewer_body_bytes)));
}

// Throws a Rejection if the client has sent something wrong, and a system_error if it has just gone away.
void check_reading(const ErrorCode& outcome) {
    if (!outcome) return;
    if (outcome == http::error::body_limit) reject_as_too_large();
    if (outcome == http::error::header_limit) {
        reject(http::status::request_header_fields_too_large, Errc::invalid_argument,
               fmt::format("a request's header is at most {}", base::size_text(limits::header_bytes)));
    }
    const bool is_malformed = outcome.category() == make_error_code(http::error::bad_method).category() &&
                              outcome != http::error::end_of_stream && outcome != http::error::partial_message;
    if (is_malformed)
        reject(http::status::bad_request, Errc::invalid_argument, "that is not HTTP/1.1: " + outcome.message());
    throw boost::system::system_error(outcome);
}

void require_permission(const base::Result<void>& permitted) {
    if (!permitted) throw Rejection(http::status::forbidden, permitted.error());
}

// `allowed` is a list such as "GET, HEAD".
void require_verb(http::verb verb, std::string_view allowed) {
    if (verb != http::verb::unknown && allowed.find(http::to_string(verb)) != std::string_view::npos) return;
    throw Rejection(http::status::method_not_allowed,
                    {Errc::invalid_argument, fmt::format("this path takes only {}; the API is at POST /rpc", allowed)},
                    {http::field::allow, std::string(allowed)});
}

// The scheme's name may be in either case (RFC 9110, 11.1).
std::string bearer_token_in(std::string_view authorization) {
    constexpr std::string_view scheme = "bearer ";
    if (base::lower_case(authorization.substr(0, scheme.size())) != scheme) {
        reject(http::status::unauthorized, Errc::permission,
               "send the header `Authorization: Bearer TOKEN`, with a token from `stmfadm create-token`");
    }
    // No token has other characters, and what is passed to stmfd must be UTF-8.
    std::string token(base::trimmed(authorization.substr(scheme.size())));
    std::ranges::replace_if(
        token, [](unsigned char letter) { return letter < ' ' || letter > '~'; }, '?');
    return token;
}

}  // namespace

Connection::Connection(Tcp::socket socket, std::string address, Site& site)
    : stream_(std::move(socket)), address_(std::move(address)), site_(site) {
    wait_for(Waiting::for_client, limits::time_for_header);
}

asio::awaitable<void> Connection::serve() {
    std::optional<Response> last_response;
    try {
        co_await serve_requests();
    } catch (const Rejection& rejection) {
        last_response = response_to(rejection);
    } catch (...) {
        end_request();
        throw;
    }
    end_request();
    if (last_response) co_await send(*last_response);
    wait_for(Waiting::for_client, 2s);
    co_await stream_.shut_down();
}

void Connection::check_progress(Clock::time_point now) {
    const bool is_late = now - waiting_since_ > time_limit_;
    if (waiting_ == Waiting::for_token_check && is_late) {
        if (admin_) admin_->close();
    } else if (is_late || (waiting_ == Waiting::for_daemon && stream_.has_client_left())) {
        // stmfd learns of it as of a local command that was ended, and so cancels a move.
        close();
    }
}

void Connection::close() {
    stream_.close();
    if (admin_) admin_->close();
}

void Connection::end_request() {
    admin_.reset();
    role_.reset();
    if (token_in_use_) site_.tokens_in_use.erase(*std::exchange(token_in_use_, std::nullopt));
}

void Connection::wait_for(Waiting what, Clock::duration limit) {
    waiting_ = what;
    waiting_since_ = Clock::now();
    time_limit_ = limit;
}

asio::awaitable<void> Connection::serve_requests() {
    if (site_.tls != nullptr) {
        const bool has_tls = co_await stream_.start_tls(*site_.tls);
        if (!has_tls) reject(http::status::bad_request, Errc::invalid_argument, "this port needs TLS; use https://");
    }
    for (bool goes_on = true; goes_on;) {
        goes_on = co_await serve_request();
        end_request();
        wait_for(Waiting::for_client, limits::time_for_header);
    }
}

asio::awaitable<bool> Connection::serve_request() {
    Parser request;
    request.header_limit(limits::header_bytes);
    request.body_limit(limits::admin_body_bytes);
    ErrorCode outcome;
    co_await http::async_read_header(stream_, input_, request, asio::redirect_error(asio::use_awaitable, outcome));
    check_reading(outcome);

    const auto& header = request.get();
    require_permission(site_.guard.check_host(header[http::field::host]));
    require_permission(SiteGuard::check_origin(header[http::field::origin], header[http::field::host]));
    const std::string_view target = header.target();
    const std::string_view path = target.substr(0, target.find('?'));
    if (path == "/events") {
        require_verb(header.method(), "GET");
        co_await authenticate(request);
        co_await stream_events();
        co_return false;
    }

    Response response;
    if (path == "/rpc") {
        require_verb(header.method(), "POST");
        co_await authenticate(request);
        response = co_await call_daemon(request);
    } else {
        response = page_file(request, path);
    }
    response.keep_alive(header.keep_alive() && header.version() == response.version() && request.is_done());
    response.prepare_payload();
    if (header.method() == http::verb::head) response.body().clear();
    co_await send(response);
    co_return response.keep_alive();
}

Response Connection::page_file(const Parser& request, std::string_view path) const {
    const auto file = site_.page.find(path);
    if (file == site_.page.end()) {
        reject(http::status::not_found, Errc::not_found,
               site_.page.empty()
                   ? "this stmfweb was built without the page; its API is at POST /rpc and GET /events"
                   : "there is no such file; the page is at /, and the API at POST /rpc and GET /events");
    }
    require_verb(request.get().method(), "GET, HEAD");
    return make_response(http::status::ok, file->second.content_type, file->second.content);
}

// This comes before the body is read, so that nobody without a token can make stmfweb hold one.
asio::awaitable<void> Connection::authenticate(const Parser& request) {
    const std::string token = bearer_token_in(request.get()[http::field::authorization]);
    const LoginLimiter::Attempt attempt{address_, base::sha256_hex(token)};
    if (const std::chrono::seconds delay = site_.logins.delay_for(attempt, Clock::now()); delay > 0s) {
        throw Rejection(http::status::too_many_requests,
                        {Errc::busy, fmt::format("too many wrong tokens have come from this address; try again in {} s",
                                                 delay.count())},
                        {http::field::retry_after, std::to_string(delay.count())});
    }
    wait_for(Waiting::for_token_check, limits::time_to_check_token);
    admin_.emplace(stream_.get_executor(), site_.state_dir);
    role_ = co_await admin_->use_token(token);
    if (!role_) {
        site_.logins.failed(attempt, Clock::now());
        base::log::limited(base::log::Level::warning, "a wrong token has come from {}", address_);
        reject(http::status::unauthorized, Errc::permission,
               "the token is not valid; it may have been deleted, and `stmfadm create-token` makes a new one");
    }
    site_.logins.succeeded(attempt);
    if (site_.tokens_in_use.count(attempt.token_sha256) >= limits::requests_of_one_token) {
        reject(http::status::too_many_requests, Errc::busy,
               fmt::format("this token has {} requests under way; wait for one, or give each client its own token",
                           limits::requests_of_one_token));
    }
    token_in_use_ = site_.tokens_in_use.insert(attempt.token_sha256);
}

asio::awaitable<Response> Connection::call_daemon(Parser& request) {
    const std::size_t limit = role_ == "admin" ? limits::admin_body_bytes : limits::viewer_body_bytes;
    if (request.content_length().value_or(0) > limit) reject_as_too_large();
    request.body_limit(limit);
    if (boost::beast::iequals(request.get()[http::field::expect], "100-continue")) {
        const std::string go_on = "HTTP/1.1 100 Continue\r\n\r\n";
        co_await send_text(go_on);
    }
    wait_for(Waiting::for_client, limits::time_for_body);
    ErrorCode outcome;
    co_await http::async_read(stream_, input_, request, asio::redirect_error(asio::use_awaitable, outcome));
    check_reading(outcome);
    if (base::trimmed(request.get().body()).empty())
        reject(http::status::bad_request, Errc::invalid_argument, "the body is empty; send one JSON-RPC request in it");

    wait_for(Waiting::for_daemon);
    std::string answer = co_await admin_->pass_on(std::move(request.get().body()));
    if (answer.empty()) co_return make_response(http::status::no_content, "", "");
    co_return make_response(http::status::ok, "application/json", std::move(answer));
}

// The events go out as Server-Sent Events: the history first, and then each new one.
asio::awaitable<void> Connection::stream_events() {
    constexpr auto poll_interval = 250ms;
    constexpr auto longest_silence = 10s;
    Response start = make_response(http::status::ok, "text/event-stream", "");
    start.keep_alive(false);
    co_await send(start);

    asio::steady_timer timer(stream_.get_executor());
    nlohmann::json params = nlohmann::json::object();
    for (Clock::time_point last_sent;;) {
        wait_for(Waiting::for_daemon);
        const base::Result<nlohmann::json> news = co_await admin_->call("events.list", params);
        if (!news) {
            base::Error reason = news.error();
            if (reason.code == Errc::service_not_found)
                reason.message = "stmfd has stopped; connect again, or use the other node";
            const std::string error = fmt::format("event: error\ndata: {}\n", error_json(reason));
            co_return co_await send_text(error);
        }
        params["after"] = news->at("cursor");
        std::string text;
        for (const nlohmann::json& event : news->at("events")) text += fmt::format("data: {}\n\n", event.dump());
        // A comment shows the client, and any proxy, that the stream is alive.
        if (text.empty() && Clock::now() >= last_sent + longest_silence) text = ":\n\n";
        if (!text.empty()) {
            co_await send_text(text);
            last_sent = Clock::now();
        }
        timer.expires_after(poll_interval);
        co_await timer.async_wait(asio::use_awaitable);
        if (stream_.has_client_left()) co_return;
    }
}

asio::awaitable<void> Connection::send(const Response& response) {
    wait_for(Waiting::for_client, limits::time_for_body);
    co_await http::async_write(stream_, response, asio::use_awaitable);
}

asio::awaitable<void> Connection::send_text(const std::string& text) {
    wait_for(Waiting::for_client, limits::time_for_body);
    co_await asio::async_write(stream_, asio::buffer(text), asio::use_awaitable);
}

}  // namespace stmfweb
