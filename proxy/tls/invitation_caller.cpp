#include "proxy/tls/invitation_caller.hpp"

#include <fmt/core.h>

#include "proxy/tls/request_caller.hpp"

namespace proxy {
namespace {

base::Error explain_to_invitee(const RequestFailure& failure, std::string_view command) {
    using base::Errc;
    switch (failure.kind) {
        case RequestFailure::Kind::unknown_key:
            return {Errc::not_found,
                    fmt::format("the node at {} has no such invitation: it was used, has expired or was replaced; run "
                                "`{}` there again",
                                failure.address, command)};
        case RequestFailure::Kind::port_closed:
            return {Errc::failed,
                    fmt::format("cannot reach {}; the port closes when an invitation was used, has expired or was "
                                "replaced, so check that stmfd runs there, and run `{}` there again",
                                failure.cause, command)};
        case RequestFailure::Kind::unreachable:
            return {Errc::failed,
                    fmt::format("cannot reach {}; check the network and the firewall, and the address given to `{}`",
                                failure.cause, command)};
        case RequestFailure::Kind::unanswered: break;
    }
    return {Errc::failed, fmt::format("the node at {} did not answer: {}; it may have acted on the request, so check "
                                      "`stmfadm status` there, and run `{}` again",
                                      failure.address, failure.cause, command)};
}

}  // namespace

base::Task<base::Result<std::string>> call_inviter(base::EventLoop& loop, std::vector<base::Endpoint> addresses,
                                                   std::string secret, std::string request, std::string_view command) {
    if (addresses.empty() || addresses.size() > max_links) {
        co_return base::Error{base::Errc::invalid_argument,
                              fmt::format("an invitation has 1 to {} addresses; run `{}` again", max_links, command)};
    }
    if (request.size() > invitation_limits.message_bytes) {
        co_return base::Error{base::Errc::invalid_argument,
                              "this node has over 64 MiB to tell the inviter; join with less configuration"};
    }
    const OutgoingRequest outgoing{std::move(addresses), Credential::for_invitation(secret), std::move(request),
                                   invitation_limits};
    auto answer = co_await send_request(loop, outgoing);
    if (!answer) co_return explain_to_invitee(answer.error(), command);
    co_return std::move(*answer);
}

}  // namespace proxy
