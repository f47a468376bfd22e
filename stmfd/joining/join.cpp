#include "stmfd/joining/join.hpp"

#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"
#include "base/strings/json_depth.hpp"
#include "proxy/invitation_token.hpp"
#include "stmf/operations/lifecycle.hpp"
#include "stmf/operations/pairing.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/iscsi/schema.hpp"
#include "stmfd/joining/differences.hpp"
#include "stmfd/joining/links.hpp"
#include "stmfd/status/pair_comparison.hpp"

namespace stmfd {
namespace {

using base::Errc;
using Clashes = std::vector<std::string>;

constexpr std::chrono::seconds time_to_connect{20};

std::vector<base::Endpoint> ends_of(const std::vector<proxy::Link>& links, base::Endpoint proxy::Link::*end) {
    std::vector<base::Endpoint> ends(links.size());
    std::ranges::transform(links, ends.begin(), end);
    return ends;
}

std::string join_request(const Services& services, const std::vector<proxy::Link>& links) {
    Json request{{"version", join_version},
                 {"instance", services.node.local().instance},
                 {"listen", describe_addresses(ends_of(links, &proxy::Link::listen))},
                 {"proposal", describe_proposal(own_proposal(services))}};
    if (services.node.is_joined()) request["peer_instance"] = services.node.pairing().peer_instance;
    return request.dump();
}

base::Task<Params> ask_inviter(Services& services, const proxy::InvitationToken& token,
                               const std::vector<proxy::Link>& links) {
    const std::vector<base::Endpoint> inviter = ends_of(links, &proxy::Link::peer);
    const std::string request = join_request(services, links);
    const base::Result<std::string> reply =
        co_await services.node.environment().ask_inviter(inviter, token.secret, request);
    // The inviter enforces the expiry. This node's clock only chooses the error message.
    if (!reply && token.expires <= static_cast<std::int64_t>(services.node.unix_microseconds() / 1'000'000)) {
        refuse(Errc::failed, "the token has expired; run `stmfadm invite` on the other node again");
    }
    const std::string text = must(reply);
    const Params answer(base::is_too_deep(text) ? Json() : Json::parse(text, nullptr, false));
    if (answer.has("refused")) throw Refusal({base::errc_named(answer.text("kind")), answer.text("refused")});
    co_return answer;
}

// Where this node's present portals clash with those that the pair remembers for it, the present ones win.
base::Task<> keep_own_portals(Services& services) {
    stmf::ObjectKeys keys;
    for (const stmf::Clash& clash : services.node.replicator.clashes()) {
        if (is_node_key(clash.object)) keys.insert(clash.object);
    }
    if (!keys.empty()) must(co_await services.node.replicator.settle(keys));
}

base::Task<> await_same_configuration(Services& services) {
    stmf::Node& node = services.node;
    const auto is_up_and_alike = [&] { return node.peer.is_listed() && node.replicator.has_caught_up(); };
    co_await node.waits.until(is_up_and_alike, time_to_connect);
    if (!is_up_and_alike()) {
        refuse(Errc::failed, "both nodes have saved the pairing, but it is not up yet: {}",
               node.peer.is_listed() ? "see `stmfadm status` on both" : node.peer.problem());
    }
    must(co_await node.replicator.await_peer());
    co_await stmf::settle(node);
    must(co_await node.replicator.await_peer());
}

}  // namespace

base::Task<Clashes> join_inviter(Services& services, std::vector<base::Endpoint> listen, std::string token) {
    stmf::Node& node = services.node;
    const proxy::InvitationToken invitation = must(proxy::InvitationToken::parse(token));
    if (invitation.purpose != proxy::InvitationToken::Purpose::peer) {
        refuse(Errc::invalid_argument, "this token is not for joining a pair; run `stmfadm invite` on the other node");
    }
    if (node.pairing().enabled && !node.is_joined()) {
        refuse(Errc::exists,
               "this node was paired with `pair` or through the door; run merge-config instead, or unpair first");
    }
    stmf::LinkSettings link{match_addresses(listen, invitation.addresses)};
    must(stmf::check_may_join(node));
    // This shows, before the inviter saves anything, that this node can listen on them.
    const stmf::Environment::Answerer nobody = [](auto) -> base::Task<std::string> { co_return ""; };
    must(node.environment().listen_for_joiner(listen, random_key(), nobody));

    const Params reply = co_await ask_inviter(services, invitation, link.links);
    if (reply.has("clashes")) co_return reply.texts("clashes");
    link.key = reply.text("key");
    const std::optional<stmf::ConfigUpdate> inviters_config = stmf::decode_config_update(reply.text("configuration"));
    if (!inviters_config || !inviters_config->is_complete)
        refuse(Errc::failed, "the inviting node's reply is malformed; use the same release on both");
    const auto id = static_cast<std::uint8_t>(reply.number("node", 1));
    const base::Result<void> joined =
        co_await stmf::join_pair(node, id, link, reply.number("instance", UINT64_MAX), &*inviters_config);
    if (!joined && node.pairing().link != link) {
        refuse(joined.error().code, "{}; the token is used up, so then run invite and join again",
               joined.error().message);
    }
    must(joined);
    co_await keep_own_portals(services);
    co_await await_same_configuration(services);
    co_return {};
}

base::Task<Clashes> merge_with_peer(Services& services, const Caller& caller) {
    stmf::Node& node = services.node;
    if (!node.pairing().enabled) refuse(Errc::failed, "this node is not paired; use invite and join");
    if (!node.pairing().link) {
        refuse(Errc::failed, "a door cannot carry the configuration; give the nodes a link with `stmfadm pair` first");
    }
    if (!node.is_joined()) {
        const Json nothing = Json::object();
        const Params proposal(co_await call_peer(services, caller, "config.propose", nothing));
        Clashes differences = differences_in_settings(services, proposal_in(proposal), {"this node", "the peer"});
        if (const auto peer = peer_summary(services)) {
            std::ranges::move(compare_access(services, *peer), std::back_inserter(differences));
        }
        if (!differences.empty()) co_return differences;
        must(co_await stmf::begin_sharing_configuration(node));
    }
    co_await await_same_configuration(services);
    co_return {};
}

}  // namespace stmfd
