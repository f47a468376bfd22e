#include "stmfd/volumes/helper_calls.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/admin/peer_calls.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfd {
namespace {

using base::Errc;
using base::Error;
using volume::Operation;
using HelperOutcome = base::Result<volume::Reply>;

constexpr std::array administrators_operations{
    Operation::examine, Operation::create, Operation::format,          Operation::remove,  Operation::inspect,
    Operation::start,   Operation::grow,   Operation::discard_changes, Operation::try_out, Operation::recall};

base::Task<HelperOutcome> call_peers_helper(Services& services, const Caller& caller, const volume::Request& request) {
    try {
        const Json params{{"request", volume::encode(request)}};
        const Params answer(co_await call_peer(services, caller, "volume.call_helper", params));
        co_return volume::decode_reply(answer.text("reply"));
    } catch (const Refusal& refusal) {
        co_return Error{Errc::failed, refusal.error.message};
    }
}

// A deleted volume's controller first has to deactivate it.
base::Task<base::Result<void>> await_unused(Services& services, const volume::Definition& definition) {
    const auto saved = services.config().volumes.find(definition.name);
    if (saved != services.config().volumes.end() && saved->second.id == definition.id) {
        co_return Error{Errc::busy, "the volume is still in its configuration; see `stmfadm status` there"};
    }
    const stmf::VolumePtr volume = services.node.volumes.find(definition.name);
    if (!volume || volume->definition().id != definition.id) co_return {};
    const bool is_gone = co_await services.node.volumes.await_gone(definition.name);
    if (is_gone) co_return {};
    co_return Error{Errc::busy,
                    fmt::format("the volume cannot be unmounted; stop whatever uses {}", definition.folder)};
}

}  // namespace

base::Task<HelperOutcome> call_helper(Services& services, const Caller& caller, volume::Request request) {
    auto calling = request.node == services.node.pairing().node ? call_own_helper(services, request)
                                                                : call_peers_helper(services, caller, request);
    HelperOutcome reply = co_await calling;
    if (reply) co_return reply;
    co_return Error{reply.error().code, fmt::format("on node {}: {}", request.node, reply.error().message)};
}

base::Task<HelperOutcome> call_helper(Services& services, const Caller& caller, std::uint8_t node, Operation operation,
                                      const volume::Definition& definition) {
    return call_helper(services, caller, {operation, definition, node});
}

base::Task<HelperOutcome> call_own_helper(Services& services, volume::Request request) {
    volume::Helper* helper = services.node.environment().helper;
    if (helper == nullptr) co_return Error{Errc::failed, "this stmfd has no helper for volumes"};
    if (request.node != services.node.pairing().node ||
        std::ranges::count(administrators_operations, request.operation) == 0) {
        co_return Error{Errc::permission, "that request is not one that this node passes to its helper"};
    }
    if (request.operation == Operation::format || request.operation == Operation::remove ||
        request.operation == Operation::try_out) {
        const base::Result<void> unused = co_await await_unused(services, request.definition);
        if (!unused) co_return unused.error();
    }
    HelperOutcome reply = co_await helper->call(request);
    if (request.operation != Operation::inspect) services.node.volumes.reconsider();
    // To a tool, this code would mean that stmfd is not running.
    if (!reply && reply.error().code == Errc::service_not_found) co_return Error{Errc::failed, reply.error().message};
    co_return reply;
}

}  // namespace stmfd
