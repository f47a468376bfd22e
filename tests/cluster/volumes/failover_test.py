"""A pair with a volume, set up as the manual says, goes through each failure under a verifying writer.

Booting is slow, so the tests of a class share their machines, and each leaves the volume protected.
"""

import contextlib
import json
import os
import re
import time
import unittest
from typing import Any

from guest_machine import GuestMachine
from iscsi_host import BLOCK, Host, read, write
from twinstar_rig import eventually
from verifying_writer import WRITTEN_BYTES, VerifyingWriter
from volume_rig import DISK, DISK_BYTES, SHARED_DISK, SPARE, Machine, Rig, two_machines

PATIENCE_SECONDS = 150
# The writer leaves this block alone.
FREE_BLOCK = WRITTEN_BYTES // BLOCK


def volume(node: Machine) -> dict[str, Any]:
    return dict(node.status()["volumes"][0])


class Pair(unittest.TestCase):
    """The set-up and the steps that the tests share."""

    rig: Rig
    disk: str
    writer: VerifyingWriter

    @classmethod
    def set_up_pair(cls, kind: str) -> None:
        cls.rig = cls.enterClassContext(two_machines())
        cls.rig.join()
        if kind == "mirror":
            cls.rig.set_witness()
        else:
            cls.rig.add_shared_disk()
        cls.rig.pair[0].must(f"stmfadm create-volume --{kind} {DISK if kind == 'mirror' else SHARED_DISK} pool")
        cls.disk = cls.rig.pair[0].share("--volume pool -s 64M disk0")
        cls.writer = cls.enterClassContext(VerifyingWriter([node.url(cls.disk) for node in cls.rig.pair]))

    def setUp(self) -> None:
        self.owner, self.standby = self.settled()
        self.began = time.monotonic()

    def await_volume(self, node: Machine, **wanted: object) -> None:
        try:
            eventually(f"node {node.number} to say {wanted}", lambda: wanted.items() <= volume(node).items(),
                       PATIENCE_SECONDS)
        except AssertionError as failure:
            raise AssertionError(f"{failure}; it says {json.dumps(volume(node))}") from None

    def settled(self) -> tuple[Machine, Machine]:
        """Returns the owner and the standby, once the volume is protected and is being written to."""
        for node in self.rig.pair:
            self.await_volume(node, protected=True, problem="")
        owner = volume(self.rig.pair[0])["owner"]
        if not self.writer.has_stopped():
            self.writer.await_writes(owner, PATIENCE_SECONDS)
        return self.rig.pair[owner], self.rig.pair[1 - owner]

    def assert_serves(self, node: Machine) -> None:
        self.writer.await_writes(node.number, PATIENCE_SECONDS)
        print(f"writes paused for {self.writer.longest_pause(self.began):.2f} s; ", end="", flush=True)
        self.writer.verify(node.number)
        self.began = time.monotonic()

    def assert_recovers(self) -> None:
        """Each node serves in turn, so each copy of a mirror is read."""
        owner, standby = self.settled()
        self.writer.verify(owner.number)
        self.began = time.monotonic()
        standby.must("stmfadm takeover")
        self.assert_serves(standby)

    def restart(self, *nodes: Machine) -> None:
        self.rig.boot(*nodes)
        for node in nodes:
            node.start_services()

    def cut_the_owners_power(self) -> None:
        self.owner.power_off()
        self.assert_serves(self.standby)


class MirrorPowerCut(Pair):
    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("mirror")

    def test_the_standby_serves_every_write(self) -> None:
        self.cut_the_owners_power()


class SharedPowerCut(Pair):
    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("shared")

    def test_the_standby_serves_every_write(self) -> None:
        self.cut_the_owners_power()


class Copies(Pair):
    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("mirror")

    def test_a_snapshot_and_a_move_outlast_a_power_cut(self) -> None:
        with Host(self.owner.url(self.disk)) as host:
            host.must(write(FREE_BLOCK, b"1" * BLOCK))
            self.standby.must("stmfadm create-snapshot disk0 monday")
            host.must(write(FREE_BLOCK, b"2" * BLOCK))
        clone = self.owner.share(json.loads(self.standby.must("stmfadm clone-lu --json disk0@monday copy"))["path"])
        self.standby.must("stmfadm create-snapshot copy tuesday")
        self.standby.must(f"stmfadm move-lu disk0 {volume(self.owner)['folder']}/moved")
        self.settled()
        self.cut_the_owners_power()
        self.assertIn("copy@tuesday", self.standby.must("stmfadm list-snapshot"))
        for disk, data in (self.disk, b"2"), (clone, b"1"):
            with Host(self.standby.url(disk)) as host:
                self.assertEqual(host.must(read(FREE_BLOCK, 1)), data * BLOCK)


