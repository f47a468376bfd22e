#pragma once

#include "base/error.hpp"
#include "stmfweb/http/asio.hpp"

namespace stmfweb {

// Throwing this answers the request with an error, and ends its connection.
struct Rejection : std::exception {
    using Header = std::pair<http::field, std::string>;

    Rejection(http::status answer, base::Error reason, Header advice = {})
        : status(answer), error(std::move(reason)), header(std::move(advice)) {}
    const char* what() const noexcept override { return error.message.c_str(); }

    http::status status;
    base::Error error;
    Header header;  // Some statuses need one, such as Allow.
};

// Every response has the headers that keep a browser from framing, caching or guessing, or loading from elsewhere.
Response make_response(http::status status, const std::string& content_type, std::string body);
// Returns a JSON-RPC error, as stmfd would give it, so that a client reads all failures in one way.
std::string error_json(const base::Error& error);
Response response_to(const Rejection& rejection);

}  // namespace stmfweb
