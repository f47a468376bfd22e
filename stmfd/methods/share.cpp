#include "stmfd/operations/share.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/operations/unshare.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/volumes/lookup.hpp"

namespace stmfd::methods {
namespace {

ShareRequest share_request_in(const Params& params) {
    const PropertyTexts properties = params.texts_by_name("properties");
    ShareRequest request{describe_new_lu(params.text("path"), properties), properties};
    request.may_exist = params.flag("exists_ok");
    request.audience.secret = params.optional_text("chap_secret");
    request.audience.chap = params.flag("chap") || request.audience.secret;
    for (const std::string& host : params.texts("hosts")) request.audience.hosts.push_back(device_name(host));
    return request;
}

// Returns the view through which the first host sees the LU, or the LU's first view if it is for all hosts.
stmf::View view_of(const stmf::Config& config, const SharedLu& shared) {
    const std::vector<std::string>& hosts = shared.audience.hosts;
    std::optional<stmf::View> found;
    for (const stmf::View& view : config.views.copy_of(shared.guid)) {
        if (hosts.empty() ? !found : view.host_group == stmf::group_of(config.host_groups, hosts[0])) found = view;
    }
    if (!found) refuse(base::Errc::not_found, "the view was removed meanwhile; run share again");
    return *found;
}

Json describe_share(const Services& services, const SharedLu& shared) {
    constexpr std::array origin_names{"created", "imported", "known"};
    const stmf::Config& config = services.config();
    const stmf::View view = view_of(config, shared);
    Json targets = Json::array();
    for (const Json& target : describe_targets(services)) {
        if (!view.target_group || view.target_group == stmf::group_of(config.target_groups, target.at("name"))) {
            targets.push_back(target);
        }
    }
    const auto lu = stmf::lu_status(services.node, shared.guid);
    const bool is_standby = lu && lu->access == stmf::AccessState::standby;
    return {{"guid", shared.guid.text()},
            {"origin", origin_names.at(static_cast<std::size_t>(shared.origin))},
            {"lun", view.lun},
            {"all_hosts", !view.host_group},
            {"hosts", shared.audience.hosts},
            {"cannot_take_over_because", is_standby ? lu->unprotected : ""},
            {"paired", config.pairing.enabled},
            {"joined", services.node.is_joined()},
            {"targets", targets}};
}

}  // namespace

base::Task<Json> share(const Call& call) {
    const bool is_for_peer = co_await is_new_lu_for_peer(call);
    if (is_for_peer) co_return co_await forward_to_peer(call);
    ShareRequest request = share_request_in(call.params);
    request.meaning = call.caller->path_meaning();
    const SharedLu shared = must(co_await share_lu(call.services, request));
    // The answer names the peer's portals, which a new target has only once the peer has it.
    must(co_await call.services.node.replicator.await_peer());
    co_return describe_share(call.services, shared);
}

base::Task<Json> unshare(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    Json result{{"guid", lu->guid().text()}, {"name", lu->record()->properties.alias}, {"path", lu->record()->path}};
    if (!call.params.flag("force")) co_await require_no_host(call, lu, "log out there, or add --force");
    co_await unshare_lu(call, lu);
    co_return result;
}

}  // namespace stmfd::methods