class EitherKind(Pair):
    def test_a_planned_switch(self) -> None:
        for _ in range(4):
            self.assert_recovers()

    def test_a_killed_daemon(self) -> None:
        self.owner.signal_daemon("KILL")
        self.assert_serves(self.standby)
        self.owner.start_daemon()
        self.assert_recovers()

    def test_a_killed_helper(self) -> None:
        self.owner.signal_helper("KILL")
        self.assert_serves(self.owner)
        self.owner.start_helper()
        self.assert_recovers()

    def test_a_stopped_daemon(self) -> None:
        self.owner.signal_daemon("TERM")
        self.assert_serves(self.standby)
        eventually("the daemon to end", lambda: self.owner.run("pidof stmfd")[0] != 0)
        self.owner.start_daemon()
        self.assert_recovers()

    def test_a_power_cut(self) -> None:
        self.cut_the_owners_power()
        self.restart(self.owner)
        self.assert_recovers()

    def test_a_power_cut_of_the_standby(self) -> None:
        self.standby.power_off()
        self.assert_serves(self.owner)
        self.restart(self.standby)
        self.assert_recovers()

    def test_a_frozen_machine_that_wakes(self) -> None:
        old, stale, new = (os.urandom(BLOCK) for _ in range(3))
        with Host(self.owner.url(self.disk), "early") as writing, Host(self.owner.url(self.disk), "reader") as reading:
            writing.must(write(FREE_BLOCK, old))
            self.assertEqual(reading.must(read(FREE_BLOCK, 1)), old)
            self.owner.pause()
            try:
                late_write, late_read = writing.send(write(FREE_BLOCK, stale)), reading.send(read(FREE_BLOCK, 1))
                self.assert_serves(self.standby)
                with Host(self.standby.url(self.disk), "later") as host:
                    host.must(write(FREE_BLOCK, new))
            finally:
                self.owner.resume()
            self.assertNotEqual(writing.outcome(late_write), "good")
            self.assertTrue(reading.outcome(late_read) != "good" or late_read.data == new, "the read was stale")
        self.assert_recovers()
        with Host(self.settled()[0].url(self.disk), "later") as host:
            self.assertEqual(host.must(read(FREE_BLOCK, 1)), new)

    def test_a_cut_cable(self) -> None:
        written_by_standby = self.writer.count(self.standby.number)
        self.owner.cut_cable()
        try:
            # The standby has tried to take the volume once it says why it cannot.
            eventually("the standby to lose", lambda: "other node" in volume(self.standby)["problem"], PATIENCE_SECONDS)
            self.assert_serves(self.owner)
        finally:
            self.owner.mend_cable()
        self.assertEqual(self.settled()[0], self.owner)
        self.assertEqual(self.writer.count(self.standby.number), written_by_standby)
        self.assert_recovers()

    def test_both_off(self) -> None:
        for node in self.rig.pair:
            node.pause()
        for node in self.rig.pair:
            node.power_off()
        self.restart(*self.rig.pair)
        self.assert_recovers()

    def grow_and_check(self) -> None:
        self.standby.must("stmfadm grow-volume pool")
        for _ in range(2):
            eventually("the new size", lambda: (volume(self.owner)["size_bytes"] or 0) > 1.5 * DISK_BYTES)
            self.assert_recovers()


