#include "proxy/tls/request_caller.hpp"

#include <fmt/core.h>

#include "proxy/tls/tls_connection.hpp"

namespace proxy {
namespace {

struct DialAttempt {
    base::Endpoint address;
    ConnectionPtr connection;
    SocketError error;
};
using DialAttempts = std::vector<DialAttempt>;

// Ends with the first attempt that succeeds, or with null once all have failed.
base::Task<const DialAttempt*> first_to_connect(const std::shared_ptr<DialAttempts>& attempts,
                                                const Credential& credential, base::Duration limit) {
    const base::Promise<const DialAttempt*> promise;
    for (DialAttempt& attempt : *attempts) {
        attempt.connection->limit_time(limit);
        attempt.connection->dial(attempt.address, credential).then([attempts, &attempt, promise](SocketError error) {
            attempt.error = error;
            if (!error) return promise(&attempt);
            if (std::ranges::all_of(*attempts, [](const DialAttempt& one) { return one.error.failed(); })) {
                promise(nullptr);
            }
        });
    }
    return promise.task();
}

RequestFailure failure_of(const DialAttempts& attempts) {
    using Kind = RequestFailure::Kind;
    RequestFailure failure{Kind::unreachable};
    for (const DialAttempt& attempt : attempts) {
        // A release that does not know the identity tries its pair's key, and so reports a wrong one.
        if (is_unknown_identity(attempt.error) || is_wrong_key(attempt.error)) {
            return {Kind::unknown_key, attempt.address.text()};
        }
        if (attempt.error == boost::asio::error::connection_refused) failure.kind = Kind::port_closed;
        failure.cause += fmt::format("{}{}: {}", failure.cause.empty() ? "" : ", or ", attempt.address.text(),
                                     describe(attempt.error));
    }
    return failure;
}

}  // namespace

base::Task<base::Result<std::string, RequestFailure>> send_request(base::EventLoop& loop, OutgoingRequest request) {
    assert(!request.addresses.empty());
    const RequestLimits& limits = request.limits;
    const auto capped = [&](base::Duration limit) {
        return std::clamp(request.deadline - loop.now(), base::Duration::zero(), limit);
    };
    const auto attempts = std::make_shared<DialAttempts>();
    for (const base::Endpoint& address : request.addresses) {
        attempts->push_back({address, std::make_shared<TlsConnection>(loop), {}});
    }
    const DialAttempt* chosen = co_await first_to_connect(attempts, request.credential, capped(limits.dial));
    for (const DialAttempt& attempt : *attempts) {
        if (&attempt != chosen) attempt.connection->end();
    }
    if (chosen == nullptr) co_return failure_of(*attempts);

    TlsConnection& connection = *chosen->connection;
    connection.limit_time(capped(limits.transfer));
    SocketError error = co_await connection.write_message(request.text);
    std::string answer;
    if (!error) {
        connection.limit_time(capped(limits.answerer + limits.transfer));
        error = co_await connection.read_message(answer, limits.message_bytes);
    }
    connection.end();
    if (!error) co_return answer;
    co_return RequestFailure{RequestFailure::Kind::unanswered, chosen->address.text(), describe(error)};
}

}  // namespace proxy
