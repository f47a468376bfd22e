#include "stmfweb/http/responses.hpp"

#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"

namespace stmfweb {

Response make_response(http::status status, const std::string& content_type, std::string body) {
    Response response(status, 11, std::move(body));
    if (!content_type.empty()) response.set(http::field::content_type, content_type);
    // With Trusted Types and no policy, the browser refuses to turn any text into markup or script.
    response.set("Content-Security-Policy",
                 "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
                 "require-trusted-types-for 'script'; trusted-types 'none'");
    response.set("X-Frame-Options", "DENY");
    response.set("X-Content-Type-Options", "nosniff");
    response.set("Referrer-Policy", "same-origin");
    response.set("Cross-Origin-Opener-Policy", "same-origin");
    response.set("Cross-Origin-Resource-Policy", "same-origin");
    response.set(http::field::cache_control, "no-store");
    return response;
}

std::string error_json(const base::Error& error) {
    constexpr int refused = -32000;
    const nlohmann::json answer{
        {"jsonrpc", "2.0"},
        {"id", nullptr},
        {"error", {{"code", refused}, {"message", error.message}, {"data", {{"kind", base::name_of(error.code)}}}}}};
    return answer.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

Response response_to(const Rejection& rejection) {
    Response response = make_response(rejection.status, "application/json", error_json(rejection.error));
    if (rejection.status == http::status::unauthorized) response.set(http::field::www_authenticate, "Bearer");
    if (const auto& [name, value] = rejection.header; !value.empty()) response.set(name, value);
    response.keep_alive(false);
    response.prepare_payload();
    return response;
}

}  // namespace stmfweb
