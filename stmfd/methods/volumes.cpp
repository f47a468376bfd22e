#include <nlohmann/json.hpp>

#include "stmf/operations/move.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/volumes/add_volume.hpp"
#include "stmfd/volumes/create_volume.hpp"
#include "stmfd/volumes/delete_volume.hpp"
#include "stmfd/volumes/helper_calls.hpp"
#include "stmfd/volumes/lookup.hpp"
#include "stmfd/volumes/replace_disk.hpp"
#include "stmfd/volumes/resync_volume.hpp"
#include "stmfd/volumes/volume_status.hpp"
#include "volume/helper_protocol.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

Json volume_result(const Call& call) {
    const stmf::VolumePtr volume = volume_named(call.services, call.params.text("name"));
    return describe_volume(call.services, stmf::volume_status(*volume));
}

Json volume_with_warnings(const Call& call, const std::vector<std::string>& warnings) {
    Json result = volume_result(call);
    result["warnings"] = warnings;
    return result;
}

std::uint8_t node_or_this_one(const Call& call, const char* param) {
    if (!call.params.has(param)) return call.services.node.pairing().node;
    return static_cast<std::uint8_t>(call.params.number(param, 1));
}

base::Task<Json> forward_to_other_node(const Call& call) {
    if (call.caller->is_on_peer) throw BadParams("that is not this node");
    require_whole_pair(call.services.node, "this has to run there");
    return forward_to_peer(call);
}

}  // namespace

base::Task<Json> volume_create(const Call& call) {
    const std::string kind = call.params.text("kind");
    if (kind != "mirror" && kind != "shared") throw BadParams(R"("kind" is "mirror" or "shared")");
    const NewVolume wanted{call.params.text("name"), kind == "mirror" ? volume::Kind::mirror : volume::Kind::shared,
                           call.params.text("device"), call.params.optional_text("peer_device")};
    const std::vector<std::string> warnings = co_await create_volume(call.services, *call.caller, wanted);
    co_return volume_with_warnings(call, warnings);
}

base::Task<Json> volume_add(const Call& call) {
    const std::vector<std::string> warnings =
        co_await add_volume(call.services, *call.caller, call.params.text("name"));
    co_return volume_with_warnings(call, warnings);
}

base::Task<Json> volume_delete(const Call& call) {
    const std::string name = call.params.text("name");
    if (call.params.flag("force") && !call.services.node.volumes.find(name)) {
        const volume::Definition remains = co_await delete_remains_of_volume(call.services, *call.caller, name);
        co_return Json::object({{"name", name}, {"added", remains.is_added()}});
    }
    const bool is_added = volume_named(call.services, name)->definition().is_added();
    const bool is_for_peer = co_await is_for_peers_volume(call, volume_named(call.services, name));
    if (is_for_peer) co_return co_await forward_to_peer(call);
    co_await delete_volume(call.services, *call.caller, name, call.params.flag("force"));
    co_return Json::object({{"name", name}, {"added", is_added}});
}

Json volume_list(const Call& call) {
    return call.params.has("name") ? Json::array({volume_result(call)}) : describe_volumes(call.services);
}

base::Task<Json> volume_takeover(const Call& call) {
    stmf::Node& node = call.services.node;
    const std::vector<stmf::VolumePtr> volumes{volume_named(call.services, call.params.text("name"))};
    if (node_or_this_one(call, "node") != node.pairing().node) co_return co_await forward_to_other_node(call);
    const alua::event::Wanted take{alua::Goal::take, alua::Cause::operator_command, call.params.flag("force")};
    must(co_await stmf::move_volumes(node, volumes, take));
    co_await node.peer.catch_up();
    co_return volume_result(call);
}

base::Task<Json> volume_grow(const Call& call) {
    Services& services = call.services;
    const stmf::VolumePtr volume = volume_named(services, call.params.text("name"));
    const bool is_for_peer = co_await is_for_peers_volume(call, volume);
    if (is_for_peer) co_return co_await forward_to_peer(call);
    if (!volume->is_active()) {
        refuse(Errc::busy, "volume {0} grows only while it is active; see `stmfadm list-volume {0}`", volume->name());
    }
    const std::uint8_t here = services.node.pairing().node;
    const volume::Definition definition = volume->definition();
    const auto before =
        must(co_await call_helper(services, *call.caller, here, volume::Operation::inspect, definition));
    const auto after = must(co_await call_helper(services, *call.caller, here, volume::Operation::grow, definition));
    co_return Json::object({{"name", definition.name},
                            {"former_size_bytes", before.state.size_bytes},
                            {"size_bytes", after.state.size_bytes}});
}

base::Task<Json> volume_replace_disk(const Call& call) {
    const std::string name = call.params.text("name");
    const std::string device = call.params.text("device");
    const std::uint8_t node = node_or_this_one(call, "node");
    co_await replace_disk(call.services, *call.caller, name, node, device);
    Json result = volume_result(call);
    result["node"] = node;
    co_return result;
}

base::Task<Json> volume_resync(const Call& call) {
    const std::string name = volume_named(call.services, call.params.text("name"))->name();
    if (call.params.number("discard_node", 1) != call.services.node.pairing().node) {
        co_return co_await forward_to_other_node(call);
    }
    co_await discard_own_changes(call.services, *call.caller, name);
    co_return volume_result(call);
}

base::Task<Json> volume_call_helper(const Call& call) {
    require_joined(call.services.node);
    const volume::Request request = must(volume::decode_request(call.params.text("request")));
    const base::Result<volume::Reply> reply = co_await call_own_helper(call.services, request);
    co_return Json::object({{"reply", volume::encode(reply)}});
}

}  // namespace stmfd::methods
