#include "stmfd/admin/peer_calls.hpp"

#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"
#include "base/strings/json_depth.hpp"
#include "stmfd/admin/rpc.hpp"

namespace stmfd {
namespace {

constexpr std::size_t caller_bytes = 8;

base::Error error_in_answer(const Json& answer) {
    try {
        const Json& error = answer.at("error");
        return {base::errc_named(error.at("data").at("kind").get<std::string>()), error.at("message")};
    } catch (const Json::exception&) {
        return {base::Errc::failed,
                "the peer's answer is malformed; see whether the command was done, and use the same release on both"};
    }
}

base::Task<Json> send_to_peer(Services& services, std::string request) {
    const std::string line = must(co_await services.node.peer.requests().ask(request));
    const Json answer = base::is_too_deep(line) ? Json() : Json::parse(line, nullptr, false);
    if (answer.contains("result")) co_return answer.at("result");
    throw Refusal(error_in_answer(answer));
}

}  // namespace

base::Task<Json> call_peer(Services& services, const Caller& caller, std::string_view method, const Json& params) {
    Json request{{"jsonrpc", "2.0"}, {"id", 0}, {"method", method}, {"params", params}};
    if (caller.acts_for_token()) request["token_name"] = caller.token_name;
    std::string text(base::text_of(base::Writer().u32(caller.uid).u32(static_cast<std::uint32_t>(caller.pid)).view()));
    return send_to_peer(services, text + request.dump());
}

base::Task<Json> forward_to_peer(const Call& call) {
    return call_peer(call.services, *call.caller, call.method, call.params.json());
}

void require_whole_pair(const stmf::Node& node, std::string_view why) {
    require_joined(node);
    if (node.peer.is_listed() && node.replicator.has_caught_up()) return;
    refuse(base::Errc::failed, "the peer is not connected, and {}; start it, or replace it with invite and join", why);
}

void require_joined(const stmf::Node& node) {
    if (node.is_joined()) return;
    refuse(base::Errc::failed, "this node does not share its configuration with a peer; {}",
           node.pairing().enabled ? "run `stmfadm merge-config` first" : "make a pair with invite and join");
}

bool can_forward(const Call& call) {
    const stmf::Node& node = call.services.node;
    return node.is_joined() && node.peer.is_listed() && !call.caller->is_on_peer;
}

bool adds_lus_on_peer(const Call& call) { return can_forward(call) && call.services.node.pairing().in_maintenance; }

bool is_owned_by_joined_peer(const stmf::Node& node, const base::Guid& guid) {
    const stmf::LuPtr lu = node.lus.find(guid);
    return lu && node.is_joined() && node.peer.is_listed() && !lu->is_active() && lu->ownership().peer().is_active();
}

bool peer_takes_calls(const stmf::Node& node) { return node.peer.is_listed() && node.peer.takes_requests(); }

bool is_for_owning_peer(const Call& call, const stmf::LuController& lu) {
    return !call.caller->is_on_peer && peer_takes_calls(call.services.node) && !lu.is_active() &&
           lu.ownership().peer().is_active();
}

void answer_peer(Services& services, const RequestHandler& requests) {
    services.node.peer.requests().answer_with([requests](std::string_view text, const Answer& answer) {
        if (text.size() < caller_bytes) return answer(rejection_line("invalid_argument", "the request is too short"));
        const auto caller = std::make_shared<Caller>();
        caller->uid = base::be32(base::bytes_of(text), 0);
        caller->pid = static_cast<pid_t>(base::be32(base::bytes_of(text), 4));
        caller->is_on_peer = true;
        requests(text.substr(caller_bytes), caller, answer);
    });
}

}  // namespace stmfd
