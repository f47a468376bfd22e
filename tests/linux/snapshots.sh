# shellcheck shell=bash
# Snapshots that the helper makes with LVM and with ZFS, and moves between devices and files, all inside the guest.
install_daemon
export STMF_STATE_DIR=/run/stmf
modprobe -a loop dm_thin_pool fuse
stmfvold 2>/run/stmfvold.log &
stmfd --listen 127.1.0.1:3260 2>/run/stmfd.log &
eventually stmfd stmfadm list-state

loop() { truncate -s "$2" "/run/$1" && losetup --find --show "/run/$1"; }
seen_as() { compgen -G "/sys/class/iscsi_session/*/device/target*/*:$1/block/*" | sed 's|.*/|/dev/|' | grep .; }
has_node() { test -b "$(seen_as "$1")"; }
lun_of() { stmfadm list-view -l "$1" | awk '$1 == "LUN" {print $3}'; }
log_in_here() {
    iscsiadm -m discovery -t sendtargets -p 127.1.0.1 --login >/dev/null
    eventually "the disk $1" has_node "$(lun_of "$1")"
}
log_out_here() { iscsiadm -m node --logout >/dev/null; }
put() { yes "$2" | dd of="$(seen_as "$(lun_of "$1")")" bs=64k count=1 seek=3 iflag=fullblock oflag=direct status=none || :; }
holds() {
    eventually "the disk $1" has_node "$(lun_of "$1")"
    expect "the data of $1" "$(dd if="$(seen_as "$(lun_of "$1")")" bs=64k count=1 skip=3 iflag=direct status=none | uniq | sed -n 1p)" "^$2$"
}

# try NAME: takes the disk through a snapshot, a clone and two rollbacks.
try() {
    local kept
    log_in_here "$1"
    put "$1" old
    stmfadm create-snapshot "$1" monday
    put "$1" new
    stmfadm rollback "$1@monday" && fail "a disk in use was rolled back"
    stmfadm share "$(stmfadm clone-lu --json "$1@monday" "$1-copy" | sed -n 's/.*"path": "\(.*\)".*/\1/p')" >/dev/null
    log_out_here
    kept=$(stmfadm rollback "$1@monday" | sed -n 's/.*kept as //p')
    log_in_here "$1"
    holds "$1" old
    holds "$1-copy" old
    put "$1-copy" own
    log_out_here
    stmfadm rollback "$kept"
    stmfadm delete-snapshot "$kept"
    [[ $(stmfadm list-snapshot "$1" | wc -l) == 3 ]] || fail "there are not two snapshots: $(stmfadm list-snapshot)"
    log_in_here "$1"
    holds "$1" new
    holds "$1-copy" own
    log_out_here
}

step "an LVM thin volume"
vgcreate vg0 "$(loop pv 256M)"
lvcreate --thinpool pool -L 128M vg0
lvcreate --thin -n thin -V 16M vg0/pool
lvcreate -n thick -L 16M vg0
stmfadm share -p alias=thin /dev/vg0/thin >/dev/null
try thin

step "a file on ZFS"
zfs-fuse --no-kstat-mount
eventually "ZFS" zpool create tank "$(loop vdev 256M)"
zfs create tank/disks
stmfadm share -s 16M -p alias=onzfs /tank/disks/disk.img >/dev/null
try onzfs

step "moves from a device to a device, to a file and back"
log_in_here thin
stmfadm move-lu thin /dev/vg0/thick
holds thin new
expect "the refusal" "$(stmfadm create-snapshot thin x 2>&1 || :)" "LVM thin volume"
put thin moved
stmfadm move-lu thin /run/file.img
holds thin moved
(($(stat -c %b /run/file.img) < 1024)) || fail "the zeros of the device take space in the file"
stmfadm move-lu --overwrite thin /dev/vg0/thin
holds thin moved
expect "the snapshots of the old store" "$(stmfadm list-snapshot thin)" "thin@monday"
