# shellcheck shell=bash
# One iscsiadm line gives a host both nodes of a joined pair, and its sessions return to a node's replacement.

step "the line that share prints builds one map of two paths"
use_host_config
multipathd
line=$(on 1 stmfadm share -s 64M disk.img | grep iscsiadm)
[[ $(wc -l <<<"$line") == 1 ]] || fail "share prints more than one line: $line"
eval "$line"
guid=$(guid_of disk.img)
map=$(map_of "$guid")
eventually "the map" has_both_paths "$guid"
multipath -ll
for node in 0 1; do
    expect "the sessions" "$(iscsiadm -m session)" "$(on "$node" portal),$((node + 1)) $(target_of 0)"
done
eventually "a green status" on 0 stmfadm status

step "a file system stays mounted while each node dies and is replaced by a blank one"
mkfs.ext4 -q "$map"
mkdir /run/disk
mount "$map" /run/disk
for dying in 1 0; do
    [[ $(owner_of "$guid" "$dying") == "$dying" ]] || fail "node $dying does not own the disk"
    head -c 4M /dev/urandom >"/run/data$dying"
    on "$dying" kill
    dd if="/run/data$dying" of="/run/disk/data$dying" conv=fsync status=none
    on "$dying" replace
    eventually "the host's own session to come back" has_both_paths "$guid"
    eventually "a green status" on "$dying" stmfadm status
done
umount /run/disk
mount "$map" /run/disk
for node in 0 1; do cmp "/run/data$node" "/run/disk/data$node" || fail "data$node has changed"; done
umount /run/disk
