# shellcheck shell=bash
# A host has a disk of LIO mounted, and then one of tgt. Each target is stopped and migrated, and the host's own session
# comes back to stmfd, with the same map and its file system still mounted. All of it runs in the guest.
install_daemon
modprobe -a target_core_file iscsi_target_mod
mkdir -p /srv /mnt/disk /etc/rtslib-fb-target /etc/tgt/conf.d /var/target/pr
# LIO takes only a name whose domain has two parts.
host=iqn.2026-01.test.example:host
iscsiadm -m iface -I named -o new
iscsiadm -m iface -I named -o update -n iface.initiatorname -v "$host"
cat >/etc/multipath.conf <<END
defaults {
    find_multipaths no
    no_path_retry queue
    polling_interval 1
}
blacklist {
    devnode "^vd"
}
END
multipathd

path_is() { [[ $(multipathd show paths raw format '%t %o') == "$1" ]]; }
has_no_path() { ! path_is "active running"; }
session_and_map() { echo /sys/class/iscsi_session/*/device/target*/*/block/* && dmsetup table && dmsetup info -c -o uuid; }

mount_disk() {
    iscsiadm -m discovery -t sendtargets -p 127.1.0.1 -I named >/dev/null
    for setting in authmethod=CHAP username=host password=short; do
        iscsiadm -m node -o update -n "node.session.auth.${setting%=*}" -v "${setting#*=}"
    done
    iscsiadm -m node --login >/dev/null
    eventually "the path" path_is "active running"
    wwid=$(multipathd show paths raw format %w)
    eventually "the map" test -b "/dev/mapper/$wwid"
    mkfs.ext4 -q -E nodiscard "/dev/mapper/$wwid"
    mount "/dev/mapper/$wwid" /mnt/disk
    head -c 2M /dev/urandom | tee /run/data >/mnt/disk/before
    sync
}

# migrate FILE STOP...: the rest of the line stops the old target.
migrate() {
    local before said daemon writer
    before=$(session_and_map)
    export STMF_STATE_DIR=/run/stmf-$2
    said=$(stmfadm migrate --dry-run "$1")
    echo "$said"
    expect "the WWID" "$said" " $wwid "
    expect "the old target's hold" "$said" "is still in use"
    stmfd --listen 127.1.0.1:3299 2>/run/stmfd.log &
    eventually stmfd stmfadm list-state
    said=$(stmfadm migrate "$1" 2>&1) && fail "a store that is in use was migrated"
    expect "the refusal" "$said" "is still in use"
    kill $! && wait $!

    "${@:2}"
    eventually "the loss of the path" has_no_path
    dd if=/run/data of=/mnt/disk/during conv=fsync status=none &
    writer=$!
    stmfd 2>/run/stmfd.log &
    daemon=$!
    # The host must outlast being told that its target is not there yet.
    eventually "a refused login" grep -q "$host" /run/stmfd.log
    stmfadm migrate "$1"
    eventually "the path's return" path_is "active running"
    wait "$writer" || fail "a write has failed"
    [[ $(session_and_map) == "$before" ]] || fail "the session or the map has changed: $before, then $(session_and_map)"
    [[ $(/lib/udev/scsi_id -g -u "/dev/$(multipathd show paths raw format %d)") == "$wwid" ]] || fail "the WWID has changed"
    echo 3 >/proc/sys/vm/drop_caches
    for file in before during; do cmp /run/data "/mnt/disk/$file" || fail "$file differs"; done
    umount /mnt/disk
    e2fsck -fn "/dev/mapper/$wwid" || fail "the file system is damaged"

    eventually "the map's removal" multipath -f "$wwid"
    iscsiadm -m node --logout >/dev/null
    iscsiadm -m node -o delete
    kill "$daemon" && wait "$daemon"
}

step "LIO"
target=iqn.2003-01.org.linux-iscsi.guest:disks
# targetcli asks the system bus for further kinds of store, and fails if there is no bus.
DBUS_SYSTEM_BUS_ADDRESS=$(dbus-daemon --session --fork --print-address) targetcli <<END
/backstores/fileio create shop /srv/lio.img 32M
/iscsi create $target
/iscsi/$target/tpg1 set attribute authentication=1
/iscsi/$target/tpg1/luns create /backstores/fileio/shop
/iscsi/$target/tpg1/acls create $host
/iscsi/$target/tpg1/acls/$host set auth userid=host password=short
saveconfig
END
mount_disk
migrate /etc/rtslib-fb-target/saveconfig.json targetctl clear

step "tgt"
truncate -s 32M /srv/tgt.img
echo 'include /etc/tgt/conf.d/*.conf' >/etc/tgt/targets.conf
cat >/etc/tgt/conf.d/disks.conf <<END
<target iqn.2026-01.test:tgt>
    backing-store /srv/tgt.img
    incominguser host short
    initiator-address 127.0.0.0/8
</target>
END
tgtd --foreground &>/run/tgtd.log &
tgtd=$!
eventually tgtd tgtadm --op show --mode sys
tgt-admin --execute
mount_disk
stop_tgt() { kill -KILL "$tgtd" && ! wait "$tgtd"; }
migrate /etc/tgt/targets.conf stop_tgt
