# shellcheck shell=bash
# The multipath client follows an ALUA target that is not Twinstar: the guest's own LIO, with two port groups.

cp -r host /run/host
export LD_LIBRARY_PATH=/run/host PATH=/run/host:$PATH MPATH_NO_KERNEL=1
modprobe -a target_core_file iscsi_target_mod
device=/sys/kernel/config/target/core/fileio_0/disk
name=iqn.2026-01.test:lio
target=/sys/kernel/config/target/iscsi/$name
mkdir -p "$device"
echo fd_dev_name=/run/lio.img,fd_dev_size=16777216 >"$device/control"
echo 0123456789abcdef >"$device/wwn/vpd_unit_serial"
echo 1 >"$device/enable"

set_state() { echo "$2" >"$device/alua/group$1/alua_access_state"; }
state_of() { cat "$device/alua/group$1/alua_access_state"; }
urls=()
for group in 1 2; do
    port=$target/tpgt_$group
    mkdir -p "$device/alua/group$group" "$port/lun/lun_0" "$port/np/127.1.0.1:326$group"
    echo "$group" >"$device/alua/group$group/tg_pt_gp_id"
    ln -s "$device" "$port/lun/lun_0/disk"
    echo "group$group" >"$port/lun/lun_0/alua_tg_pt_gp"
    for setting in authentication=0 demo_mode_write_protect=0 generate_node_acls=1 cache_dynamic_acls=1; do
        echo "${setting#*=}" >"$port/attrib/${setting%=*}"
    done
    echo 1 >"$port/enable"
    urls+=("iscsi://127.1.0.1:326$group/$name/0")
done
set_state 2 2

step "discovery finds one disk with both groups"
out=$(mpathadm discover 127.1.0.1:3261)
echo "$out"
expect "discover" "${out//$'\n'/}" "^naa.6001405[0-9a-f]+ +LIO-ORG .* ${urls[0]} +group 1, optimized +${urls[1]} +group 2, standby$"
expect "a look at the standby" "$(mpathadm show "${urls[1]}")" " p0 +ok +2 +standby "
# An unavailable port tells no size.
set_state 2 3
expect "a look at that" "$(mpathadm show "${urls[1]}")" " p0 +ok +2 +unavailable "
[[ $(state_of 2) == 3 ]] || fail "a look moved the disk"
set_state 2 2

writes_on() { mpathadm iostat | awk -v path="p$1" '$2 == path {print $4}'; }
has_written_more() { (($(writes_on "$1") > $2)); }
await_writes() { eventually "writes on p$1" has_written_more "$1" "$(writes_on "$1")"; }

mpathadm create-port vm --reservation-key 1001 >/dev/null
mpathadm exercise --destroy-data --seconds 600 --depth 16 --port vm -o path-timeout=60 -o path-age=0.01 "${urls[@]}" &
exercise=$!
# LIO cannot save a key without these folders, and until then the client must say why nothing moves.
says_why() { [[ $(mpathadm show "$exercise.0") == *"p0: the disk has not taken the reservation key: sense"* ]]; }
eventually "the reason" says_why
mkdir -p /var/target/{alua,pr}
eventually "the first writes" has_written_more 0 0
keys() { grep -c 'Key: 0x0*1001 ' "$device/pr/res_pr_registered_i_pts"; }
[[ $(keys) == 2 ]] || fail "the key is not on both paths"

step "the array moves the disk, by way of transitioning"
set_state 2 15
set_state 1 2
set_state 2 0
await_writes 1
[[ $(state_of 1) == 2 ]] || fail "the host took the disk back"

step "with its active port gone, the host moves it"
echo 0 >"$target/tpgt_2/enable"
await_writes 0
[[ $(state_of 1) == 0 ]] || fail "group 1 is not active"
has_no_doubts() { [[ $(mpathadm show --json "$exercise.0") == *'"writes_in_doubt": 0'* ]]; }
eventually "the end of the lost writes" has_no_doubts
set_state 2 2
echo 1 >"$target/tpgt_2/enable"

step "mpathadm moves it back"
eventually "the move" mpathadm failover "$exercise.0"
await_writes 1
[[ $(state_of 1) == 2 ]] || fail "group 1 is still active"
[[ $(keys) == 2 ]] || fail "a path has come back as another nexus"

kill "$exercise"
wait "$exercise" || fail "mpathadm exercise"