class Mirror(EitherKind):
    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("mirror")

    def test_the_witness_is_down(self) -> None:
        self.rig.third.kill()
        try:
            self.await_volume(self.owner, protected=False)
            self.assertIn("does no harm", volume(self.owner)["unprotected_because"])
            self.standby.must("stmfadm takeover")
            self.assert_serves(self.standby)
            self.owner.power_off()
            eventually("the freeze", lambda: "frozen" in volume(self.standby)["problem"], PATIENCE_SECONDS)
            written = self.writer.count(self.standby.number)
            eventually("a claim to fail", lambda: "witness" in volume(self.standby)["problem"], PATIENCE_SECONDS)
            self.assertEqual(self.writer.count(self.standby.number), written)
        finally:
            self.rig.third.restart()
        self.assert_serves(self.standby)
        self.restart(self.owner)
        self.assert_recovers()

    def test_without_the_witness_a_shutdown_is_harmless_and_a_crash_needs_force(self) -> None:
        self.rig.third.kill()
        try:
            self.standby.signal_daemon("TERM")
            eventually("the daemon to end", lambda: self.standby.run("pidof stmfd")[0] != 0)
            self.standby.signal_helper("TERM")
            eventually("the helper to end", lambda: self.standby.run("pidof stmfvold")[0] != 0)
            self.standby.power_off()
            self.assert_serves(self.owner)
            self.restart(self.standby)
            eventually("the resync to end", lambda: {side["disk"] for side in volume(self.owner)["sides"]} ==
                       {"up-to-date"} and volume(self.owner)["connected"], PATIENCE_SECONDS)
            self.standby.power_off()
            eventually("the freeze", lambda: "frozen" in volume(self.owner)["problem"], PATIENCE_SECONDS)
            eventually("the link to go", lambda: self.owner.run("stmfadm takeover --force")[0] == 0)
            self.assert_serves(self.owner)
        finally:
            self.rig.third.restart()
        self.restart(self.standby)
        self.assert_recovers()

    def test_handlers_that_drbd_cannot_find_are_reported(self) -> None:
        self.standby.must("echo nonsense >/etc/drbd.d/other.res")
        try:
            eventually("the warning", lambda: "drbd.conf" in volume(self.owner)["unprotected_because"])
        finally:
            self.standby.must("rm /etc/drbd.d/other.res")
        self.settled()

    def test_the_older_copy_waits_after_both_were_off(self) -> None:
        self.standby.power_off()
        self.assert_serves(self.owner)
        self.owner.power_off()
        self.restart(self.standby)
        eventually("a refusal", lambda: "takeover --force" in volume(self.standby)["problem"], PATIENCE_SECONDS)
        self.assertNotEqual(self.standby.run("stmfadm takeover")[0], 0)
        self.standby.power_off()
        self.restart(self.owner)
        self.assert_serves(self.owner)
        self.restart(self.standby)
        self.assert_recovers()

    def test_a_power_cut_during_a_resync(self) -> None:
        self.owner.cut_cable()
        self.await_volume(self.owner, connected=False)
        self.assert_serves(self.owner)
        self.owner.must("dd if=/dev/zero of=/var/lib/stmf-volumes/pool/filler bs=1M count=64 oflag=direct")
        self.standby.limit_disk(1 << 20)
        self.owner.mend_cable()
        eventually("the resync", lambda: volume(self.standby)["resync_percent"] is not None, PATIENCE_SECONDS)
        self.owner.power_off()
        self.standby.limit_disk(0)
        eventually("a refusal", lambda: "incomplete" in volume(self.standby)["problem"], PATIENCE_SECONDS)
        self.assertNotEqual(self.standby.run("stmfadm takeover --force")[0], 0)
        self.restart(self.owner)
        self.assert_recovers()

    def test_the_owners_disk_fails_and_the_volume_grows(self) -> None:
        self.owner.fail_disk()
        self.assert_serves(self.standby)
        self.assertIn("replace-disk", volume(self.standby)["problem"])
        self.owner.must(f"stmfadm replace-disk pool {SPARE}")
        self.assert_recovers()
        self.owner.resize_disk(2 * DISK_BYTES, "spare")
        self.standby.resize_disk(2 * DISK_BYTES)
        self.grow_and_check()


class Repairs(Pair):
    """Each test leaves something of the volume changed, so they run in the order of their names."""

    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("mirror")

    def test_1_a_dead_server_is_replaced(self) -> None:
        self.cut_the_owners_power()
        self.rig.replace(self.owner)
        self.assertIn("holds", self.owner.run(f"stmfadm replace-disk pool {DISK}")[1])
        self.owner.must(f"stmfadm replace-disk pool {SPARE}")
        self.assert_recovers()

    def test_2_force_on_both_nodes_parts_the_copies_until_one_is_discarded(self) -> None:
        self.writer.stop()
        self.rig.third.kill()
        self.owner.cut_cable()
        written = [os.urandom(BLOCK) for _ in self.rig.pair]
        for node in self.rig.pair:
            eventually("the link to go", lambda: not node.status()["pair"]["connected"])
            eventually("the force", lambda: node.run("stmfadm takeover --volume pool --force")[0] == 0)
            with Host(node.url(self.disk), "parted") as host:
                host.must(write(FREE_BLOCK, written[node.number]))
        self.rig.third.restart()
        self.owner.mend_cable()
        eventually("the advice", lambda: all("resync-volume" in volume(node)["problem"] for node in self.rig.pair),
                   PATIENCE_SECONDS)
        kept = self.rig.pair[volume(self.owner)["owner"]]
        discarded = self.rig.pair[1 - kept.number]
        kept.must(f"stmfadm resync-volume --discard-node {discarded.number} pool")
        for node in (discarded, kept):
            self.await_volume(node, protected=True, problem="")
            node.must("stmfadm takeover")
            with Host(node.url(self.disk), "parted") as host:
                self.assertEqual(host.must(read(FREE_BLOCK, 1)), written[kept.number])

    def test_3_a_deleted_volume_leaves_blank_disks(self) -> None:
        self.writer.stop()
        node, guid = self.standby, self.owner.lu()["guid"]
        self.assertIn("logical unit", node.run("stmfadm delete-volume --force pool")[1])
        node.must(f"stmfadm delete-lu {guid}")
        self.assertIn("disk0", node.run("stmfadm delete-volume pool")[1])
        node.must("stmfadm delete-volume --force pool")
        for node in self.rig.pair:
            self.assertEqual((node.status().get("volumes", []), node.must("drbdsetup status")), ([], ""))
            self.assertEqual(node.must(f"wipefs {SPARE}"), "")
        self.assertIn("", [node.must(f"wipefs {DISK}") for node in self.rig.pair])


