# shellcheck shell=bash
# open-iscsi and dm-multipath follow a disk through planned switches and a crash.

on 0 stmfadm share -s 256M implicit.img >/dev/null
on 0 stmfadm share -s 64M -p alua=both explicit.img >/dev/null
guid=$(guid_of implicit.img)
explicit=$(guid_of explicit.img)
on 1 stmfadm share implicit.img >/dev/null
map=$(map_of "$guid")

step "the drop-in builds one map of two groups, when the standby is seen first"
use_host_config
multipathd
log_in 1
paths=("" "$(disk 1 0)")
log_in 0
paths[0]=$(disk 0 0)
eventually "the map" has_both_paths "$guid"
listing=$(multipath -ll "${map##*/}")
echo "$listing"
expect "the map" "$listing" "size=256M .*hwhandler='1 alua'"
[[ $(grep -c "policy=" <<<"$listing") == 2 ]] || fail "the map does not have two groups"
expect "the active group" "$(grep -A1 "prio=50" <<<"$listing")" " ${paths[0]##*/} .*active ready"
expect "the standby group" "$(grep -A1 "prio=1 " <<<"$listing")" " ${paths[1]##*/} .*active ghost"
for path in "${paths[@]}"; do
    [[ $(<"/sys/block/${path##*/}/device/dh_state") == alua ]] || fail "the ALUA handler is not attached to $path"
done
[[ $(owner_of "$guid" 0) == 0 ]] || fail "logging in moved the disk"

# agree GUID PATH0 PATH1 OWNER
agree() {
    local node path groups
    for node in 0 1; do
        path=${*:node+2:1}
        [[ $(owner_of "$1" "$node") == "$4" ]] || fail "status on node $node does not show node $4 as the owner"
        sg_turs "$path" &>/dev/null || :
        groups=$(sg_rtpg --decode --extended "$path" | tr -d '\n' | sed 's/target port group id/\n&/g')
        expect "sg_rtpg $path" "$groups" "id : 0x$4 .*access state : 0x00"
        expect "sg_rtpg $path" "$groups" "id : 0x$((1 - $4)) .*access state : 0x02"
        groups=$(sg_vpd -p di "$path")
        expect "sg_vpd $path" "$groups" "0x${1,,}"
        expect "sg_vpd $path" "$groups" "Target port group: 0x$node\$"
        expect "sg_vpd $path" "$groups" "$(target_of "$node"),t,0x0001"
    done
}

step "sg_rtpg and sg_vpd agree with status"
agree "$guid" "${paths[@]}" 0

writes_through() { awk '{print $5}' "/sys/block/${paths[$1]##*/}/stat"; }
has_written_more() { (($(writes_through "$1") > $2)); }

# start_fio OWNER
start_fio() {
    local before
    before=$(writes_through "$1")
    rm -f /run/stop /run/passes
    (while [[ ! -e /run/stop ]]; do
        fio --name=verify --filename="$map" --direct=1 --ioengine=libaio --iodepth=16 --rw=randwrite --bsrange=4k-128k \
            --size=64M --verify=crc32c --verify_fatal=1 --verify_state_save=0 --randseed="$RANDOM" >/run/fio.log || exit
        echo >>/run/passes
    done) &
    fio=$!
    eventually "fio's first writes" has_written_more "$1" "$((before + 100))"
}

stop_fio() {
    touch /run/stop
    wait "$fio" || fail "fio: $(cat /run/fio.log)"
    echo "fio wrote and verified 64 MiB $(wc -l </run/passes) times"
}

step "fio verifies through three takeovers"
start_fio 0
for node in 1 0 1; do
    before=$(writes_through "$node")
    on "$node" stmfadm takeover "$guid"
    sleep 8 # The interval is part of what is tested: the old path must be usable again by then.
    eventually "writes through node $node" has_written_more "$node" "$before"
done
stop_fio
agree "$guid" "${paths[@]}" 1

step "fio verifies through a crash of the owner"
eventually "both paths" has_both_paths "$guid"
start_fio 1
before=$(writes_through 0)
on 1 kill
eventually "writes through the survivor" has_written_more 0 "$before"
on 1 restart
eventually "both paths" has_both_paths "$guid"
stop_fio
agree "$guid" "${paths[@]}" 0

step "an ext4 made through one node is clean through the other"
multipathd shutdown >/dev/null
eventually "the map to go" multipath -F
mkfs.ext4 -qF "${paths[0]}"
mount "${paths[0]}" /mnt
cp -r /usr/sbin /mnt
umount /mnt
on 1 stmfadm takeover "$guid"
echo 1 >"/sys/block/${paths[1]##*/}/device/rescan"
eventually "the kernel to see the switch" grep -q active/optimized "/sys/block/${paths[1]##*/}/device/access_state"
blockdev --flushbufs "${paths[1]}"
e2fsck -fn "${paths[1]}" || fail "the file system is not clean"
mount "${paths[1]}" /mnt
diff -r --no-dereference /usr/sbin /mnt/sbin || fail "the files differ"
umount /mnt

step "sg_stpg moves a disk with alua=both, and not one without"
on 1 stmfadm share explicit.img >/dev/null
iscsiadm -m session --rescan >/dev/null
others=("$(disk 0 1)" "$(disk 1 1)")
for node in 1 0; do
    sg_turs -n 3 "${others[node]}" &>/dev/null || :
    sg_stpg --optimized "${others[node]}"
    agree "$explicit" "${others[@]}" "$node"
done
sg_turs -n 3 "${paths[0]}" &>/dev/null || :
expect "sg_stpg with alua=implicit" "$(sg_stpg -v --optimized "${paths[0]}" 2>&1 || :)" "Invalid command operation code"
agree "$guid" "${paths[@]}" 1
