# shellcheck shell=bash
# What scripts in the Linux guest have to work with.
set -euo pipefail

fail() {
    dmesg | tail -n 40
    multipath -ll || :
    echo "FAILED: $*"
    exit 1
}

step() { echo "== $*"; }

# on NODE TOOL WORD...: runs a tool against a node outside the guest. Also: kill, restart, replace, portal,
# allocated FILE, and file NAME TEXT.
on() {
    local status
    printf '%s\0' "$@" >/share/request.draft
    mv /share/request.draft /share/request
    until [[ -e /share/reply ]]; do sleep 0.02; done
    { read -r status && cat; } </share/reply
    rm /share/reply
    return "$status"
}

# eventually WHAT COMMAND...
eventually() {
    local deadline=$((SECONDS + 90))
    until "${@:2}" &>/dev/null; do
        ((SECONDS < deadline)) || fail "gave up waiting for $1"
        sleep 0.2
    done
}

# expect WHAT TEXT PATTERN
expect() { grep -qE -- "$3" <<<"$2" || fail "$1: no match for '$3' in: $2"; }

# Puts the daemons and stmfadm, which the test has brought, into the guest.
install_daemon() {
    cp -n /share/daemon/lib* /usr/lib/x86_64-linux-gnu/
    cp /share/daemon/stmf* /usr/sbin/
}

target_of() { on "$1" itadm list-target | awk 'NR == 2 {print $1}'; }

# log_in NODE [iscsiadm option...]
log_in() {
    local portal
    portal=$(on "$1" portal)
    iscsiadm -m discovery -t sendtargets -p "$portal" -o new "${@:2}" >/dev/null
    iscsiadm -m node -p "$portal" "${@:2}" --login >/dev/null
}

# disk NODE LUN [IFACE]: the block device of that path.
disk() {
    local portal session device deadline=$((SECONDS + 90))
    portal=$(on "$1" portal)
    while ((SECONDS < deadline)); do
        for session in /sys/class/iscsi_session/session*; do
            [[ $(<"$session/ifacename") == "${3:-default}" ]] || continue
            [[ $(cat "$session"/device/connection*/iscsi_connection/*/persistent_port) == "${portal#*:}" ]] || continue
            device=$(compgen -G "$session/device/target*/*:$2/block/*") || continue
            [[ -b /dev/${device##*/} ]] && echo "/dev/${device##*/}" && return
        done
        sleep 0.2
    done
    fail "LUN $2 of node $1 did not appear" >&2
}

# Debian ships no multipath.conf; the guest's own would hide what the drop-in must do.
use_host_config() {
    mkdir -p /etc/multipath/conf.d
    printf 'blacklist {\n\tdevnode "^vd"\n}\n' >/etc/multipath.conf
    on 0 stmfadm host-config >/etc/multipath/conf.d/twinstar.conf
}

map_of() { echo "/dev/mapper/3${1,,}"; }
has_both_paths() { [[ $(multipathd show paths raw format '%w %t %o' | grep -c "^3${1,,} active running") == 2 ]]; }
guid_of() { on 0 sbdadm list-lu | awk -v file="/$1" 'index($3, file) {print toupper($1)}'; }
owner_of() { on "$2" stmfadm status | awk -v guid="$1" '$1 == guid {print $6}' || :; }
