#pragma once

#include "base/error.hpp"
#include "stmfweb/http/asio.hpp"

namespace stmfweb {

// Throwing this answers the request with an error, and ends its connection.
struct Rejection : std::exception {
    Rejection(http::status answer, base::Error reason) : status(answer), error(std::move(reason)) {}
    const char* what() const noexcept override { return error.message.c_str(); }

    http::status status;
    base::Error error;
    std::chrono::seconds retry_after{};
};

// Every response has the headers that keep a browser from framing, caching or guessing, or loading from elsewhere.
Response make_response(http::status status, const std::string& content_type, std::string body);
// Returns a JSON-RPC error, as stmfd would give it, so that a client reads all failures in one way.
std::string error_json(const base::Error& error);
Response response_to(const Rejection& rejection);

}  // namespace stmfweb
