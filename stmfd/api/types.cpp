#include "stmfd/api/types.hpp"

namespace stmfd {
namespace {

// clang-format off
constexpr NamedType types[] = {
    // stmfd/tokens/allowed_paths.cpp checks the parameters of these four types.
    {"StorePath", "An absolute path, or a Ceph image. A token may name only those in allowed folders.", "string"},
    {"MetadataPath", "The absolute path of a file of metadata. A token may not give one.", "string"},
    {"Properties", "LU properties by name, including size. A number or a boolean may stand for its text.", "any{}"},
    {"Configuration", "What config.export returns.", "any{}"},

    {"Lu", "A logical unit.",
     "{guid path size_bytes:integer block_bytes:integer properties:string{} write_cache:boolean read_only:boolean "
     "view_count:integer online:boolean access owner:integer? protected:boolean unprotected_because problem}"},
    {"LuInStatus", "A logical unit, as status shows it.", "{since:integer? [reservation:Reservation]}", "Lu"},
    {"Disk", "A logical unit, with its hosts and its use of space.",
     "{name hosts:{host lun:integer read_only:boolean}[] logged_in:string[] reservation:Reservation? "
     "used_bytes:integer? free_bytes:integer? could_grow_to_bytes:integer? nearly_full:boolean? activity:string?}", "Lu"},
    {"DiskName", "The names of a disk.", "{guid name path}"},
    {"Reservation", "A SCSI reservation.", "{type holders:string[]}"},
    {"Reservations", "A disk's reservation and registered keys.",
     "{guid name generation:integer reservation:Reservation? "
     "registrations:{host key initiator_port target_port:string? holder:boolean}[]}"},
    {"SnapshotName", "A snapshot, and the disk that it is of.", "{guid disk name}"},
    {"Snapshot", "A snapshot. It was created at that time in Unix seconds.",
     "{created:integer size_bytes:integer?}", "SnapshotName"},
    {"NewSnapshot", "A snapshot that has been taken, with those of the rest of the LU group.",
     "{held_ms:number snapshots:SnapshotName[]}", "SnapshotName"},
    {"Rollback", "A snapshot that has been restored, and the one that has the state before.",
     "{kept_as:string?}", "SnapshotName"},

    {"Counts", "Commands since the daemon started.", "{commands:integer errors:integer bytes:integer total_ns:integer}"},
    {"Traffic", "Reads and writes.", "{reads:Counts writes:Counts}"},
    {"LuTraffic", "What hosts have sent to a logical unit through this node.", "{guid hosts:Traffic{}}", "Traffic"},
    {"Host", "A host, with its sessions on both nodes.",
     "{name addresses:string[] sessions:{node:integer target address since:integer}[] last_logout:integer? "
     "disks:{guid name lun:integer read_only:boolean}[]}", "Traffic"},
    {"HostOnNode", "A host that is logged in to a node. It has an address for each session.",
     "{name addresses:string[]}", "Traffic"},
    {"NodeActivity", "What hosts have sent to a node, at a time in microseconds on that node's steady clock.",
     "{node:integer name clock_us:integer hosts:HostOnNode[]}", "Traffic"},

    {"View", "Shows a logical unit to hosts. A group that is null means all.",
     "{guid entry:integer lun:integer host_group:string? target_group:string? [read_only:boolean]}"},
    {"HostRule", "Puts the hosts whose names fit the pattern into a host group.", "{pattern host_group}"},
    {"Account", "A CHAP account. A request has chap_secret, and a result has chap_secret_set.",
     "{chap_user [chap_secret] [chap_secret_set:boolean] [short_secret:boolean] [host] [mutual:MutualAccount]}"},
    {"MutualAccount", "The account with which a target proves itself to a host.",
     "{chap_user [chap_secret] [chap_secret_set:boolean] [short_secret:boolean]}"},
    {"Portal", "An address to listen on, and the one that hosts are told of.", "{listen [advertise:string?]}"},
    {"Target", "An iSCSI target.",
     "{name alias online:boolean auth requires_chap:boolean chap_user chap_secret_set:boolean "
     "tags:{portal_group tag:integer [missing:boolean]}[] [default_tag:integer] [allow:string[]] [accounts:Account[]] "
     "portals:string[] [peer_portals:string[]] sessions:{initiator alias since:integer}[]}"},

    {"Pair", "The pairing, as this node sees it.",
     "{transport listen:string? peer:string? links:{listen peer up:boolean}[] joined:boolean clashes:string[] "
     "connected:boolean link_version:integer? problem}"},
    {"Fence", "The fence agent. The values of its options are secret.",
     "{program option_names:string[] timeout_seconds:integer}"},
    {"Witness", "The pair's witness.", "{pair_id addresses:string[] up:boolean problem}"},
    {"Volume", "A volume. The last four members are a mirror's.",
     "{name id kind added:boolean folder device_folders:string[] owner:integer? moving:boolean size_bytes:integer? "
     "free_bytes:integer? lu_count:integer sides:{node:integer [device] [description] [address] [disk]}[] "
     "protected:boolean unprotected_because problem "
     "[connected:boolean] [resync_percent:number?] [split_brain:boolean] [witness:Witness?]}"},
    {"NewVolume", "A volume that has been made.", "{warnings:string[]}", "Volume"},
    {"VolumeWithNewDisk", "A volume, and the node that has got the disk.", "{node:integer}", "Volume"},
    {"Invitation", "A token that works once.", "{token listen:string[] timeout_seconds:integer}"},
    {"NodeState", "What status and overview have in common.",
     "{ok:boolean node:integer pair:Pair? fence:Fence? automatic_takeover:boolean maintenance:boolean "
     "peer_maintenance:boolean [volumes:Volume[]] [witness:Witness] "
     "[witness_of:{pair_id nodes:string[] listen:string[] records:integer seconds_since_call:integer?}[]]}"},
    {"Status", "The node and all that it serves.",
     "{problems:string[] lus:LuInStatus[] views:View[] targets:Target[] "
     "hosts:{name sessions:integer on_peer:boolean?}[]}", "NodeState"},
    {"Problem", "A problem and its cure. If several disks have it, the text is that of the first, which disk names.",
     "{text disk:{guid name}? count:integer}"},
    {"Overview", "The pair at a glance. Its size does not grow with the number of disks.",
     "{problems:Problem[] problem_count:integer activity:NodeActivity[] "
     "disks:{count:integer size_bytes:integer by_owner:integer[] protected:integer}}", "NodeState"},
    {"Event", "Something that has happened to a node.",
     "{stamp:integer instance:integer time_us:integer node:integer? kind text [lu_count:integer] [lus:string[]] "
     "[cause] [proof] [duration_us:integer] [failover:boolean] [uid:integer] [pid:integer] [method] [token]}"},

    {"Token", "A token, which was created at that time in Unix seconds. Its role is admin or viewer.",
     "{name role created:integer}"},
    {"NewToken", "A token with its secret, which is never shown again.", "{token}", "Token"},
};
// clang-format on

}  // namespace

std::span<const NamedType> named_types() { return types; }

}  // namespace stmfd
