#pragma once

#include "stmf/config/groups.hpp"
#include "stmfd/admin/call.hpp"

// The methods of the admin socket, by the file that holds them. table.cpp names them and their parameters.
namespace stmfd::methods {

// Ends with a null result when the operation succeeds, and throws its failure as a Refusal.
base::Task<Json> null_or_refusal(base::Task<base::Result<void>> operation);

// table.cpp
Json rpc_discover(const Call& call);

// lus.cpp
base::Task<Json> lu_create(const Call& call);
base::Task<Json> lu_import(const Call& call);
base::Task<Json> lu_modify(const Call& call);
base::Task<Json> lu_delete(const Call& call);
base::Task<Json> lu_standby(const Call& call);
base::Task<Json> lu_set_online(const Call& call);
Json lu_list(const Call& call);
base::Task<Json> store_inspect(const Call& call);
Json describe_lu(const Services& services, const stmf::LuStatus& lu);
// Returns the LU that the parameter "guid" names, or throws a Refusal.
stmf::LuPtr lu_in(const Call& call);

// disks.cpp
base::Task<Json> disk_find(const Call& call);
base::Task<Json> disk_list(const Call& call);
base::Task<Json> disk_search(const Call& call);
base::Task<Json> disk_measure(const Call& call);

// hosts.cpp
base::Task<Json> host_list(const Call& call);
Json host_activity(const Call& call);
base::Task<Json> host_disconnect(const Call& call);

// reservations.cpp
base::Task<Json> reservation_list(const Call& call);
base::Task<Json> reservation_clear(const Call& call);
Json describe_reservations(const lu::Record& record);

// snapshots.cpp
base::Task<Json> snapshot_create(const Call& call);
base::Task<Json> snapshot_list(const Call& call);
base::Task<Json> snapshot_delete(const Call& call);
base::Task<Json> snapshot_roll_back(const Call& call);
base::Task<Json> snapshot_clone(const Call& call);

// relocation.cpp
base::Task<Json> move_run(const Call& call);
base::Task<Json> move_progress(const Call& call);
base::Task<Json> move_cancel(const Call& call);

// views.cpp
base::Task<Json> view_add(const Call& call);
Json view_check(const Call& call);
base::Task<Json> view_remove(const Call& call);
Json view_list(const Call& call);
base::Task<Json> group_create(const Call& call);
base::Task<Json> group_delete(const Call& call);
base::Task<Json> group_add_member(const Call& call);
base::Task<Json> group_remove_member(const Call& call);
base::Task<Json> group_set_host_rules(const Call& call);
Json group_list(const Call& call);
Json describe_views(const stmf::Config& config);
Json describe_groups(const std::vector<stmf::Group>& groups);

// iscsi.cpp
base::Task<Json> target_create(const Call& call);
base::Task<Json> target_modify(const Call& call);
base::Task<Json> target_delete(const Call& call);
base::Task<Json> target_set_online(const Call& call);
Json target_list(const Call& call);
base::Task<Json> account_set(const Call& call);
base::Task<Json> account_remove(const Call& call);
base::Task<Json> portal_group_create(const Call& call);
base::Task<Json> portal_group_delete(const Call& call);
Json portal_group_list(const Call& call);
base::Task<Json> initiator_create(const Call& call);
base::Task<Json> initiator_modify(const Call& call);
base::Task<Json> initiator_delete(const Call& call);
Json initiator_list(const Call& call);
base::Task<Json> defaults_modify(const Call& call);
Json defaults_get(const Call& call);
Json describe_targets(const Services& services);

// pairing.cpp
base::Task<Json> pair(const Call& call);
base::Task<Json> unpair(const Call& call);
base::Task<Json> alua_enable(const Call& call);
base::Task<Json> fence_set(const Call& call);
base::Task<Json> fence_test(const Call& call);
base::Task<Json> fence_unset(const Call& call);
base::Task<Json> takeover(const Call& call);
base::Task<Json> takeover_set(const Call& call);
base::Task<Json> failback(const Call& call);
Json door_open(const Call& call);
Json door_close(const Call& call);
Json door_post(const Call& call);

// joining.cpp
Json invite(const Call& call);
base::Task<Json> join(const Call& call);
base::Task<Json> config_merge(const Call& call);
Json config_propose(const Call& call);
base::Task<Json> config_settle(const Call& call);
base::Task<Json> key_rotate(const Call& call);
base::Task<Json> key_switch(const Call& call);

// volumes.cpp
base::Task<Json> volume_create(const Call& call);
base::Task<Json> volume_add(const Call& call);
base::Task<Json> volume_delete(const Call& call);
Json volume_list(const Call& call);
base::Task<Json> volume_takeover(const Call& call);
base::Task<Json> volume_grow(const Call& call);
base::Task<Json> volume_replace_disk(const Call& call);
base::Task<Json> volume_resync(const Call& call);
base::Task<Json> volume_call_helper(const Call& call);

// witness.cpp
Json witness_invite(const Call& call);
base::Task<Json> witness_set(const Call& call);
base::Task<Json> witness_unset(const Call& call);
base::Task<Json> witness_check(const Call& call);
base::Task<Json> witness_forget_pair(const Call& call);

// maintenance.cpp
base::Task<Json> maintenance_set(const Call& call);
Json host_paths_list(const Call& call);

// events.cpp
base::Task<Json> events_list(const Call& call);

// share.cpp
base::Task<Json> share(const Call& call);
base::Task<Json> unshare(const Call& call);

// apply.cpp
Json config_export(const Call& call);
base::Task<Json> config_apply(const Call& call);

// status.cpp
Json state_get(const Call& call);
Json state_set_online(const Call& call);
Json service_defaults_get(const Call& call);
base::Task<Json> service_defaults_modify(const Call& call);
Json status(const Call& call);
Json stats(const Call& call);
// Returns the members that the results of status and overview have in common, except for "ok".
Json describe_node_state(const Services& services);

// overview.cpp
base::Task<Json> overview(const Call& call);
base::Task<Json> disk_activity(const Call& call);
Json node_activity(const Call& call);

// tokens.cpp
base::Task<Json> token_create(const Call& call);
base::Task<Json> token_delete(const Call& call);
Json token_list(const Call& call);
Json token_use(const Call& call);
Json token_get(const Call& call);

// folders.cpp
base::Task<Json> folder_allow(const Call& call);
base::Task<Json> folder_disallow(const Call& call);
Json folder_list(const Call& call);

}  // namespace stmfd::methods
