#include "stmfd/operations/unshare.hpp"

#include <nlohmann/json.hpp>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
#include "stmf/operations/delete_lu.hpp"
#include "stmfd/admin/peer_calls.hpp"

namespace stmfd {
namespace {

// `share` names the group that it makes for a host after that host. One that is still in use cannot be deleted.
base::Result<void> delete_groups_of_share(stmf::Config& config, const std::vector<stmf::View>& views) {
    for (const stmf::View& view : views) {
        const stmf::Group* group = view.host_group ? stmf::find_group(config.host_groups, *view.host_group) : nullptr;
        if (group == nullptr || group->members != std::vector{group->name}) continue;
        std::ignore = stmf::delete_group(config, stmf::GroupKind::host, *view.host_group);
    }
    return {};
}

}  // namespace

base::Task<> unshare_lu(const Call& call, stmf::LuPtr lu) {
    Services& services = call.services;
    const base::Guid guid = lu->guid();
    const std::vector<stmf::View> views = services.config().views.copy_of(guid);
    const Json deletion{{"guid", guid.text()}};
    const bool is_on_peer = is_for_owning_peer(call, *lu);
    if (is_on_peer) {
        co_await call_peer(services, *call.caller, "lu.delete", deletion);
    } else {
        must(co_await stmf::delete_lu(services.node, guid, false));
    }
    // Unless the pair is joined, each node has views of its own.
    if (!is_on_peer && !services.node.is_joined() && peer_takes_calls(services.node)) {
        co_await services.node.peer.await_news(0);
        std::ignore = co_await outcome_of(call_peer(services, *call.caller, "lu.delete", deletion));
    }
    const auto clean_up = [&](stmf::Config& config) {
        std::ignore = stmf::remove_view(config, guid, std::nullopt);
        return delete_groups_of_share(config, views);
    };
    must(co_await services.node.replicator.change(clean_up));
}

}  // namespace stmfd
