#include "witness/client.hpp"

#include <fmt/core.h>

#include "proxy/tls/invitation_caller.hpp"
#include "proxy/tls/request_caller.hpp"

namespace witness {
namespace {

base::Error explain_to_pair(const proxy::RequestFailure& failure) {
    using Kind = proxy::RequestFailure::Kind;
    if (failure.kind == Kind::unknown_key) {
        return {
            base::Errc::permission,
            fmt::format("the witness at {} does not know this pair; see `stmfadm status` there, run `stmfadm invite "
                        "--witness` there, and set-witness here",
                        failure.address)};
    }
    if (failure.kind == Kind::unanswered) {
        return {base::Errc::failed, fmt::format("the witness at {} does not answer: {}; see `stmfadm status` there",
                                                failure.address, failure.cause)};
    }
    return {
        base::Errc::failed,
        fmt::format("cannot reach the witness at {}; check the network, and `stmfadm status` there", failure.cause)};
}

}  // namespace

base::Task<base::Result<volume::WitnessRecord>> Client::read(const volume::WitnessSettings& witness,
                                                             const std::string& volume_id) {
    const Request request{Request::Operation::read, volume_id};
    const base::Result<Answer> answer = co_await ask(witness, request);
    if (!answer) co_return answer.error();
    co_return answer->record;
}

// NOLINTNEXTLINE(bugprone-exception-escape): the check takes any function of this name for std::swap.
base::Task<base::Result<bool>> Client::swap(const volume::WitnessSettings& witness, const std::string& volume_id,
                                            volume::WitnessRecord expected, volume::WitnessRecord next) {
    const Request request{Request::Operation::swap, volume_id, expected, next};
    const base::Result<Answer> answer = co_await ask(witness, request);
    if (!answer) co_return answer.error();
    co_return answer->has_swapped;
}

base::Task<base::Result<volume::WitnessSettings>> Client::enrol(proxy::InvitationToken token, Enrolment enrolment) {
    const std::string request = encode(enrolment);
    const base::Result<std::string> text =
        co_await proxy::call_inviter(loop_, token.addresses, token.secret, request, "stmfadm invite --witness");
    if (!text) co_return text.error();
    const base::Result<Answer> answer = decode_answer(*text);
    if (!answer) co_return answer.error();
    if (answer->pair_id.empty()) {
        co_return base::Error{base::Errc::failed, "the witness gave no key; use the same release on all three"};
    }
    co_return volume::WitnessSettings{answer->pair_id, token.addresses, answer->key};
}

base::Task<base::Result<Answer>> Client::ask(volume::WitnessSettings witness, Request request) {
    const proxy::OutgoingRequest outgoing{witness.addresses, proxy::Credential::for_witness(witness.id, witness.key),
                                          encode(request), request_limits, loop_.now() + time_limit};
    // Those ahead of this one have earlier deadlines, so its turn comes in time.
    co_await await_turn();
    const auto text = co_await proxy::send_request(loop_, outgoing);
    end_turn();
    if (!text) co_return explain_to_pair(text.error());
    co_return decode_answer(*text);
}

// A port takes only so many handshakes at once, and a failover asks about every volume.
base::Task<> Client::await_turn() {
    const base::Promise<> turn;
    if (under_way_ < max_requests_per_node) {
        ++under_way_;
        turn();
    } else {
        waiting_.push_back(turn);
    }
    return turn.task();
}

void Client::end_turn() {
    if (waiting_.empty()) {
        --under_way_;
        return;
    }
    const base::Promise<> next = waiting_.front();
    waiting_.pop_front();
    next();
}

}  // namespace witness
