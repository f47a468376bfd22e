#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "stmf/replication/token_schema.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/joining/invitation.hpp"
#include "stmfd/joining/join.hpp"
#include "stmfd/joining/join_proposal.hpp"
#include "stmfd/joining/key_rotation.hpp"
#include "stmfd/joining/links.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/status/clashes.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr std::size_t min_rotated_key_bytes = 32;

// The message is one line, in which the clashes are apart by " | ".
Json joined_or_refusal(const Call& call, const std::vector<std::string>& clashes) {
    constexpr std::size_t most = 100;
    if (clashes.empty()) return {{"node", call.services.node.pairing().node}};
    const auto shown = std::span(clashes).first(std::min(clashes.size(), most));
    refuse(Errc::exists, "nothing was changed, since the nodes' settings clash: | {}{}", fmt::join(shown, " | "),
           clashes.size() > most ? fmt::format(" | and {} more", clashes.size() - most) : "");
}

}  // namespace

Json invite(const Call& call) {
    const std::chrono::seconds lifetime = invitation_lifetime_in(call.params);
    const std::vector<base::Endpoint> listen = listen_addresses_in(call.params);
    const std::string token = Invitation::open(call.services, listen, lifetime);
    return {{"token", token}, {"listen", describe_addresses(listen)}, {"timeout_seconds", lifetime.count()}};
}

base::Task<Json> join(const Call& call) {
    const std::vector<base::Endpoint> listen = listen_addresses_in(call.params);
    const std::string token = call.params.text("token");
    co_return joined_or_refusal(call, co_await join_inviter(call.services, listen, token));
}

base::Task<Json> config_merge(const Call& call) {
    co_return joined_or_refusal(call, co_await merge_with_peer(call.services, *call.caller));
}

Json config_propose(const Call& call) { return describe_proposal(own_proposal(call.services)); }

base::Task<Json> config_settle(const Call& call) {
    stmf::Node& node = call.services.node;
    require_joined(node);
    if (call.params.number("node", 1) != node.pairing().node) {
        if (call.caller->is_on_peer) throw BadParams("that is not this node");
        co_return co_await forward_to_peer(call);
    }
    const std::vector<std::string> named = call.params.texts("objects");
    stmf::ObjectKeys keys(named.begin(), named.end());
    for (const stmf::Clash& clash : node.replicator.clashes()) {
        if (named.empty()) keys.insert(clash.object);
    }
    for (const std::string& key : keys) {
        if (!call.caller->acts_for_token() || !stmf::TokenSchema().knows(key)) continue;
        refuse(Errc::permission, "permission denied: no token may settle {}; run it on the node itself", key);
    }
    if (!keys.empty()) must(co_await node.replicator.settle(keys));
    must(co_await node.replicator.await_peer());
    for (const stmf::Clash& clash : node.replicator.clashes()) {
        if (keys.contains(clash.object)) refuse(Errc::busy, "not everything is settled: {}", clash_problem(clash));
    }
    co_return Json::object({{"settled", keys}});
}

base::Task<Json> key_rotate(const Call& call) {
    const stmf::Node& node = call.services.node;
    require_joined(node);
    if (!node.peer.is_listed()) {
        refuse(Errc::failed,
               "the peer is not connected, and would be shut out by a new key; to replace it, use invite and join");
    }
    if (node.pairing().node == 1 && can_forward(call)) co_return co_await forward_to_peer(call);
    co_await rotate_key(call.services, *call.caller);
    co_return Json::object();
}

base::Task<Json> key_switch(const Call& call) {
    require_joined(call.services.node);
    const std::string key = call.params.text("key");
    if (key.size() < min_rotated_key_bytes) throw BadParams("the key is too short");
    co_await switch_key(call.services, key);
    co_return nullptr;
}

}  // namespace stmfd::methods
