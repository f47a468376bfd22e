# shellcheck shell=bash
# The guest's half of linux-pause. One write is in flight at a time, so the slowest write is the pause.

settings=$1
on 0 stmfadm share -s 64M disk.img >/dev/null
on 1 stmfadm share disk.img >/dev/null
guid=$(guid_of disk.img)
[[ $settings == stock ]] || use_host_config
multipathd
log_in 0
log_in 1

# measure NAME COMMAND...
measure() {
    eventually "both paths" has_both_paths "$guid"
    fio --name=pause --filename="$(map_of "$guid")" --direct=1 --rw=randwrite --bs=4k --time_based --runtime=12 \
        --output-format=terse --output=/run/fio.out &
    local fio=$!
    sleep 4
    "${@:2}"
    wait "$fio" || fail "$1: the writer got an error"
    # In fio's terse format, field 80 is the longest write in microseconds.
    awk -F';' -v name="$settings: $1" '{printf "%-32s %6.0f ms\n", name, $80 / 1000}' /run/fio.out
}

measure "nothing moves" true
for node in 1 0 1; do measure "takeover" on "$node" stmfadm takeover; done
for node in 1 0; do
    measure "kill -9 of the owner" on "$node" kill
    on "$node" restart
done
