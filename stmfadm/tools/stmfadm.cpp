#include "stmfadm/commands/commands.hpp"

namespace stmfadm {
namespace {

constexpr Option verbose{'v', "verbose"};
constexpr Option json{0, "json"};
constexpr Option dry_run{0, "dry-run"};
constexpr Option force{0, "force"};
constexpr Option property{'p', "lu-prop", "NAME=VALUE"};
constexpr Option size{'s', "size", "SIZE"};
constexpr Option lu_name{'l', "lu-name", "DISK", true};
constexpr Option listen{0, "listen", "ADDR:PORT", true};
constexpr Option volume{0, "volume", "NAME"};
constexpr Option group{'g', "group-name", "GROUP", true};

// clang-format off
Tool tool() {
    return {"stmfadm", {
        {"share", share, {size, property, {0, "host", "IQN"}, {0, "chap"}, {0, "chap-secret-file", "FILE"},
                          volume, {0, "exists-ok"}, json}, "FILE",
         "Serve a file as a disk, and print how hosts log in\n"
         "-s makes the file if it is missing. --host, which may be repeated, hides the disk from other hosts.\n"
         "With --volume, FILE is the name of a disk in that volume, and becomes its alias.\n"
         "FILE may be a Ceph image: rbd:POOL[/NAMESPACE]/IMAGE[:id=USER][:conf=FILE].\n"
         "With --exists-ok, it is no error if the disk is shared like this already.\n"
         "In a pair that was made with pair, run the same line on both nodes."},
        {"unshare", unshare, {force, json}, "DISK", "Stop serving a disk, and keep its file\n"
         "--force does so even while a host is logged in to it."},
        {"list-disk", list_disk, {json}, "[DISK...]", "List disks by name, with their use, owner and hosts\n"
         "Everywhere, DISK is an alias, a path, a GUID, or the first eight or more digits of one."},
        {"list-host", list_host, {json}, "[HOST...]", "List hosts, with their sessions and disks"},
        {"disconnect", disconnect, {json}, "HOST", "End a host's sessions on both nodes\n"
         "It may log in again, unless its access is taken away first."},
        {"status", status, {json}, "", "Show the peer, the disks, the hosts and whatever is wrong\n"
         "Exits with 1 if something is wrong."},
        {"stats", stats, {json}, "[INTERVAL [COUNT]]", "Show reads and writes by disk and host\n"
         "Totals since the start, or rates every INTERVAL seconds."},
        {"events", events, {{'f', "follow"}, json}, "", "Show the history of the pair\n"
         "--follow goes on printing new events. With --json, it prints one object a line."},
        {"host-config", host_config, {{0, "devices-only"}}, "", "Print a multipath.conf drop-in for the hosts\n"
         "It sets find_multipaths for all of a host's disks. --devices-only leaves that out."},
        {"export", export_config, {}, "", "Print the configuration as JSON, without secrets or the pairing"},
        {"apply", apply_config, {dry_run, {0, "prune"}, {0, "create-missing"}, json}, "FILE|-",
         "Make the configuration as an export says\n"
         "--dry-run only shows the difference. --prune deletes what the file leaves out, but never a backing file.\n"
         "--create-missing makes the files that are missing, with their sizes."},
        {"migrate", migrate_from, {dry_run, json}, "FILE", "Take over the configuration of LIO, tgt, SCST or ctld\n"
         "FILE is its saveconfig.json, targets.conf, scst.conf or ctl.conf. Stop the old target first.\n"
         "--dry-run shows what would be made and what would be left out, even while the old target runs."},

        {"create-snapshot", create_snapshot, {json}, "DISK NAME", "Take a snapshot of a disk, and of the rest of its LU group"},
        {"list-snapshot", list_snapshot, {json}, "[DISK...]", "List snapshots"},
        {"delete-snapshot", delete_snapshot, {json}, "DISK@NAME", "Delete a snapshot"},
        {"rollback", rollback, {json}, "DISK@NAME", "Make a disk as it was at a snapshot\n"
         "No host may be logged in to it. Its present state is first kept as another snapshot."},
        {"clone-lu", clone_lu, {property, json}, "DISK@NAME ALIAS", "Make a new disk of a snapshot\n"
         "Hosts see it once it is given to share or to add-view."},
        {"move-lu", move_lu, {{0, "rate", "BYTES|none"}, {0, "meta", "FILE"}, {0, "overwrite"}, force, {0, "cancel"}, json},
         "DISK [PATH]", "Copy a disk to another store while hosts use it, and switch to that\n"
         "--rate is for each second: by default the disk's max-bandwidth, or else 256M. Ctrl-C or --cancel stops the move.\n"
         "--overwrite allows a store that holds data, and --force one from which the peer could not take over."},
        {"list-reservation", list_reservation, {json}, "DISK", "Show a disk's reservation and registered keys"},
        {"clear-reservation", clear_reservation, {json}, "DISK", "Remove a disk's reservation and all its keys\n"
         "Hosts that were fenced by it can then write again."},

        {"invite", invite, {listen, {0, "witness"}, {0, "timeout", "SECONDS"}, json}, "",
         "Print the line with which another node joins this one\n"
         "Repeat --listen for each link. The line works once, for 15 minutes or SECONDS.\n"
         "With --witness, the line makes this node the witness of a pair instead."},
        {"join", join, {listen, json}, "[TOKEN]", "Form a pair with the node that printed TOKEN\n"
         "Give --listen as often as invite had it. Without TOKEN, or with -, it is read from standard input."},
        {"merge-config", merge_config, {json}, "", "Give a pair that was made with pair one configuration"},
        {"rotate-key", rotate_key, {json}, "", "Change the key of a joined pair, with its links up"},
        {"settle", settle, {{0, "node", "0|1", true}, json}, "[OBJECT...]",
         "Keep one node's version of these clashing objects, or of all"},
        {"pair", pair,
         {{0, "node", "0|1", true}, {0, "listen", "ADDR:PORT", true}, {0, "peer", "ADDR:PORT", true},
          {0, "key-file", "FILE", true}}, "",
         "Make this node one of a pair in which each has its own settings\nFILE is made if it is missing. Both nodes need the same one."},
        {"unpair", unpair, {force}, "", "Leave the pair, keeping the disks that are active here\n"
         "--force also keeps those that the other node may be taking over. If it is, data is lost."},
        {"takeover", takeover, {{0, "node", "0|1"}, force, {0, "unattended"}, volume, json}, "[DISK...]",
         "Make these disks, or all, active here or on that node\n"
         "--volume moves that volume instead, with all its disks.\n"
         "--force does without proof that the other node has stopped writing. If it has not, data is lost.\n"
         "--unattended is for programs: it leaves a disk that has lost writes or a changed file, even with --force."},
        {"set-takeover", set_takeover, {}, "automatic|manual", "Say whether this node takes disks by itself\n"
         "manual is for a cluster manager, such as Pacemaker. Set it on both nodes."},
        {"standby-lu", standby_lu, {}, "DISK", "Release a disk, for the peer's import-lu"},
        {"failback", failback, {json}, "", "Move each disk to its preferred-node"},
        {"maintenance", set_maintenance, {json}, "on|off", "Keep every disk on the peer, or stop doing so\n"
         "It lasts across restarts, and even if the peer fails. It is refused if a host would lose its last path."},
        {"set-fence", set_fence,
         {{0, "test"}, {0, "options-file", "FILE|-"}, {'o', "option", "NAME=VALUE"}, {0, "timeout", "SECONDS"}},
         "PROGRAM", "Name the fence agent that cuts off a silent peer\n"
         "The file holds one NAME=VALUE a line. Passwords belong there.\n"
         "--test has stmfd ask the agent for the peer's status instead. It fences nobody and saves nothing."},
        {"unset-fence", unset_fence, {}, "", "Forget the fence agent"},

        {"create-volume", create_volume,
         {{0, "mirror", "DEVICE"}, {0, "shared", "DEVICE"}, {0, "peer-device", "DEVICE"}, json}, "NAME",
         "Make a volume, whose disks survive the loss of a machine\n"
         "--mirror takes a blank disk in each node, and --shared one blank disk that both nodes reach.\n"
         "--peer-device names the disk on the other node, if it has another name there."},
        {"add-volume", add_volume, {json}, "NAME",
         "Make a volume of storage that the pair has already\n"
         "Root first describes it on both nodes, in /etc/stmfvold/volumes/NAME.conf. Run it again after a change."},
        {"list-volume", list_volume, {json}, "[NAME]", "Show where volumes are, their space and their disks"},
        {"grow-volume", grow_volume, {json}, "NAME", "Make a volume as large as its devices have become"},
        {"replace-disk", replace_disk, {{0, "node", "0|1"}, json}, "NAME DEVICE",
         "Give a volume a disk on this node or that one\n"
         "DEVICE replaces a mirror's failed disk, or is the first on a node that has replaced a dead one."},
        {"resync-volume", resync_volume, {{0, "discard-node", "0|1", true}, json}, "NAME",
         "End a mirror's split brain\n"
         "What was written on that node since the copies parted is lost."},
        {"delete-volume", delete_volume, {force, json}, "NAME", "Delete a volume, and wipe its devices\n"
         "It must hold no logical unit. --force destroys any other files in it."},
        {"set-witness", set_witness, {json}, "[TOKEN]", "Make the node that printed TOKEN this pair's witness\n"
         "Without TOKEN, or with -, it is read from standard input."},
        {"unset-witness", unset_witness, {json}, "", "Do without the pair's witness"},
        {"forget-pair", forget_pair, {json}, "PAIR", "Stop being the witness of a pair that no longer exists\n"
         "status lists the pairs. One that still exists can then no longer fail over its mirrors."},

        {"create-token", create_token, {{0, "role", "admin|viewer", true}, json}, "NAME",
         "Print a new token for stmfweb's page, its API and --url\n"
         "It is shown only once. A viewer changes nothing."},
        {"list-token", list_token, {json}, "", "List tokens, without their secrets"},
        {"delete-token", delete_token, {json}, "NAME", "Delete a token, which stops working at once"},
        {"allow-folder", allow_folder, {volume, json}, "[FOLDER]", "Let admin tokens make and share disks in a folder or a volume\n"
         "They can then read and write every file in it. FOLDER may be a Ceph pool: rbd:POOL[/NAMESPACE][:id=USER][:conf=FILE]."},
        {"disallow-folder", disallow_folder, {volume, json}, "[FOLDER]", "Take that permission back"},
        {"list-folder", list_folder, {json}, "", "List the folders that tokens may use"},

        {"create-lu", create_lu, {property, size}, "FILE", "Make a logical unit of a file or a block device\n"
         "Properties: alias, mgmt-url, wcd, wp, alua, peer-access, lu-group, preferred-node, max-iops,\n"
         "max-bandwidth, and, only here, blk, guid, designators, oui, host-id, meta, vid, pid, serial."},
        {"import-lu", import_lu, {force}, "FILE", "Bring back a logical unit from its metadata\n"
         "--force is as for takeover."},
        {"modify-lu", modify_lu, {property, size, {'f', "file"}}, "DISK|FILE", "Change a logical unit\n"
         "Properties: alias, mgmt-url, wcd, wp, alua, peer-access, lu-group, preferred-node, max-iops,\n"
         "max-bandwidth. With -f, name its file."},
        {"delete-lu", delete_lu, {{'k', "keep-views"}}, "DISK...", "Forget logical units, leaving their files"},
        {"online-lu", set_lu_online, {}, "DISK", "Show a logical unit to hosts again"},
        {"offline-lu", set_lu_online, {}, "DISK", "Hide a logical unit from hosts"},
        {"list-lu", list_lu, {verbose, json}, "[DISK...]", "List logical units"},

        {"add-view", add_view, {{'h', "host-group", "GROUP"}, {'t', "target-group", "GROUP"}, {'n', "lun", "LUN"},
                                {0, "read-only"}},
         "DISK", "Let hosts see a logical unit"},
        {"remove-view", remove_view, {lu_name, {'a', "all"}}, "[ENTRY...]", "Remove views"},
        {"list-view", list_view, {lu_name, verbose, json}, "[ENTRY...]", "List a logical unit's views"},

        {"create-hg", create_or_delete_group, {}, "GROUP", "Make a host group"},
        {"delete-hg", create_or_delete_group, {}, "GROUP", "Delete a host group"},
        {"add-hg-member", change_members, {group}, "INITIATOR...", "Add hosts to a group"},
        {"remove-hg-member", change_members, {group}, "INITIATOR...", "Remove hosts from a group"},
        {"list-hg", list_groups, {verbose, json}, "[GROUP...]", "List host groups"},
        {"create-tg", create_or_delete_group, {}, "GROUP", "Make a target group"},
        {"delete-tg", create_or_delete_group, {}, "GROUP", "Delete a target group"},
        {"add-tg-member", change_members, {group}, "TARGET...", "Add offline targets to a group"},
        {"remove-tg-member", change_members, {group}, "TARGET...", "Remove offline targets from a group"},
        {"set-host-rules", set_host_rules, {group, json}, "[PATTERN=HOST_GROUP...]",
         "Sort a target group's hosts into host groups by their names\n"
         "Through these targets, a host counts as a member of the first group whose pattern fits, and of no other."},
        {"list-tg", list_groups, {verbose, json}, "[GROUP...]", "List target groups"},

        {"online-target", set_target_online, {}, "TARGET", "Let hosts log in to a target"},
        {"offline-target", set_target_online, {}, "TARGET", "End a target's sessions, and refuse new ones"},
        {"list-target", list_target, {verbose, json}, "[TARGET...]", "List targets and their sessions"},
        {"list-state", list_state, {json}, "", "Show the state of the service"},
    }};
}
// clang-format on

}  // namespace
}  // namespace stmfadm

int main(int argc, char** argv) { return stmfadm::run_tool(stmfadm::tool(), argc, argv); }
