#include "stmfd/joining/invitation.hpp"

#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/net/admin_socket.hpp"
#include "base/random.hpp"
#include "base/strings/json_depth.hpp"
#include "stmf/operations/pairing.hpp"
#include "stmfd/joining/differences.hpp"
#include "stmfd/joining/join.hpp"
#include "stmfd/joining/links.hpp"

namespace stmfd {
namespace {

using base::Errc;

void check_may_invite(const stmf::Node& node) {
    if (!node.pairing().enabled || node.is_joined()) return;
    refuse(Errc::exists,
           "the inviting node was paired with `pair` or through the door; run merge-config on it, or unpair if its "
           "peer is gone");
}

// Returns true if the node is this one's peer already, and only wants other links or a new key.
bool check_joiner(const stmf::Node& node, const Params& request) {
    const std::uint64_t instance = request.number("instance", UINT64_MAX);
    if (instance == node.local().instance) {
        refuse(Errc::invalid_argument,
               "this is the inviting node, or a copy of its state directory; run join on the other node, with a state "
               "directory of its own");
    }
    const bool is_peer = node.is_joined() && instance == node.pairing().peer_instance;
    if (node.peer.is_connected() && !is_peer) {
        refuse(Errc::exists, "the inviting node has a peer that is running; to replace that one, stop it first");
    }
    if (!request.has("peer_instance")) return false;
    if (is_peer && request.number("peer_instance", UINT64_MAX) == node.local().instance) return true;
    refuse(Errc::exists, "this node is in another pair, or has been replaced in this one; run `stmfadm unpair` first");
}

}  // namespace

std::chrono::seconds invitation_lifetime_in(const Params& params) {
    constexpr std::uint64_t usual_seconds = 900;
    constexpr std::uint64_t max_seconds = 86400;
    const std::uint64_t seconds =
        params.has("timeout_seconds") ? params.number("timeout_seconds", max_seconds) : usual_seconds;
    if (seconds == 0) refuse(Errc::invalid_argument, "an invitation needs at least 1 second");
    return std::chrono::seconds(seconds);
}

proxy::InvitationToken new_token(const stmf::Node& node, const std::vector<base::Endpoint>& listen,
                                 std::chrono::seconds lifetime) {
    proxy::InvitationToken token{.addresses = listen, .secret = std::string(proxy::InvitationToken::secret_bytes, 0)};
    token.expires = static_cast<std::int64_t>(node.unix_microseconds() / 1'000'000) + lifetime.count();
    base::fill_random({reinterpret_cast<std::uint8_t*>(token.secret.data()), token.secret.size()});
    return token;
}

std::string Invitation::open(Services& services, const std::vector<base::Endpoint>& listen,
                             std::chrono::seconds lifetime) {
    check_may_invite(services.node);
    if (services.invitation && services.invitation->is_admitting_) {
        refuse(Errc::busy, "a node is joining just now; see `stmfadm status` in a moment");
    }
    const proxy::InvitationToken token = new_token(services.node, listen, lifetime);

    const auto invitation = std::make_shared<Invitation>(services, listen);
    Invitation& opened = *invitation;
    opened.listener_ = must(services.node.environment().listen_for_joiner(
        listen, token.secret, std::bind_front(&Invitation::answer, &opened)));
    opened.expiry_ = services.control.after(lifetime, [&opened] { opened.listener_.reset(); });
    services.invitation = invitation;
    return token.text();
}

base::Task<std::string> Invitation::answer(std::string request) {
    const auto keep_alive = shared_from_this();
    base::Error error{Errc::busy, "another node is joining with this token just now"};
    if (!std::exchange(is_admitting_, true)) {
        std::optional<Json> reply;
        try {
            const Params parsed(base::is_too_deep(request) ? Json() : Json::parse(request, nullptr, false));
            reply = co_await admit(parsed);
        } catch (const Refusal& refusal) {
            error = refusal.error;
        }
        is_admitting_ = false;
        if (reply) co_return reply->dump(-1, ' ', false, Json::error_handler_t::replace);
    }
    base::log::warning("a node was not let into the pair: {}", error.message);
    co_return Json::object({{"refused", error.message}, {"kind", base::name_of(error.code)}}).dump();
}

base::Task<Json> Invitation::admit(Params request) {
    stmf::Node& node = services_.node;
    if (request.number("version", UINT32_MAX) != join_version) {
        refuse(Errc::newer_format, "the inviting node runs an older stmfd; upgrade it first");
    }
    if (node.pairing().peer_instance != peer_instance_) {
        refuse(Errc::failed, "the inviting node has joined or left a pair since it made the token; run invite again");
    }
    check_may_invite(node);
    if (const bool is_peer = check_joiner(node, request); !is_peer) {
        const JoinProposal proposal = proposal_in(request.object("proposal"));
        const NodeNames names{"the inviting node", "the joining node"};
        std::vector<std::string> clashes = differences_in_settings(services_, proposal, names);
        std::ranges::move(differences_in_identities(services_, proposal, names), std::back_inserter(clashes));
        if (!clashes.empty()) co_return Json::object({{"clashes", clashes}});
    }

    // A new key shuts out any earlier peer.
    stmf::LinkSettings link{.key = random_key()};
    const std::vector<std::string> joiners = request.texts("listen");
    if (joiners.size() != listen_.size()) throw BadParams("the nodes have different numbers of links");
    for (std::size_t i = 0; i < listen_.size(); ++i) {
        link.links.push_back(link_between(listen_[i], must(base::Endpoint::parse(joiners[i]))));
    }
    const std::uint64_t joiner = request.number("instance", UINT64_MAX);
    const base::Result<void> joined = co_await stmf::join_pair(node, node.pairing().node, link, joiner, nullptr);
    // Once the pairing is saved the joiner must have its key, whatever else failed. `status` reports the rest.
    if (node.pairing().link != link) must(joined);
    listener_.reset();
    base::log::info("the node at {} has joined", link.links.front().peer.text());
    co_return Json::object({{"node", 1 - node.pairing().node},
                            {"instance", node.local().instance},
                            {"key", link.key},
                            {"configuration", encode(node.replicator.merger().complete_update(services_.config()))}});
}

}  // namespace stmfd
