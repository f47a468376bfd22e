#include "stmfd/witness/witness_change.hpp"

#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/net/socket_address.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/witness/witness_watch.hpp"
#include "witness/client.hpp"

namespace stmfd {
namespace {

using base::Errc;
using volume::WitnessSettings;

// While a mirror is not in step, only the present witness's record keeps the stale copy from being used.
base::Task<> check_witness_may_change(Services& services) {
    const stmf::Node& node = services.node;
    require_whole_pair(node, "both nodes must change their witness together");
    const std::shared_ptr<const stmf::Config> config = services.store.current();
    for (const auto& [name, definition] : config->volumes) {
        if (definition.kind != volume::Kind::mirror) continue;
        const volume::Request inspect{volume::Operation::inspect, definition, config->pairing.node};
        const base::Result<volume::Reply> reply = co_await call_own_helper(services, inspect);
        if (!reply) refuse(Errc::failed, "cannot tell whether volume {} is in step: {}", name, reply.error().message);
        if (reply->state.mirror.is_in_step()) continue;
        refuse(Errc::busy,
               "the two copies of volume {0} are not in step, and the witness must stay as it is until they are; see "
               "`stmfadm list-volume {0}`",
               name);
    }
}

witness::Enrolment enrolment_of(const stmf::Node& node) {
    const stmf::Pairing& pairing = node.pairing();
    const proxy::Link& link = pairing.link.value().links.front();
    witness::Enrolment enrolment{{node.local().instance, pairing.peer_instance},
                                 {base::without_interface(link.listen), base::without_interface(link.peer)}};
    if (pairing.node == 1) {
        std::ranges::reverse(enrolment.instances);
        std::ranges::reverse(enrolment.nodes);
    }
    return enrolment;
}

base::Task<WitnessSettings> enrol_pair(Services& services, const proxy::InvitationToken& token) {
    const witness::Enrolment enrolment = enrolment_of(services.node);
    const base::Result<WitnessSettings> settings = co_await services.witness_client->enrol(token, enrolment);
    // The witness enforces the expiry. This node's clock only chooses the error message.
    if (!settings && token.expires <= static_cast<std::int64_t>(services.node.unix_microseconds() / 1'000'000)) {
        refuse(Errc::failed, "the token has expired; run `stmfadm invite --witness` on the witness again");
    }
    co_return must(settings);
}

// This also shuts out a peer that has missed the change, which could otherwise still win the old records.
base::Task<> leave_witness(Services& services, WitnessSettings settings) {
    const witness::Request leave{witness::Request::Operation::leave};
    const base::Result<witness::Answer> left = co_await services.witness_client->ask(settings, leave);
    if (left || left.error().code == Errc::permission) co_return;
    base::log::warning("the former witness at {} was not told; to free its records, run `stmfadm forget-pair {}` there",
                       settings.addresses.front().text(), settings.id);
}

// Ends with the settings that were replaced.
base::Task<std::optional<WitnessSettings>> save_witness(Services& services, std::optional<WitnessSettings> settings) {
    std::optional<WitnessSettings> former;
    const stmf::Replicator::Edit edit = [&](stmf::Config& config) {
        return attempt([&] {
            require_whole_pair(services.node, "both nodes must change their witness together");
            former = std::exchange(config.witness, settings);
            services.node.replicator.settle_if_clashing(config, "witness");
        });
    };
    must(co_await services.node.replicator.change(edit));
    co_return former;
}

}  // namespace

base::Task<> set_witness(Services& services, const Caller& caller, std::string token) {
    const proxy::InvitationToken invitation = must(proxy::InvitationToken::parse(token));
    if (invitation.purpose != proxy::InvitationToken::Purpose::witness) {
        refuse(Errc::invalid_argument,
               "this token is for joining a pair; run `stmfadm invite --witness` on the witness");
    }
    co_await check_witness_may_change(services);
    const WitnessSettings settings = co_await enrol_pair(services, invitation);

    std::optional<WitnessSettings> former;
    std::optional<base::Error> failure;
    try {
        services.checked_witness_id = settings.id;
        const Json params{{"settings", volume::encode(settings)}};
        const Params checked(co_await call_peer(services, caller, "witness.check", params));
        if (checked.has("problem"))
            refuse(Errc::failed, "the peer cannot use the witness: {}", checked.text("problem"));
        co_await check_witness_may_change(services);
        former = co_await save_witness(services, settings);
    } catch (const Refusal& refusal) {
        failure = refusal.error;
    }
    if (failure) {
        co_await leave_witness(services, settings);
        refuse(failure->code, "{}; the token is used up, so then run `stmfadm invite --witness` again",
               failure->message);
    }
    if (former) co_await leave_witness(services, *former);
}

base::Task<> unset_witness(Services& services) {
    if (!services.config().witness) refuse(Errc::not_found, "no witness is set");
    co_await check_witness_may_change(services);
    const std::optional<WitnessSettings> former = co_await save_witness(services, std::nullopt);
    if (former) co_await leave_witness(services, *former);
}

}  // namespace stmfd
