# shellcheck shell=bash
# libMPAPI and mpathadm manage a real dm-multipath map.

cp -r host /run/host
hosted() { LD_LIBRARY_PATH=/run/host "/run/host/$1" "${@:2}"; }

on 0 stmfadm share -s 64M -p alua=both disk.img >/dev/null
guid=$(guid_of disk.img)
on 1 stmfadm share disk.img >/dev/null
map=$(map_of "$guid")
name=${map##*/}
use_host_config
log_in 0
log_in 1
paths=("$(disk 0 0)" "$(disk 1 0)")
# Had the map only the standby at first, the kernel would move the disk there.
udevadm settle
multipathd
eventually "the map" has_both_paths "$guid"
eventually "its device" test -b "$map"
[[ $(owner_of "$guid" 0) == 0 ]] || fail "logging in moved the disk"

write() { dd if=/dev/urandom of="$map" bs=64k count=1 oflag=direct status=none; }
sectors_written() { awk '{print $7}' "/sys/block/${paths[$1]##*/}/stat"; }

# writes_through NODE: and the disk stays there.
writes_through() {
    local before
    before=$(sectors_written "$1")
    write
    (($(sectors_written "$1") > before)) || fail "the write did not go through node $1"
    [[ $(owner_of "$guid" "$1") == "$1" ]] || fail "node $1 does not own the disk"
}

step "a C program lists the map, moves it and gets the event"
writes_through 0
out=$(hosted mpapi-switch "$map" 1) || fail "mpapi-switch: $out"
echo "$out"
expect "the unit" "$out" "^unit ${guid,,} of TWINSTAR, asymmetric 1, policy 4"
expect "the plugin" "$out" "^plugin dm-multipath: overrides 0, weights 0, probing 0, default policy 4"
expect "the event" "$out" "^event: group 1 has access 0"
for node in 0 1; do
    path="${paths[node]}, state 0, from iqn.2000-01.invalid:linux-guest to $(target_of "$node"), says 0 TWINSTAR"
    expect "before" "${out%%event:*}" "^group $node, access $((2 * node)): $path, wrote $((65536 * (1 - node)))\$"
    expect "after" "${out##*event:}" "^group $node, access $((2 - 2 * node)): $path"
done
writes_through 1
has_selector() { [[ $(dmsetup table "$name") == *" $1 0 "* ]]; }
eventually "the default policy" has_selector queue-length

step "mpathadm shows it and moves it back"
out=$(hosted mpathadm show "$map")
echo "$out"
expect "mpathadm show" "$out" "^$name +${paths[1]##*/} +ok +1 +optimized "
expect "mpathadm list" "$(hosted mpathadm list)" "^$name +naa.${guid,,} +64M +both +minimum-queue +2/2 "
hosted mpathadm failover "$guid"
writes_through 0

step "mpathadm sets its policy and failback"
hosted mpathadm set "$name" policy=round-robin failback=manual
has_selector round-robin || fail "the map has kept its policy"
out=$(hosted mpathadm show "$name" | tr -d '\n')
expect "mpathadm show" "$out" "Policy: +round-robin.*failback: +manual"
expect "a policy that it lacks" "$(hosted mpathadm set-policy "$name" adaptive 2>&1 || :)" "has no policy 'adaptive'"
writes_through 0

step "a disabled path stays out, and the last one cannot be disabled"
hosted mpathadm disable-path "$name" "${paths[1]}"
expect "the last path" "$(hosted mpathadm disable-path "$name" "${paths[0]}" 2>&1 || :)" "is the last path"
hosted mpathadm set-policy "$name" service-time
sleep 7 # Longer than the interval at which multipathd reinstates paths.
expect "mpathadm" "$(hosted mpathadm list paths)" " ${paths[1]##*/} +ok,disabled "
expect "multipath" "$(multipath -l "$name")" " ${paths[1]##*/} .* failed "
hosted mpathadm enable-path "$name" "${paths[1]}"
eventually "both paths" has_both_paths "$guid"

step "a dead path shows as failed"
on 0 kill
write
expect "mpathadm" "$(hosted mpathadm list paths | tr -d '\n')" " ${paths[0]##*/} +failed .* ${paths[1]##*/} +ok +1 +optimized "
