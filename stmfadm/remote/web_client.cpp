#include "stmfadm/remote/web_client.hpp"

#include <fmt/core.h>
#include <netinet/tcp.h>

#include <boost/asio/connect.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <nlohmann/json.hpp>

#include "base/net/fingerprint.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "libstmf/json_rpc.hpp"

namespace stmfadm {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using base::Errc;
using base::Error;
using ErrorCode = boost::system::error_code;
using Tcp = asio::ip::tcp;

constexpr std::chrono::seconds time_to_connect{10};
constexpr std::uint64_t max_answer_bytes = std::uint64_t{1} << 30;

// A fingerprint may be copied with or without colons, and with the "sha256 Fingerprint=" that openssl prints before it.
std::string digits_of_fingerprint(std::string_view text) {
    std::string digits = base::lower_case(text.substr(text.rfind('=') + 1));
    std::erase_if(digits, [](char letter) { return letter == ':' || letter == ' '; });
    return digits;
}

// Starts an operation with a handler, and returns its outcome once it has ended or has taken too long.
template <class Start>
ErrorCode within_time_to_connect(asio::io_context& io, Start start) {
    ErrorCode outcome = asio::error::timed_out;
    start([&outcome](const ErrorCode& ended, const auto&...) { outcome = ended; });
    io.restart();
    io.run_for(time_to_connect);
    return outcome;
}

// A method such as move.run may take hours, so only the kernel's probes can tell that the node has lost its power.
void notice_dead_peer(Tcp::socket& socket) {
    constexpr int seconds = 5;
    constexpr int probes = 3;
    socket.set_option(Tcp::socket::keep_alive(true));
    ::setsockopt(socket.native_handle(), IPPROTO_TCP, TCP_KEEPIDLE, &seconds, sizeof seconds);
    ::setsockopt(socket.native_handle(), IPPROTO_TCP, TCP_KEEPINTVL, &seconds, sizeof seconds);
    ::setsockopt(socket.native_handle(), IPPROTO_TCP, TCP_KEEPCNT, &probes, sizeof probes);
}

base::Result<void> check_certificate(SSL& tls, const Url& url, const std::optional<std::string>& wanted) {
    const X509* certificate = SSL_get0_peer_certificate(&tls);
    if (certificate == nullptr) return Error{Errc::permission, url.authority + " has no certificate; check --url"};
    const std::string found = base::fingerprint_of(*certificate);
    if (wanted) {
        if (digits_of_fingerprint(found) == *wanted) return {};
        return Error{
            Errc::permission,
            fmt::format("the certificate of {} has another fingerprint, {}, so the token was not sent; compare "
                        "that with the one in stmfweb's log",
                        url.authority, found)};
    }
    const long verdict = SSL_get_verify_result(&tls);
    if (verdict == X509_V_OK) return {};
    return Error{Errc::permission,
                 fmt::format("the certificate of {} is not trusted ({}), so the token was not sent; if stmfweb's log "
                             "shows this fingerprint, add --fingerprint {}",
                             url.authority, X509_verify_cert_error_string(verdict), found)};
}

// A server that refuses a request may close the connection before it has read all of it, so the answer is read even if
// sending fails.
template <class Stream>
base::Result<std::string> exchange(Stream& stream, const Url& url, const http::request<http::string_body>& request) {
    ErrorCode failure;
    http::write(stream, request, failure);
    boost::beast::flat_buffer input;
    http::response_parser<http::string_body> response;
    response.body_limit(max_answer_bytes);
    http::read(stream, input, response, failure);
    if (!failure) return std::move(response.get().body());
    return Error{Errc::service_not_found,
                 fmt::format("STMF service not found: {} did not answer: {}; look whether the change was made",
                             url.authority, failure.message())};
}

}  // namespace

base::Result<WebClient> WebClient::make(std::string_view url, std::string token,
                                        std::optional<std::string> fingerprint) {
    constexpr std::size_t sha256_bytes = 32;
    base::Result<Url> parsed = Url::parse(base::trimmed(url));
    if (!parsed) return parsed.error();
    if (!parsed->has_tls && (!parsed->is_loopback() || fingerprint))
        return Error{Errc::invalid_argument, "with http:// the token would travel in the clear; use https://"};
    if (fingerprint) {
        fingerprint = digits_of_fingerprint(*fingerprint);
        if (base::from_hex(*fingerprint).value_or(base::ByteVector()).size() != sha256_bytes)
            return Error{Errc::invalid_argument,
                         "--fingerprint takes the 32 pairs of digits that stmfweb prints as it starts"};
    }
    return WebClient(std::move(*parsed), std::move(token), std::move(fingerprint));
}

base::Result<nlohmann::json> WebClient::call(std::string_view method, const nlohmann::json& params) {
    const base::Result<std::string> request = libstmf::request_line(method, params);
    const base::Result<std::string> answer = request ? post(*request) : request.error();
    if (!answer) return answer.error();
    return libstmf::result_in(*answer).value_or(
        Error{Errc::service_not_found,
              fmt::format("STMF service not found: what answers at {} is not stmfweb; check --url", url_.authority)});
}

base::Result<std::string> WebClient::post(const std::string& body) {
    const auto unreachable = [&](const ErrorCode& why, std::string_view cure) {
        return Error{Errc::service_not_found, fmt::format("STMF service not found: cannot reach {}: {}; {}",
                                                          url_.authority, why.message(), cure)};
    };
    asio::io_context io;
    ErrorCode failure;
    const auto addresses = Tcp::resolver(io).resolve(url_.host, url_.port, Tcp::resolver::numeric_service, failure);
    if (failure) return unreachable(failure, "check --url");
    Tcp::socket socket(io);
    failure = within_time_to_connect(io, [&](auto done) { asio::async_connect(socket, addresses, done); });
    if (failure) return unreachable(failure, "start stmfweb there, or use the other node");
    node_address_ = socket.remote_endpoint(failure).address().to_string();
    notice_dead_peer(socket);

    http::request<http::string_body> request(http::verb::post, url_.rpc_path, 11, body);
    request.set(http::field::host, url_.authority);
    request.set(http::field::authorization, "Bearer " + token_);
    request.set(http::field::content_type, "application/json");
    request.keep_alive(false);
    request.prepare_payload();
    if (!url_.has_tls) return exchange(socket, url_, request);

    asio::ssl::context context(asio::ssl::context::tls_client);
    SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
    if (!fingerprint_) context.set_default_verify_paths();
    asio::ssl::stream<Tcp::socket&> tls(socket, context);
    if (SSL_set1_host(tls.native_handle(), url_.host.c_str()) != 1)
        return unreachable(asio::error::invalid_argument, "check --url");
    // Only a name may be sent as the server's name (RFC 6066, 3).
    if (url_.host != node_address_) SSL_set_tlsext_host_name(tls.native_handle(), url_.host.c_str());
    failure = within_time_to_connect(io, [&](auto done) { tls.async_handshake(asio::ssl::stream_base::client, done); });
    if (failure) return unreachable(failure, "on a loopback address, stmfweb has TLS only with --tls");
    if (auto trusted = check_certificate(*tls.native_handle(), url_, fingerprint_); !trusted) return trusted.error();
    return exchange(tls, url_, request);
}

}  // namespace stmfadm
