#include <nlohmann/json.hpp>

#include "base/net/socket_address.hpp"
#include "stmfd/joining/invitation.hpp"
#include "stmfd/joining/links.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/witness/witness_change.hpp"
#include "stmfd/witness/witness_status.hpp"
#include "stmfd/witness/witness_watch.hpp"
#include "witness/server.hpp"

namespace stmfd::methods {
namespace {

Services& with_network(const Call& call) {
    if (call.services.witness_server == nullptr || call.services.witness_client == nullptr) {
        refuse(base::Errc::failed, "this daemon runs without a network");
    }
    return call.services;
}

}  // namespace

Json witness_invite(const Call& call) {
    const std::chrono::seconds lifetime = invitation_lifetime_in(call.params);
    const std::vector<base::Endpoint> listen = listen_addresses_in(call.params);
    for (const base::Endpoint& address : listen) {
        // Both nodes save the same address, and each may have another name for its interface.
        if (base::without_interface(address) == address) continue;
        refuse(base::Errc::invalid_argument, "{} is link-local; give a witness an address that needs no interface",
               address.text());
    }
    proxy::InvitationToken token = new_token(call.services.node, listen, lifetime);
    token.purpose = proxy::InvitationToken::Purpose::witness;
    must(with_network(call).witness_server->invite(token, lifetime));
    return {{"token", token.text()}, {"listen", describe_addresses(listen)}, {"timeout_seconds", lifetime.count()}};
}

base::Task<Json> witness_set(const Call& call) {
    const std::string token = call.params.text("token");
    co_await set_witness(with_network(call), *call.caller, token);
    co_return describe_witness(call.services);
}

base::Task<Json> witness_unset(const Call& call) {
    co_await unset_witness(with_network(call));
    co_return Json::object();
}

base::Task<Json> witness_check(const Call& call) {
    const volume::WitnessSettings settings = must(volume::decode_witness(call.params.text("settings")));
    const std::string problem = co_await check_witness(with_network(call), settings);
    if (!problem.empty()) co_return Json::object({{"problem", problem}});
    call.services.checked_witness_id = settings.id;
    co_return Json::object();
}

base::Task<Json> witness_forget_pair(const Call& call) {
    const std::string id = call.params.text("pair_id");
    must(co_await with_network(call).witness_server->forget_pair(id));
    co_return Json::object({{"pair_id", id}});
}

}  // namespace stmfd::methods
