# shellcheck shell=bash
# In a guest: runs each command that the test sends to this port, and sends back its status and output.
cp -rn lib/. /usr/lib/x86_64-linux-gnu/
cp -r bin/. /usr/sbin/
exec 3<>"/dev/tcp/10.0.2.2/$1"
while IFS= read -r -d '' command <&3; do
    output=$(eval "$command" 2>&1 3>&-)
    printf '%s %s\0' "$?" "$output" >&3
done
