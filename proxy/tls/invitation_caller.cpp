#include "proxy/tls/invitation_caller.hpp"

#include <fmt/core.h>

#include "proxy/tls/invitation_listener.hpp"

namespace proxy {
namespace {

constexpr std::chrono::seconds inviter_dial_limit{4};

struct DialAttempt {
    base::Endpoint address;
    ConnectionPtr connection;
    SocketError error;
};
using DialAttempts = std::vector<DialAttempt>;

// Ends with the first attempt that succeeds, or with null once all have failed.
base::Task<const DialAttempt*> first_to_connect(const std::shared_ptr<DialAttempts>& attempts,
                                                const Credential& credential) {
    const base::Promise<const DialAttempt*> promise;
    for (DialAttempt& attempt : *attempts) {
        attempt.connection->limit_time(inviter_dial_limit);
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

base::Error explain_failure(const DialAttempts& attempts) {
    std::string causes;
    bool was_refused = false;
    for (const DialAttempt& attempt : attempts) {
        // A release that knows no invitations tries its pair's key, and so reports a wrong one.
        if (is_unknown_identity(attempt.error) || is_wrong_key(attempt.error)) {
            return {base::Errc::not_found,
                    fmt::format("the node at {} has no such invitation: it was used, has expired or was replaced; run "
                                "`stmfadm invite` there again",
                                attempt.address.text())};
        }
        was_refused = was_refused || attempt.error == boost::asio::error::connection_refused;
        causes +=
            fmt::format("{}{}: {}", causes.empty() ? "" : ", or ", attempt.address.text(), describe(attempt.error));
    }
    const char* cure = was_refused
                           ? "the port closes when an invitation was used, has expired or was replaced, so check "
                             "that stmfd runs there, and run `stmfadm invite` there again"
                           : "check the network and the firewall, and the address given to `stmfadm invite`";
    return {base::Errc::failed, fmt::format("cannot reach {}; {}", causes, cure)};
}

}  // namespace

base::Task<base::Result<std::string>> call_inviter(base::EventLoop& loop, std::vector<base::Endpoint> addresses,
                                                   std::string secret, std::string request) {
    if (addresses.empty() || addresses.size() > max_links) {
        co_return base::Error{
            base::Errc::invalid_argument,
            fmt::format("an invitation has 1 to {} addresses; run `stmfadm invite` again", max_links)};
    }
    if (request.size() > TlsConnection::max_message_bytes) {
        co_return base::Error{base::Errc::invalid_argument,
                              "this node has over 64 MiB to tell the inviter; join with less configuration"};
    }
    const auto attempts = std::make_shared<DialAttempts>();
    for (const base::Endpoint& address : addresses) {
        attempts->push_back({address, std::make_shared<TlsConnection>(loop), {}});
    }
    const Credential credential = Credential::for_invitation(secret);
    const DialAttempt* chosen = co_await first_to_connect(attempts, credential);
    for (const DialAttempt& attempt : *attempts) {
        if (&attempt != chosen) attempt.connection->end();
    }
    if (chosen == nullptr) co_return explain_failure(*attempts);

    TlsConnection& connection = *chosen->connection;
    connection.limit_time(InvitationListener::transfer_limit);
    SocketError error = co_await connection.write_message(request);
    std::string answer;
    if (!error) {
        connection.limit_time(InvitationListener::answerer_limit + InvitationListener::transfer_limit);
        error = co_await connection.read_message(answer);
    }
    connection.end();
    if (!error) co_return answer;
    co_return base::Error{base::Errc::failed,
                          fmt::format("the node at {} did not answer: {}; it may have acted on the request, so check "
                                      "`stmfadm status` there, and run `stmfadm invite` again",
                                      chosen->address.text(), describe(error))};
}

}  // namespace proxy
