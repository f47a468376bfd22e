#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"
#include "base/strings/text.hpp"
#include "stmf/config/views.hpp"
#include "stmf/operations/add_lu.hpp"
#include "stmf/operations/delete_lu.hpp"
#include "stmf/operations/identify.hpp"
#include "stmf/operations/modify_lu.hpp"
#include "stmf/operations/move.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/parsing/lu_properties.hpp"
#include "stmfd/parsing/names.hpp"
#include "stmfd/status/problems.hpp"
#include "stmfd/volumes/lookup.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

// A file without metadata is COMSTAR's "meta file error".
base::Error about_file(base::Error error, const std::string& path) {
    if (error.code == Errc::not_found) error.code = Errc::meta_file;
    return with_comstar_text(std::move(error), path);
}

Json guid_result(const base::Result<base::Guid>& guid, const std::string& path) {
    if (!guid) throw Refusal(about_file(guid.error(), path));
    return {{"guid", guid->text()}};
}

std::string absolute_path(const Params& params, Errc code) {
    std::string path = params.text("path");
    if (!path.starts_with('/') && !base::names_image(path))
        throw Refusal(with_comstar_text({code, "'" + path + "' is not an absolute path"}, path));
    return path;
}

// In a pair that is not joined, COMSTAR's subcommands act on the node that they are given to.
bool is_for_peer(const Call& call, const base::Guid& guid) {
    return can_forward(call) && is_owned_by_joined_peer(call.services.node, guid);
}

bool was_for_peer(const Call& call, const base::Result<void>& outcome) {
    return !outcome && outcome.error().code == Errc::standby && can_forward(call);
}

// The peer may have this node look into a store only where the peer cannot: in a volume.
base::Task<bool> is_store_for_peer(const Call& call, const std::string& path) {
    if (call.caller->is_on_peer && !call.services.node.volumes.holding(path)) {
        refuse(Errc::permission, "{} is in no volume of this node; run the command here", path);
    }
    return is_path_in_peers_volume(call);
}

}  // namespace

base::Task<Json> lu_create(const Call& call) {
    const bool runs_on_peer = co_await is_new_lu_for_peer(call);
    if (runs_on_peer) co_return co_await forward_to_peer(call);
    const std::string path = call.params.text("path");
    const stmf::NewLu wanted = describe_new_lu(path, call.params.texts_by_name("properties"));
    co_return guid_result(co_await stmf::create_lu(call.services.node, wanted), path);
}

base::Task<Json> lu_import(const Call& call) {
    const std::string path = absolute_path(call.params, Errc::meta_file);
    const bool runs_on_peer = co_await is_store_for_peer(call, path);
    if (runs_on_peer) co_return co_await forward_to_peer(call);
    co_return guid_result(
        co_await stmf::import_lu(call.services.node, path, call.caller->path_meaning(), call.params.flag("force")),
        path);
}

base::Task<Json> lu_modify(const Call& call) {
    const auto edit = [texts = call.params.texts_by_name("properties")](lu::Properties& properties) {
        return attempt([&] {
            lu::Record record{.properties = properties};
            modify_properties(record, texts);
            properties = record.properties;
        });
    };
    lu::Properties trial;
    must(edit(trial));

    if (call.params.has("path") == call.params.has("guid")) throw BadParams(R"(give either "guid" or "path")");
    if (call.params.has("path")) {
        const std::string path = absolute_path(call.params, Errc::meta_file);
        const base::Result<void> modified =
            co_await stmf::modify_lu_at(call.services.node, path, call.caller->path_meaning(), edit);
        if (was_for_peer(call, modified)) co_return co_await forward_to_peer(call);
        if (!modified) throw Refusal(about_file(modified.error(), path));
        co_return nullptr;
    }
    const std::string name = call.params.text("guid");
    const auto lu = stmf::lu_status(call.services.node, guid_named(name));
    if (!lu) refuse(Errc::not_found, "{}: not found", name);
    const base::Result<void> modified = co_await stmf::modify_lu(call.services.node, lu->record->guid, edit);
    if (was_for_peer(call, modified)) co_return co_await forward_to_peer(call);
    if (!modified) throw Refusal(with_comstar_text(modified.error(), lu->record->path));
    co_return nullptr;
}

