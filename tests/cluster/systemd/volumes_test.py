"""Two guests with systemd install the package, and become an array with the manual's six commands."""

import contextlib
import json
import re
import shutil
import tempfile
import unittest
from pathlib import Path
from typing import Any

from guest_machine import cable_arguments, free_udp_ports
from systemd_guest import Guest, image_for, package_of
from twinstar_rig import BIN, ROOT, Node, eventually
from verifying_writer import VerifyingWriter

PATIENCE_SECONDS = 240
DISK, SITE_DISK = "/dev/disk/by-id/virtio-mirror", "/dev/disk/by-id/virtio-site"
# The witness is on the host's loopback, so the guest's own moves out of its way.
REACH_WITNESS = """ip addr flush dev lo; ip addr add 127.1.0.1/16 dev lo
echo 1 >/proc/sys/net/ipv4/conf/eth0/route_localnet; ip route add 127.0.0.0/24 via 10.0.2.2 src 10.0.2.15"""
RESOURCE = """resource r0 {
    device /dev/drbd0; disk %s; meta-disk internal;
    net { protocol C; ping-int 1; ping-timeout 5; timeout 9; connect-int 1; }
    disk { fencing resource-and-stonith; }
    handlers { %s }
    on node0 { address 192.0.2.1:7789; }
    on node1 { address 192.0.2.2:7789; }
}"""
DESCRIPTION = """[volume]
folder = /srv/site
drbd = r0
[ocf:heartbeat:LVM-activate]
vgname = vg0
vg_access_mode = system_id
[ocf:heartbeat:Filesystem]
device = /dev/vg0/files
directory = /srv/site
fstype = ext4"""
LVM_SETTINGS = 'global { system_id_source = "uname" }\ndevices { global_filter = [ "r|^/dev/vd|" ] }'


def install(guest: Guest, path: str, text: str) -> None:
    guest.must(f"mkdir -p {Path(path).parent}; cat >{path} <<'END'\n{text}\nEND")


def volumes(guest: Guest) -> list[dict[str, Any]]:
    said = guest.run("stmfadm status --json")[1]
    return list(json.loads(said)["volumes"]) if said.startswith("{") else []


class UnderSystemd(unittest.TestCase):
    def setUp(self) -> None:
        package = package_of(ROOT, BIN.parent)
        image, cable = image_for(package), free_udp_ports(2)
        folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        cleanup = self.enterContext(contextlib.ExitStack())
        self.witness = Node(folder / "witness", cleanup)
        self.pair: list[Guest] = []
        for number in range(2):
            own = folder / f"node{number}"
            own.mkdir()
            arguments = cable_arguments(number, cable)
            for slot, name in enumerate(("mirror", "site"), 11):
                with (own / name).open("wb") as disk:
                    disk.truncate(512 << 20)
                arguments += ["-drive", f"file={own / name},format=raw,if=none,id={name},cache=unsafe",
                              "-device", f"virtio-blk-pci,drive={name},serial={name},addr={slot}"]
            guest = Guest(image, own, cleanup, tuple(arguments))
            shutil.copy(package, guest.share / "twinstar.deb")
            install(guest, "/etc/systemd/network/eth1.network",
                    f"[Match]\nName=eth1\n[Network]\nAddress=192.0.2.{number + 1}/24\nLinkLocalAddressing=no")
            guest.must(f"echo node{number} >/etc/hostname; hostname node{number}; networkctl reload\n"
                       f"dpkg -i /mnt/twinstar.deb\n{REACH_WITNESS}")
            self.pair.append(guest)

    def await_protection(self) -> None:
        for guest in self.pair:
            try:
                eventually("protection", lambda: (all_ := volumes(guest)) and all(one["protected"] for one in all_),
                           PATIENCE_SECONDS)
            except AssertionError:
                guest.must("stmfadm list-volume; false")

    def share(self, words: str) -> VerifyingWriter:
        disk = re.findall(r"iscsi://[^/]+/(\S+)", self.pair[0].must(f"stmfadm share {words}"))[0]
        return self.enterContext(VerifyingWriter([f"iscsi://{guest.portal}/{disk}" for guest in self.pair]))

    def assert_serves(self, number: int, writers: list[VerifyingWriter]) -> None:
        for writer in writers:
            try:
                writer.await_writes(number, PATIENCE_SECONDS)
            except AssertionError:
                self.pair[number].must("stmfadm status; false")
            writer.verify(number)

    def add_the_sites_volume(self) -> None:
        first = self.pair[0]
        for guest in self.pair:
            install(guest, "/etc/lvm/lvmlocal.conf", LVM_SETTINGS)
            install(guest, "/etc/drbd.d/global_common.conf", "global { usage-count no; }")
            install(guest, "/etc/drbd.d/r0.res", RESOURCE % (SITE_DISK, ""))
            install(guest, "/etc/stmfvold/volumes/site.conf", DESCRIPTION)
            guest.must("mkdir /srv/site; drbdadm create-md --force r0; drbdadm up r0")
        eventually("DRBD to connect", lambda: first.must("drbdadm cstate r0") == "Connected")
        first.must("drbdadm new-current-uuid --clear-bitmap r0/0; drbdadm primary r0; vgcreate vg0 /dev/drbd0\n"
                   "lvcreate -n files -L 128M vg0; mkfs.ext4 -q /dev/vg0/files; vgchange -an vg0; drbdadm secondary r0")
        handlers = first.run("stmfadm add-volume site")[1].split("on both nodes:")[1]
        for guest in self.pair:
            install(guest, "/etc/drbd.d/r0.res", RESOURCE % (SITE_DISK, handlers))
        first.must("stmfadm add-volume site")

    def test_volumes_move_on_request_at_a_reboot_and_after_a_power_cut(self) -> None:
        first, second = self.pair
        token = json.loads(first.must("stmfadm invite --json --listen 192.0.2.1:3261"))["token"]
        second.must(f"stmfadm join --listen 192.0.2.2:3261 {token}")
        invitation = self.witness.must("stmfadm", "invite", "--witness", "--json", "--listen", self.witness.link)
        first.must(f"stmfadm set-witness {json.loads(invitation)['token']}")
        first.must(f"stmfadm create-volume --mirror {DISK} pool")
        writers = [self.share("--volume pool -s 64M disk0")]
        self.assert_serves(0, writers)
        self.add_the_sites_volume()
        writers.append(self.share("--volume site -s 64M disk1"))

        self.await_protection()
        second.must("stmfadm takeover")
        self.assert_serves(1, writers)

        self.await_protection()
        second.reboot()
        second.must(REACH_WITNESS)
        self.assert_serves(0, writers)
        self.await_protection()
        self.assertNotRegex(second.must("journalctl --boot=-1 --unit stmfd --unit stmfvold"), "timed out|Failed with")

        first.power_off()
        self.assert_serves(1, writers)
        self.assertEqual(second.must("systemctl show --value --property NRestarts stmfd stmfvold").split(), ["0", "0"])


if __name__ == "__main__":
    unittest.main()
