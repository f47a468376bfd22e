#include <nlohmann/json.hpp>

#include "stmfd/methods/methods.hpp"

namespace stmfd {
namespace {

using namespace methods;
using enum Method::Effect;
using enum Method::Callers;

constexpr Method table[] = {
    {"lu.create", lu_create, logged, "path properties", admins_and_peer},
    {"lu.import", lu_import, logged, "path force", admins_and_peer},
    {"lu.modify", lu_modify, logged, "guid path properties", admins_and_peer},
    {"lu.delete", lu_delete, logged, "guid keep_views", admins_and_peer},
    {"lu.set_online", lu_set_online, logged, "guid online", admins_and_peer},
    {"lu.standby", lu_standby, logged, "guid", admins_and_peer},
    {"lu.list", lu_list, unlogged, "guid"},
    {"store.inspect", store_inspect, unlogged, "path", admins_and_peer},

    {"disk.find", disk_find, unlogged, "name path"},
    {"disk.list", disk_list, unlogged, "guids"},
    {"disk.measure", disk_measure, unlogged, "guids", peer},
    {"host.list", host_list, unlogged, ""},
    {"host.activity", host_activity, unlogged, "", peer},
    {"host.disconnect", host_disconnect, logged, "name", admins_and_peer},
    {"reservation.list", reservation_list, unlogged, "guid", admins_and_peer},
    {"reservation.clear", reservation_clear, logged, "guid", admins_and_peer},
    {"snapshot.create", snapshot_create, logged, "guid name", admins_and_peer},
    {"snapshot.list", snapshot_list, unlogged, "guid", admins_and_peer},
    {"snapshot.delete", snapshot_delete, logged, "guid name", admins_and_peer},
    {"snapshot.roll_back", snapshot_roll_back, logged, "guid name", admins_and_peer},
    {"snapshot.clone", snapshot_clone, logged, "guid name alias properties", admins_and_peer},
    {"move.run", move_run, logged, "guid path meta overwrite bytes_per_second force", admins_and_peer},
    {"move.progress", move_progress, unlogged, "guid", admins_and_peer},
    {"move.cancel", move_cancel, logged, "guid", admins_and_peer},

    {"view.add", view_add, logged, "guid host_group target_group lun read_only"},
    {"view.check", view_check, unlogged, "host_group target_group lun"},
    {"view.remove", view_remove, logged, "guid entry all"},
    {"view.list", view_list, unlogged, "guid"},
    {"group.create", group_create, logged, "kind name"},
    {"group.delete", group_delete, logged, "kind name"},
    {"group.add_member", group_add_member, logged, "kind name member"},
    {"group.remove_member", group_remove_member, logged, "kind name member"},
    {"group.set_host_rules", group_set_host_rules, logged, "name host_rules"},
    {"group.list", group_list, unlogged, "kind"},

    {"target.create", target_create, logged,
     "name alias auth portal_groups chap_user chap_secret short_secret allow accounts"},
    {"target.modify", target_modify, logged,
     "name new_name alias auth portal_groups chap_user chap_secret short_secret allow accounts"},
    {"target.delete", target_delete, logged, "name force"},
    {"target.set_online", target_set_online, logged, "name online", admins_and_peer},
    {"target.list", target_list, unlogged, ""},
    {"account.set", account_set, logged, "target host chap_user chap_secret short_secret mutual"},
    {"account.remove", account_remove, logged, "target host chap_user"},
    {"portal_group.create", portal_group_create, logged, "name portals"},
    {"portal_group.delete", portal_group_delete, logged, "name force"},
    {"portal_group.list", portal_group_list, unlogged, ""},
    {"initiator.create", initiator_create, logged, "name chap_user chap_secret short_secret"},
    {"initiator.modify", initiator_modify, logged, "name chap_user chap_secret short_secret"},
    {"initiator.delete", initiator_delete, logged, "name"},
    {"initiator.list", initiator_list, unlogged, ""},
    {"defaults.modify", defaults_modify, logged,
     "auth chap_user chap_secret short_secret isns isns_servers allow accounts"},
    {"defaults.get", defaults_get, unlogged, ""},

    {"pair", pair, logged, "node listen peer key"},
    {"unpair", unpair, logged, "force"},
    {"alua.enable", alua_enable, logged, "node"},
    {"fence.set", fence_set, logged, "program options timeout_seconds"},
    {"fence.test", fence_test, logged, "program options timeout_seconds"},
    {"fence.unset", fence_unset, logged, ""},
    {"takeover", takeover, logged, "guids force unattended node", admins_and_peer},
    {"takeover.set", takeover_set, logged, "automatic"},
    {"failback", failback, logged, "report"},
    {"maintenance.set", maintenance_set, logged, "on"},
    {"host_paths.list", host_paths_list, unlogged, "", peer},
    {"events.list", events_list, unlogged, "after"},
    {"door.open", door_open, logged, ""},
    {"door.close", door_close, logged, ""},
    {"door.post", door_post, unlogged, "packet"},

    {"volume.create", volume_create, logged, "name kind device peer_device"},
    {"volume.add", volume_add, logged, "name"},
    {"volume.delete", volume_delete, logged, "name force", admins_and_peer},
    {"volume.list", volume_list, unlogged, "name"},
    {"volume.takeover", volume_takeover, logged, "name node force", admins_and_peer},
    {"volume.grow", volume_grow, logged, "name", admins_and_peer},
    {"volume.replace_disk", volume_replace_disk, logged, "name node device"},
    {"volume.resync", volume_resync, logged, "name discard_node", admins_and_peer},
    {"volume.call_helper", volume_call_helper, unlogged, "request", peer},
    {"witness.invite", witness_invite, logged, "listen timeout_seconds"},
    {"witness.set", witness_set, logged, "token"},
    {"witness.unset", witness_unset, logged, ""},
    {"witness.check", witness_check, unlogged, "settings", peer},
    {"witness.forget_pair", witness_forget_pair, logged, "pair_id"},

    {"invite", invite, logged, "listen timeout_seconds"},
    {"join", join, logged, "listen token"},
    {"config.merge", config_merge, logged, ""},
    {"config.propose", config_propose, unlogged, "", peer},
    {"config.settle", config_settle, logged, "node objects", admins_and_peer},
    {"key.rotate", key_rotate, logged, "", admins_and_peer},
    {"key.switch", key_switch, logged, "key", peer},
    {"share", share, logged, "path properties hosts chap chap_secret exists_ok", admins_and_peer},
    {"unshare", unshare, logged, "guid force"},
    {"config.export", config_export, unlogged, ""},
    {"config.apply", config_apply, logged, "config dry_run prune create_missing"},
    {"state.get", state_get, unlogged, ""},
    {"state.set_online", state_set_online, logged, "online"},
    {"service_defaults.get", service_defaults_get, unlogged, ""},
    {"service_defaults.modify", service_defaults_modify, logged,
     "lus_start_offline targets_start_offline management_url"},
    {"status", status, unlogged, ""},
    {"stats", stats, unlogged, ""},
};

}  // namespace

base::Task<Json> methods::null_or_refusal(base::Task<base::Result<void>> operation) {
    must(co_await operation);
    co_return nullptr;
}

const Method* find_method(std::string_view name) {
    const auto* found = std::find_if(std::begin(table), std::end(table), [&](auto& one) { return one.name == name; });
    return found == std::end(table) ? nullptr : found;
}

}  // namespace stmfd
