#include "stmf/copies/snapshots.hpp"

#include <nlohmann/json.hpp>

#include "stmf/copies/rollback.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/lu_properties.hpp"
#include "stmfd/status/host_activity.hpp"
#include "stmfd/tokens/allowed_paths.hpp"

namespace stmfd::methods {
namespace {

Json name_snapshot(const lu::Record& record, const std::string& name) {
    return {{"guid", record.guid.text()}, {"disk", record.properties.alias}, {"name", name}};
}

// A clone has an identity of its own, is in no group, and can be written even if its origin cannot.
stmf::NewLu describe_clone(const lu::Record& origin, const Params& params) {
    const PropertyTexts origins = property_texts(origin);
    PropertyTexts texts = params.texts_by_name("properties");
    for (const char* name : {"wcd", "direct", "alua", "peer-access", "vid", "pid", "max-iops", "max-bandwidth"})
        texts.emplace(name, origins.at(name));
    texts["alias"] = params.text("alias");
    stmf::NewLu clone = describe_new_lu(origin.path, texts);
    const lu::Properties defaults;
    if (clone.properties.size_bytes != 0 || clone.properties.block_bytes != defaults.block_bytes) {
        refuse(base::Errc::invalid_property, "a clone has the size and the block size of its snapshot; leave them out");
    }
    clone.properties.block_bytes = origin.properties.block_bytes;
    return clone;
}

}  // namespace

base::Task<Json> snapshot_create(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const std::string name = call.params.text("name");
    const stmf::SnapshotOutcome outcome = must(co_await stmf::create_snapshot(call.services.node, lu->guid(), name));
    Json result = name_snapshot(*lu->record(), name);
    result["held_ms"] = std::chrono::duration<double, std::milli>(outcome.held).count();
    for (const base::Guid& guid : outcome.lus) {
        if (const stmf::LuPtr member = call.services.node.lus.find(guid))
            result["snapshots"].push_back(name_snapshot(*member->record(), name));
    }
    co_return result;
}

base::Task<Json> snapshot_list(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const std::vector<lu::Snapshot> snapshots = must(co_await stmf::list_snapshots(lu));
    Json all = Json::array();
    for (const lu::Snapshot& snapshot : snapshots) {
        all.push_back(name_snapshot(*lu->record(), snapshot.name));
        all.back()["created"] = snapshot.created;
        all.back()["size_bytes"] = snapshot.size_bytes != 0 ? Json(snapshot.size_bytes) : Json();
    }
    co_return all;
}

base::Task<Json> snapshot_delete(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const std::string name = call.params.text("name");
    must(co_await stmf::delete_snapshot(lu, name));
    co_return name_snapshot(*lu->record(), name);
}

base::Task<Json> snapshot_roll_back(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const std::string name = call.params.text("name");
    const stmf::HostCheck check = [&] {
        return outcome_of(require_no_host(call, lu, "log out there, or remove the disk's views"));
    };
    const std::string kept = must(co_await stmf::roll_back(lu, name, check));
    Json result = name_snapshot(*lu->record(), name);
    result["kept_as"] = kept.empty() ? Json() : Json(kept);
    co_return result;
}

base::Task<Json> snapshot_clone(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    // A clone is a new store beside its origin.
    const std::vector<std::string> origin{lu->record()->path};
    if (call.caller->acts_for_token()) co_await require_allowed_stores(call.services, origin);
    const stmf::NewLu wanted = describe_clone(*lu->record(), call.params);
    const std::string& alias = wanted.properties.alias;
    for (const auto& [guid, other] : call.services.node.lus.all()) {
        if (other->record()->properties.alias == alias)
            refuse(base::Errc::exists, "there is a disk {} already; give the clone another name", alias);
    }
    const std::string name = call.params.text("name");
    const base::Guid guid = must(co_await stmf::clone_snapshot(lu, name, wanted));
    const stmf::LuPtr clone = call.services.node.lus.find(guid);
    co_return Json::object({{"guid", guid.text()}, {"name", alias}, {"path", clone ? clone->record()->path : ""}});
}

}  // namespace stmfd::methods