base::Task<Json> lu_delete(const Call& call) {
    const base::Guid guid = guid_named(call.params.text("guid"));
    const bool keep_views = call.params.flag("keep_views");
    if (is_for_peer(call, guid)) return forward_to_peer(call);
    if (call.services.node.lus.find(guid))
        return null_or_refusal(stmf::delete_lu(call.services.node, guid, keep_views));
    // Views may outlast their LU, and deleting the LU again removes them.
    if (keep_views || !call.services.config().views.contains(guid)) {
        refuse(Errc::not_found, "{}: not found", base::lower_case(guid.text()));
    }
    return null_or_refusal(call.services.node.replicator.change(
        [guid](stmf::Config& config) { return stmf::remove_view(config, guid, std::nullopt); }));
}

base::Task<Json> lu_standby(const Call& call) {
    const base::Guid guid = lu_in(call)->guid();
    if (is_for_peer(call, guid)) return forward_to_peer(call);
    return null_or_refusal(stmf::standby_lu(call.services.node, guid));
}

base::Task<Json> lu_set_online(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    call.services.node.lus.set_online(*lu, call.params.flag("online"));
    if (can_forward(call)) co_await forward_to_peer(call);
    co_return nullptr;
}

Json lu_list(const Call& call) {
    Json lus = Json::array();
    if (const auto name = call.params.optional_text("guid")) {
        const auto lu = stmf::lu_status(call.services.node, guid_named(*name));
        if (!lu) refuse(Errc::not_found, "{}: not found", *name);
        lus.push_back(describe_lu(call.services, *lu));
    } else {
        for (const stmf::LuStatus& lu : stmf::lu_statuses(call.services.node))
            lus.push_back(describe_lu(call.services, lu));
    }
    return lus;
}

base::Task<Json> store_inspect(const Call& call) {
    const std::string path = absolute_path(call.params, Errc::data_file);
    const bool runs_on_peer = co_await is_store_for_peer(call, path);
    if (runs_on_peer) co_return co_await forward_to_peer(call);
    const stmf::InspectedStore found =
        must(co_await stmf::inspect_store(call.services.node, path, call.caller->path_meaning()));
    Json lu;
    if (const auto& record = found.record) {
        lu = {{"guid", record->guid.text()},
              {"size_bytes", record->properties.size_bytes},
              {"block_bytes", record->properties.block_bytes},
              {"store_was_replaced", found.store_was_replaced}};
    }
    Json store;
    if (!found.seen.identity.empty()) {
        store = {{"size_bytes", found.seen.size_bytes},
                 {"why_read_only", found.seen.why_read_only},
                 {"sector_bytes", found.inspection.sector_bytes},
                 {"image_format", found.inspection.image_format},
                 {"compressor", found.inspection.compressor}};
    }
    co_return Json::object({{"lu", lu}, {"store", store}});
}

stmf::LuPtr lu_in(const Call& call) {
    const std::string name = call.params.text("guid");
    stmf::LuPtr lu = call.services.node.lus.find(guid_named(name));
    if (!lu) refuse(Errc::not_found, "{}: not found", name);
    return lu;
}

Json describe_lu(const Services& services, const stmf::LuStatus& lu) {
    const lu::Record& record = *lu.record;
    const auto views = services.config().views.find(record.guid);
    return {{"guid", record.guid.text()},
            {"path", record.path},
            {"size_bytes", record.properties.size_bytes},
            {"block_bytes", record.properties.block_bytes},
            {"properties", property_texts(record)},
            {"write_cache", record.write_cache()},
            {"read_only", record.store_abilities().read_only},
            {"view_count", views == services.config().views.end() ? 0 : views->second.size()},
            {"online", lu.online},
            {"access", name_of(lu.access)},
            {"owner", lu.owner ? Json(*lu.owner) : Json()},
            {"protected", lu.unprotected.empty()},
            {"unprotected_because", lu.unprotected},
            {"problem", lu.problem}};
}

}  // namespace stmfd::methods
