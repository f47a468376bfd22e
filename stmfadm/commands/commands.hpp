#pragma once

#include "stmfadm/cli/command_line.hpp"

// The subcommands are grouped here by the file that defines them. Each returns its exit status. The files in tools/
// give them their names and options.
namespace stmfadm {

// These are defined in lus.cpp.
int create_lu(Invocation& invocation);
int import_lu(Invocation& invocation);
int modify_lu(Invocation& invocation);
int delete_lu(Invocation& invocation);
int set_lu_online(Invocation& invocation);
int list_lu(Invocation& invocation);

// These are defined in disks.cpp.
int list_disk(Invocation& invocation);
int unshare(Invocation& invocation);

// These are defined in sessions.cpp.
int list_host(Invocation& invocation);
int disconnect(Invocation& invocation);

// These are defined in reservations.cpp.
int list_reservation(Invocation& invocation);
int clear_reservation(Invocation& invocation);

// These are defined in snapshots.cpp.
int create_snapshot(Invocation& invocation);
int list_snapshot(Invocation& invocation);
int delete_snapshot(Invocation& invocation);
int rollback(Invocation& invocation);
int clone_lu(Invocation& invocation);

// This is defined in move.cpp.
int move_lu(Invocation& invocation);

// This is defined in migration.cpp.
int migrate_from(Invocation& invocation);

// These are defined in sbd.cpp.
int sbd_create_lu(Invocation& invocation);
int sbd_import_lu(Invocation& invocation);
int sbd_modify_lu(Invocation& invocation);
int sbd_list_lu(Invocation& invocation);

// These are defined in views.cpp.
int add_view(Invocation& invocation);
int remove_view(Invocation& invocation);
int list_view(Invocation& invocation);
int create_or_delete_group(Invocation& invocation);
int change_members(Invocation& invocation);
int set_host_rules(Invocation& invocation);
int list_groups(Invocation& invocation);
int set_target_online(Invocation& invocation);
int list_target(Invocation& invocation);

// These are defined in iscsi.cpp.
int create_target(Invocation& invocation);
int modify_target(Invocation& invocation);
int delete_target(Invocation& invocation);
int create_tpg(Invocation& invocation);
int delete_tpg(Invocation& invocation);
int create_or_modify_initiator(Invocation& invocation);
int delete_initiator(Invocation& invocation);
int modify_defaults(Invocation& invocation);
int add_account(Invocation& invocation);
int remove_account(Invocation& invocation);
int list_access(Invocation& invocation);
int list_iscsi_targets(Invocation& invocation);
int list_tpg(Invocation& invocation);
int list_initiator(Invocation& invocation);
int list_defaults(Invocation& invocation);

// These are defined in pairing.cpp.
int pair(Invocation& invocation);
int unpair(Invocation& invocation);
int enable_alua(Invocation& invocation);
int standby_lu(Invocation& invocation);
int takeover(Invocation& invocation);
int set_takeover(Invocation& invocation);
int failback(Invocation& invocation);
int set_fence(Invocation& invocation);
int unset_fence(Invocation& invocation);

// These are defined in joining.cpp.
int invite(Invocation& invocation);
int join(Invocation& invocation);
int merge_config(Invocation& invocation);
int rotate_key(Invocation& invocation);
int settle(Invocation& invocation);

// These are defined in volumes.cpp.
int create_volume(Invocation& invocation);
int add_volume(Invocation& invocation);
int list_volume(Invocation& invocation);
int delete_volume(Invocation& invocation);
int grow_volume(Invocation& invocation);
int replace_disk(Invocation& invocation);
int resync_volume(Invocation& invocation);

// These are defined in witness.cpp.
int set_witness(Invocation& invocation);
int unset_witness(Invocation& invocation);
int forget_pair(Invocation& invocation);

// This is defined in maintenance.cpp.
int set_maintenance(Invocation& invocation);

// This is defined in events.cpp.
int events(Invocation& invocation);

// These are defined in hosts.cpp.
int share(Invocation& invocation);
int host_config(Invocation& invocation);

// These are defined in tokens.cpp.
int create_token(Invocation& invocation);
int list_token(Invocation& invocation);
int delete_token(Invocation& invocation);
int allow_folder(Invocation& invocation);
int disallow_folder(Invocation& invocation);
int list_folder(Invocation& invocation);

// These are defined in config.cpp.
int export_config(Invocation& invocation);
int apply_config(Invocation& invocation);

// These are defined in status.cpp.
int list_state(Invocation& invocation);
int status(Invocation& invocation);
int stats(Invocation& invocation);

// Creates the logical unit that the command line describes, and returns the daemon's answer.
Json make_lu(Invocation& invocation);
// Returns the LU's access state as COMSTAR prints it, such as "Active" or "Standby->Active".
std::string access_state(const Json& lu);
// Returns a phrase such as "reserved by HOST (write-exclusive)".
std::string reservation_text(const Json& reservation);
// Carries out `takeover --volume`, and returns the daemon's answer.
Json take_over_volume(Invocation& invocation);
// Checks the name of a disk, and returns the path that it has in that volume.
std::string path_in_volume(Invocation& invocation, const std::string& volume, const std::string& disk);
// Returns the witness's addresses, and whether it is up.
std::string witness_state(const Json& witness);
// These print parts of `status`.
void print_volume_table(const Json& volumes);
void print_served_pairs(const Json& pairs);

}  // namespace stmfadm
