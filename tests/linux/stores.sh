# shellcheck shell=bash
# Devices that only the guest's kernel has, served by a daemon inside the guest to the guest's own initiator.
install_daemon
export STMF_STATE_DIR=/run/stmf DM_DISABLE_UDEV=1
modprobe -a loop dm_thin_pool raid1
stmfd --listen 127.1.0.1:3260 2>/run/stmfd.log &
eventually stmfd stmfadm list-state

loop() { truncate -s "$2" "/run/$1" && losetup --find --show "/run/$1"; }
refused() {
    local said
    said=$(stmfadm create-lu "$2" 2>&1) && fail "$2 became a second unit"
    expect "the refusal of $2" "$said" "$1"
}
# thin NAME POOL_OPTION...: a volume in a pool of its own, with chunks of 64 KiB.
thin() {
    dmsetup create "$1-pool" --table "0 131072 thin-pool $(loop "$1.meta" 4M) $(loop "$1.data" 64M) 128 0 $(($# - 1)) ${*:2}"
    dmsetup message "$1-pool" 0 create_thin 0
    dmsetup create "$1" --table "0 65536 thin /dev/mapper/$1-pool 0"
}
chunks_of() { dmsetup status "$1-pool" | awk '{split($6, data, "/"); print data[1]}'; }
uses() { (($(chunks_of "$1") == $2)); }
fill() { head -c 4M /dev/zero | tr '\0' x | dd of="$1" bs=1M iflag=fullblock oflag=direct conv=fsync status=none; }
data_bytes() { dd if="$1" bs=1M count=4 iflag=direct status=none | tr -d '\0' | wc -c; }

thin clearing
thin unclearing skip_block_zeroing
modprobe scsi_debug dev_size_mb=16 physblk_exp=3 lowest_aligned=7
eventually "the SCSI disk" compgen -G '/sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*'
odd=/dev/$(basename /sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*)
eventually "its node" test -b "$odd"
for store in /dev/mapper/clearing /dev/mapper/unclearing "$odd"; do stmfadm share "$store" >/dev/null; done
iscsiadm -m discovery -t sendtargets -p 127.1.0.1 >/dev/null
iscsiadm -m node --login >/dev/null
seen_as() { compgen -G "/sys/class/iscsi_session/*/device/target*/*:$1/block/*" | sed 's|.*/|/dev/|' | grep .; }
for lun in 0 1 2; do
    eventually "LUN $lun" seen_as "$lun"
    eventually "the node of LUN $lun" test -b "$(seen_as "$lun")"
done

step "A trim lowers a thin pool's usage, and leaves zeros where the pool clears its chunks"
disk=$(seen_as 0)
expect LBPRZ "$(sg_readcap -l "$disk")" 'lbpme=1, lbprz=1'
expect granularity "$(sg_vpd -p bl "$disk")" 'unmap granularity: 128'
fill "$disk"
uses clearing 64 || fail "4 MiB took $(chunks_of clearing) chunks"
sg_unmap --force --lba=1 --num=8190 "$disk"
eventually "the pool to have only the two ends" uses clearing 2
(($(data_bytes "$disk") == 1024)) || fail "unmapped blocks are not zeros"
fill "$disk"
sg_write_same --unmap --lba=1 --num=16382 "$disk"
eventually "WRITE SAME to free the pool" uses clearing 1
(($(data_bytes "$disk") == 512)) || fail "WRITE SAME left data"
blkdiscard -f "$disk"
eventually "an empty pool" uses clearing 0

step "Where it does not, hosts are promised no zeros, and WRITE SAME still gives them"
disk=$(seen_as 1)
expect LBPRZ "$(sg_readcap -l "$disk")" 'lbpme=1, lbprz=0'
fill "$disk"
uses unclearing 64 || fail "4 MiB took $(chunks_of unclearing) chunks"
blkdiscard -f "$disk"
eventually "an empty pool" uses unclearing 0
fill "$disk"
sg_write_same --unmap --lba=1 --num=8190 "$disk"
(($(data_bytes "$disk") == 1024)) || fail "WRITE SAME left data"
expect "LBA status" "$(sg_get_lba_status --lba=0 "$disk")" ' mapped'

step "A host sees the physical block and the alignment of the disk under the unit"
disk=$(seen_as 2)
expect alignment "$(blockdev --getpbsz --getalignoff "$disk" | xargs)" '^4096 3584$'
expect "no discard" "$(sg_readcap -l "$disk")" 'lbpme=0'

step "What lies under or over a unit is no second unit"
refused 'same blocks' /run/clearing.data
refused 'in use' "$(losetup -n -O NAME -j /run/clearing.data)"
dmsetup create over --table '0 2048 linear /dev/mapper/clearing 0' 2>/dev/null && fail "a served volume was mapped"
physical=$(loop physical 16M)
dmsetup create low --table "0 8192 linear $physical 0"
dmsetup create high --table "0 8192 linear $physical 8192"
dmsetup create both --table "0 8192 linear $physical 4096"
refused 'is part of /dev/mapper/' "$physical"
stmfadm create-lu /dev/mapper/low
stmfadm create-lu /dev/mapper/high
refused 'same blocks' /dev/mapper/both

member=$(loop member 16M)
echo md0 >/sys/module/md_mod/parameters/new_array
md=/sys/block/md0/md
echo none >$md/metadata_version
echo raid1 >$md/level
echo 1 >$md/raid_disks
cat "/sys/block/${member##*/}/dev" >$md/new_dev
echo 0 >"$md/dev-${member##*/}/slot"
echo 8192 >$md/component_size
echo active >$md/array_state
refused 'is part of /dev/md0' "$member"
stmfadm create-lu /dev/md0
refused 'same blocks as /dev/md0' /run/member

step "Direct, durable writes reach a disk with FUA, an array of md and a mapped device"
stores=("$odd" /dev/md0 /dev/mapper/low)
expect "FUA of the SCSI disk" "$(<"/sys/block/${odd##*/}/queue/fua")" '^1$'
for store in "${stores[@]:1}"; do stmfadm share "$store" >/dev/null; done
iscsiadm -m session --rescan >/dev/null
for place in "${!stores[@]}"; do
    stmfadm modify-lu -p direct=true -p wcd=true "${stores[place]}"
    eventually "LUN $((place + 2))" seen_as $((place + 2))
    disk=$(seen_as $((place + 2)))
    eventually "the node of $disk" test -b "$disk"
    head -c 2M /dev/urandom >/run/pattern
    dd if=/run/pattern of="$disk" bs=64k oflag=direct status=none
    for reader in "$disk" "${stores[place]}"; do
        dd if="$reader" bs=64k count=32 iflag=direct status=none | cmp - /run/pattern || fail "$reader has other data"
    done
done
stmfadm status