class LinuxHost(Pair):
    """A third guest has a file system on the disk, through open-iscsi and dm-multipath."""

    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("mirror")

    def await_files(self, host: GuestMachine) -> None:
        def count() -> int:
            self.assertEqual(host.must("cat /run/errors"), "")
            return int(host.must("wc -l </run/sums"))

        wanted = count() + 3
        eventually("the host to write", lambda: count() >= wanted, PATIENCE_SECONDS)

    def test_a_mounted_file_system_sees_no_error(self) -> None:
        target = self.owner.share("--volume pool -s 128M disk1").split("/")[0]
        host = GuestMachine(2, self.rig.folder, self.enterContext(contextlib.ExitStack()), ())
        (host.folder / "twinstar.conf").write_text(self.owner.must("stmfadm host-config") + "\n")
        host.power_on()
        host.await_boot()
        host.must("install -D -t /etc/multipath/conf.d twinstar.conf && multipathd")
        for node in self.rig.pair:
            record = f"iscsiadm -m node -T {target} -p {node.portal}"
            host.must(f"{record} -o new && {record} --login")

        def await_both_paths() -> None:
            eventually("both paths to both disks", lambda:
                       host.run("multipathd show paths raw format '%t %o'")[1].count("active running") == 4)

        await_both_paths()
        wwid = re.findall(r"(?m)^(\S+) 128M", host.must("multipathd show maps raw format '%w %S'"))[0]
        eventually("the map", lambda: host.run(f"test -b /dev/mapper/{wwid} && udevadm settle")[0] == 0)
        host.must(f"mkfs.ext4 -q /dev/mapper/{wwid} && mount /dev/mapper/{wwid} /mnt && : >/run/sums")
        host.must("""(for ((file = 0; ; ++file)); do
                          test -e /run/stop && rm /run/stop && break
                          head -c 32K /dev/urandom >/run/data
                          dd if=/run/data of=/mnt/$file conv=fsync status=none
                          echo "$(md5sum </run/data | cut -c-32)  /mnt/$file" >>/run/sums
                          sleep 0.5
                      done) >/run/errors 2>&1 &""")
        self.await_files(host)
        self.assert_recovers()
        self.await_files(host)
        self.owner, self.standby = self.settled()
        self.cut_the_owners_power()
        self.await_files(host)
        self.restart(self.owner)
        await_both_paths()
        self.assert_recovers()
        self.await_files(host)
        host.must("touch /run/stop")
        eventually("the host to stop", lambda: host.run("test -e /run/stop")[0] != 0)
        self.assertNotRegex(host.must("dmesg"), "I/O error, dev dm-|EXT4-fs error")
        host.must(f"umount /mnt && e2fsck -fn /dev/mapper/{wwid} && mount /dev/mapper/{wwid} /mnt && "
                  "md5sum --quiet -c /run/sums")


class SharedDisk(EitherKind):
    @classmethod
    def setUpClass(cls) -> None:
        cls.set_up_pair("shared")

    def test_the_owner_loses_the_disk(self) -> None:
        state = "/sys/block/sda/device/state"
        self.owner.must(f"echo offline >{state}")
        try:
            self.assert_serves(self.standby)
        finally:
            self.owner.must(f"echo running >{state}")
        self.assert_recovers()

    def test_the_volume_grows(self) -> None:
        guid = json.loads(self.rig.third.must("stmfadm", "status", "--json"))["lus"][0]["guid"]
        self.rig.third.must("stmfadm", "modify-lu", "-s", str(2 * DISK_BYTES), guid)
        self.grow_and_check()


if __name__ == "__main__":
    unittest.main(defaultTest=["Mirror", "SharedDisk", "LinuxHost"])
