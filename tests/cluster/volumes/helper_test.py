"""stmfvold on real DRBD and on a real shared disk, with the test in the place of the daemons.

Booting is slow, so the tests of a class share their machines, and each leaves the volume inactive and whole.
"""

import json
import os
import shlex
import time
import unittest
from typing import Any

from guest_machine import AS_USER
from twinstar_rig import BIN, eventually
from volume_rig import DISK, DISK_BYTES, SHARED_DISK, SHARED_MAP, SPARE, Machine, Rig, two_machines

FOLDER = "/var/lib/stmf-volumes/pool"
PATIENCE_SECONDS = 90


class HelperCase(unittest.TestCase):
    rig: Rig
    a: Machine
    b: Machine
    volume: dict[str, Any]

    @classmethod
    def setUpClass(cls) -> None:
        cls.rig = cls.enterClassContext(two_machines((BIN / "stmfvold", BIN.parent / "tests/bin/helper-call")))
        cls.a, cls.b = cls.rig.pair
        for node in cls.rig.pair:
            node.start_helper()

    @classmethod
    def create(cls, kind: str, device: str) -> None:
        cls.volume = {"name": "pool", "id": os.urandom(16).hex(), "kind": kind, "secret": os.urandom(16).hex()}
        sides = []
        for node in cls.rig.pair:
            found = cls.must(node, "examine", device=device, address=node.address)["device"]
            sides.append({"instance": node.number + 1, "device": found["path"]})
            if kind == "mirror":
                sides[-1]["address"] = f"{node.address}:{found['port']}"
        cls.volume |= {"folder": found["folder"], "sides": sides}
        for node in cls.rig.pair:
            cls.must(node, "create")
        cls.must(cls.a, "format")

    @classmethod
    def call(cls, node: Machine, operation: str, launcher: str = AS_USER, **fields: object) -> dict[str, Any]:
        request = {"version": 1, "operation": operation, "volume": cls.volume, "node": node.number, "device": "",
                   "address": "", "permit": "none", "resyncs": 0, "wipes": False, "labels": False} | fields
        return dict(json.loads(node.must(f"{launcher} helper-call {shlex.quote(json.dumps(request))} 2>>helper.log")))

    @classmethod
    def must(cls, node: Machine, operation: str, **fields: Any) -> dict[str, Any]:
        reply = cls.call(node, operation, **fields)
        if "error" in reply:
            raise AssertionError(f"on node {node.number}, {operation} failed: {reply['message']}")
        return reply

    def setUp(self) -> None:
        self.addCleanup(lambda began: print(f"{time.monotonic() - began:.0f} s", flush=True), time.monotonic())

    def refused(self, node: Machine, operation: str, cause: str, **fields: Any) -> None:
        self.assertRegex(self.call(node, operation, **fields).get("message", "it succeeded"), cause)

    def state(self, node: Machine) -> dict[str, Any]:
        return dict(self.must(node, "inspect")["state"])

    def await_state(self, node: Machine, **wanted: object) -> None:
        eventually(f"node {node.number} to have {wanted}", lambda: wanted.items() <= self.state(node).items(),
                   PATIENCE_SECONDS)

    def write(self, node: Machine) -> str:
        text = os.urandom(8).hex()
        node.must(f"echo {text} | {AS_USER} dd of={FOLDER}/data conv=fsync status=none")
        return text

    def read(self, node: Machine) -> str:
        return node.must(f"{AS_USER} cat {FOLDER}/data")

    def start_writer(self, node: Machine) -> int:
        """Returns the id of a process that is watched as a daemon is."""
        pid = int(node.must(f"rm -f {FOLDER}/stream; {AS_USER} helper-call --watch {FOLDER}/stream >/run/changes 2>&1 "
                            "& echo $!"))
        eventually("the writer", lambda: node.run(f"test -s /run/changes -a -s {FOLDER}/stream")[0] == 0)
        return pid

    def reboot(self, *nodes: Machine) -> None:
        self.rig.boot(*nodes)
        for node in nodes:
            node.start_helper()


class Mirror(HelperCase):
    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        # The second creation finds what the first has left.
        for _ in range(2):
            cls.create("mirror", DISK)

    def setUp(self) -> None:
        super().setUp()
        self.await_in_step()
        self.must(self.a, "activate")
        self.text = self.write(self.a)

    def tearDown(self) -> None:
        self.a.mend_cable()
        for node in self.rig.pair:
            self.call(node, "deactivate")

    def await_in_step(self) -> None:
        def is_in_step() -> bool:
            states = [self.must(node, "start")["state"] for node in self.rig.pair]
            self.assertFalse(any(state["has_split_brain"] for state in states))
            return all((state["replication"], state["disk"], state["peer_disk"]) ==
                       ("established", "up_to_date", "up_to_date") for state in states)

        eventually("the disks to be in step", is_in_step, PATIENCE_SECONDS)

    def take_over(self, node: Machine) -> None:
        self.await_state(node, replication="connecting")
        self.must(node, "activate", permit="granted", resyncs=self.state(node)["resyncs"])

    def freeze(self) -> None:
        self.a.cut_cable()
        self.await_state(self.a, is_frozen=True)

    def assert_copies_are_alike(self) -> None:
        for node in self.rig.pair:
            self.must(node, "deactivate")
        # DRBD's metadata is at the end.
        copies = [node.image("disk").read_bytes()[:DISK_BYTES - (1 << 20)] for node in self.rig.pair]
        self.assertTrue(copies[0] == copies[1], "the two disks differ")

    def test_a_switch_carries_the_data(self) -> None:
        self.refused(self.b, "activate", "other node still has")
        self.refused(self.b, "activate", "other node still has", permit="forced")
        self.refused(self.a, "format", "may hold data")
        self.refused(self.a, "remove", "in use")
        self.assertGreater(self.state(self.a)["free_bytes"], DISK_BYTES // 2)
        self.assertRegex(self.a.must(f"xfs_info {FOLDER}"), "reflink=1")
        self.assertEqual(self.a.must(f"stat -c '%U %s' {FOLDER}/.twinstar-marker"), "twinstar 4096")
        self.assertFalse(self.must(self.a, "deactivate")["state"]["is_primary"])
        self.assertNotEqual(self.a.run(f"touch {FOLDER}/stray")[0], 0)
        self.must(self.b, "activate")
        self.assertEqual(self.read(self.b), self.text)

    def test_b_an_open_file_and_a_restart_leave_the_volume_mounted(self) -> None:
        holder = self.a.must(f"sleep 600 <{FOLDER}/data >/dev/null 2>&1 & echo $!")
        self.refused(self.a, "deactivate", "still open")
        self.a.must(f"kill {holder}")
        writer = self.start_writer(self.a)
        self.a.signal_helper("KILL")
        self.a.must(": >/run/changes")
        self.a.start_helper()
        eventually("the watch to come back", lambda: self.a.run("test -s /run/changes")[0] == 0)
        self.write(self.a)
        self.a.must(f"kill -9 {writer}")
        self.await_state(self.a, is_mounted=False, is_primary=False, disk="up_to_date")

    def test_c_a_grant_thaws_only_its_own_freeze(self) -> None:
        self.must(self.a, "grant")
        for is_handler_lost in (False, True):
            self.freeze()
            self.a.must(f"rm -f /run/done; (dd if=/dev/zero of={FOLDER}/late count=1 conv=fsync && touch /run/done) "
                        ">/dev/null 2>&1 &")
            self.refused(self.a, "deactivate", "frozen")
            self.await_state(self.b, peer_disk="unknown")
            self.refused(self.b, "activate", "not connected")
            self.refused(self.b, "activate", "may lack", permit="granted", resyncs=1)
            if is_handler_lost:
                eventually("the handler", lambda: self.a.run("kill -9 $(pgrep -f drbd-handle[r])")[0] == 0)
            self.assertTrue(self.state(self.a)["is_frozen"])
            self.assertNotEqual(self.a.run("test -e /run/done")[0], 0)
            self.assertEqual(self.must(self.a, "grant")["state"]["peer_disk"], "outdated")
            eventually("the write to end", lambda: self.a.run("test -e /run/done")[0] == 0)
            resyncs = self.must(self.b, "outdate")["state"]["resyncs"]
            self.refused(self.b, "activate", "may lack", permit="granted", resyncs=resyncs)
            self.must(self.a, "deactivate")
            self.refused(self.a, "activate", "not connected")
            self.take_over(self.a)
            self.a.mend_cable()
            self.await_in_step()
            self.assertNotEqual(self.state(self.b)["resyncs"], resyncs)

    def test_d_a_loser_with_stuck_writes_rejoins(self) -> None:
        for meets_the_winner_first in (False, True):
            writer = self.a.must(f"dd if=/dev/urandom of={FOLDER}/stream bs=4k oflag=direct,dsync >/dev/null 2>&1 & "
                                 "echo $!")
            self.freeze()
            self.take_over(self.b)
            text = self.write(self.b)
            if meets_the_winner_first:
                self.a.mend_cable()
                eventually("one to refuse the other",
                           lambda: any(self.state(node)["replication"] == "stopped" for node in self.rig.pair))
            state = self.must(self.a, "abandon")["state"]
            self.assertEqual((state["is_frozen"], state["is_broken"], state["disk"]), (False, True, "missing"))
            eventually("the writer to fail", lambda: self.a.run(f"test -e /proc/{writer}/fd/1")[0] != 0)
            self.refused(self.a, "grant", "no longer active")
            self.assertEqual(self.must(self.a, "deactivate")["state"]["disk"], "consistent")
            self.refused(self.a, "activate", "may lack", permit="granted", resyncs=self.state(self.a)["resyncs"])
            self.a.mend_cable()
            self.await_in_step()
            self.assert_copies_are_alike()
            self.must(self.a, "activate")
            self.assertEqual(self.read(self.a), text)

    def test_e_a_daemon_that_is_killed_in_frozen_io_is_released(self) -> None:
        writer = self.start_writer(self.a)
        self.a.must(": >/run/changes")
        self.freeze()
        eventually("word of the change", lambda: self.a.run("test -s /run/changes")[0] == 0)
        eventually("a stuck write", lambda: self.a.run(f"grep -q '^State:.D' /proc/{writer}/task/*/status")[0] == 0)
        self.a.must(f"kill -9 {writer}")
        self.await_state(self.a, is_mounted=False, is_primary=False, disk="consistent")
        self.a.mend_cable()
        self.await_in_step()
        self.assert_copies_are_alike()
        self.must(self.b, "activate")
        self.assertEqual(self.read(self.b), self.text)

    def test_f_a_forced_split_brain_is_reported_and_mended(self) -> None:
        self.freeze()
        self.must(self.a, "grant")
        text = self.write(self.a)
        self.await_state(self.b, peer_disk="unknown")
        self.must(self.b, "outdate")
        self.must(self.b, "activate", permit="forced")
        self.write(self.b)
        self.refused(self.b, "discard_changes", "active on this node")
        self.must(self.b, "deactivate")
        self.a.mend_cable()
        eventually("the split brain to show", lambda: self.must(self.a, "start") and
                   self.must(self.b, "start")["state"]["has_split_brain"], PATIENCE_SECONDS)
        self.await_state(self.a, replication="stopped")
        self.must(self.b, "discard_changes")
        self.must(self.a, "start")
        for node in self.rig.pair:
            self.await_state(node, has_split_brain=False)
        self.await_in_step()
        self.must(self.a, "deactivate")
        self.must(self.b, "activate")
        self.assertEqual(self.read(self.b), text)

    def test_g_changed_settings_and_addresses(self) -> None:
        self.must(self.a, "deactivate")
        self.a.must("drbdsetup disk-options 900 --fencing=dont-care")
        self.refused(self.a, "activate", "`fencing` is not safe")
        self.a.must("drbdadm adjust twinstar-pool")
        for node, side in zip(self.rig.pair, self.volume["sides"]):
            side["address"] = f"{node.address}:7950"
        self.await_in_step()
        self.assertIn(f"{self.b.address}:7950", self.a.must("drbdsetup show twinstar-pool"))
        self.must(self.a, "activate")

    def test_h_only_blank_and_unclaimed_devices_are_taken(self) -> None:
        other = {"volume": self.volume | {"name": "other", "id": "1" * 32}, "address": self.a.address}
        self.refused(self.a, "inspect", "has no part in", volume=self.volume | {"id": "1" * 32})
        self.refused(self.a, "inspect", "Permission denied", launcher="setpriv --reuid 991")
        self.refused(self.a, "examine", "has a volume pool already", device=DISK, **other)
        self.refused(self.a, "examine", "is mounted at /var/lib", device="/dev/vdb", **other)
        self.refused(self.a, "examine", "not a block device", device="/dev/null", **other)
        self.refused(self.a, "examine", "working disk", device=SPARE)
        self.a.must(f"printf '\\x55\\xaa' | dd of={SPARE} bs=1 seek=510 conv=fsync")
        self.refused(self.a, "examine", "holds a dos partition table", device=SPARE, **other)
        self.a.must(f"mkswap -f {SPARE} && swapon {SPARE}")
        self.a.must(f"mkdir -m 755 /etc/stmfvold && echo {SPARE} >/etc/stmfvold/may-overwrite")
        self.refused(self.a, "examine", "open exclusively", device=SPARE, **other)
        self.a.must(f"swapoff {SPARE}")
        self.assertEqual(self.must(self.a, "examine", device=SPARE, **other)["device"]["path"], SPARE)
        self.a.must("chmod 666 /etc/stmfvold/may-overwrite")
        self.refused(self.a, "examine", "others than root", device=SPARE, **other)
        self.a.must("rm -r /etc/stmfvold")
        self.refused(self.a, "examine", "holds a signature of type swap", device=SPARE, **other)
        self.a.must(f"wipefs -a {SPARE}")

    def test_i_a_power_cut_and_a_disk_that_has_taken_the_name(self) -> None:
        self.a.power_off()
        began = time.monotonic()
        self.take_over(self.b)
        print(f"mounted {time.monotonic() - began:.1f} s after the power cut; ", end="")
        self.assertEqual(self.read(self.b), self.text)
        self.reboot(self.a)
        self.a.must(f"drbdmeta 5 v08 {SPARE} internal create-md --force && udevadm settle && ln -sf /dev/vdd {DISK}")
        self.assertEqual(self.must(self.a, "start")["state"]["disk"], "missing")
        self.a.must(f"wipefs -a {SPARE} && drbdsetup down twinstar-pool && udevadm settle && ln -sf /dev/vdc {DISK}")
        self.await_in_step()
        self.assert_copies_are_alike()

    def test_j_a_failed_disk_is_replaced_and_the_volume_grows(self) -> None:
        self.a.fail_disk()
        text = self.write(self.a)
        self.await_state(self.a, disk="missing")
        self.assertEqual(self.must(self.a, "start")["state"]["disk"], "missing")
        self.refused(self.a, "grow", "not in step")
        self.volume["sides"][0]["device"] = self.must(self.a, "examine", device=SPARE)["device"]["path"]
        self.assertEqual(self.must(self.a, "create")["state"]["disk"], "inconsistent")
        eventually("some progress", lambda: self.state(self.a)["resync_permille"] > 0)
        self.await_in_step()
        size = self.state(self.a)["size_bytes"]
        self.a.resize_disk(2 * DISK_BYTES, "spare")
        self.b.resize_disk(2 * DISK_BYTES)
        self.assertGreater(self.must(self.a, "grow")["state"]["size_bytes"], size + DISK_BYTES * 0.9)
        self.assertEqual(self.read(self.a), text)

    def test_k_removal_leaves_the_disk_blank(self) -> None:
        self.must(self.b, "remove", wipes=True)
        self.assertEqual(self.call(self.b, "inspect")["error"], "not_found")
        self.assertEqual(self.b.must(f"wipefs {DISK}; ls /var/lib/stmf-volumes /var/lib/stmfvold | grep pool; :"), "")


class SharedDisk(HelperCase):
    device, paths = SHARED_DISK, 1

    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        cls.rig.add_shared_disk(cls.paths)
        for _ in range(2):
            cls.create("shared", cls.device)

    def setUp(self) -> None:
        super().setUp()
        self.assertEqual(self.must(self.a, "activate")["state"]["holder"], "this_node")
        self.text = self.write(self.a)

    def tearDown(self) -> None:
        for node in self.rig.pair:
            self.call(node, "deactivate")

    def test_a_switch_carries_the_data(self) -> None:
        self.refused(self.b, "activate", "other node still has")
        self.refused(self.b, "activate", "other node still has", permit="granted")
        self.assertFalse(self.state(self.b)["is_registered"])
        for _ in range(2):
            self.assertEqual(self.must(self.a, "deactivate")["state"]["holder"], "nobody")
            self.must(self.b, "activate")
            self.assertEqual(self.read(self.b), self.text)
            self.a, self.b = self.b, self.a
            self.text = self.write(self.a)

    def test_b_a_holder_that_defends_keeps_the_disk(self) -> None:
        self.assertTrue(self.must(self.b, "challenge")["state"]["is_registered"])
        self.assertTrue(self.state(self.a)["is_challenged"])
        self.assertFalse(self.must(self.a, "defend")["state"]["is_challenged"])
        self.refused(self.b, "activate", "other node still has", permit="granted")
        self.write(self.a)

    def test_c_a_preempted_node_writes_nothing(self) -> None:
        self.must(self.b, "challenge")
        self.must(self.b, "activate", permit="granted")
        text = self.write(self.b)
        self.assertNotEqual(self.a.run(f"echo late | dd of={FOLDER}/data conv=fsync")[0], 0)
        self.refused(self.a, "challenge", "still mounted")
        self.refused(self.a, "activate", "still mounted", permit="forced")
        self.assertFalse(self.must(self.a, "defend")["state"]["is_registered"])
        self.assertTrue(self.must(self.a, "abandon")["state"]["is_broken"])
        self.assertEqual(self.must(self.a, "deactivate")["state"]["holder"], "other_node")
        self.must(self.a, "activate", permit="forced")
        self.assertEqual(self.read(self.a), text)

    def test_c_nor_once_the_other_node_has_let_go_again(self) -> None:
        self.must(self.b, "challenge")
        self.must(self.b, "activate", permit="granted")
        text = self.write(self.b)
        self.assertEqual(self.must(self.b, "deactivate")["state"]["holder"], "nobody")
        self.assertNotEqual(self.a.run(f"echo late | dd of={FOLDER}/data conv=fsync")[0], 0)
        self.must(self.a, "deactivate")
        self.must(self.b, "activate")
        self.assertEqual(self.read(self.b), text)

    def test_d_a_reservation_of_another_program_is_respected(self) -> None:
        self.must(self.a, "deactivate")
        eventually("the unit attentions to pass", lambda: self.b.run(f"sg_turs {SHARED_DISK}")[0] == 0)
        self.b.must(f"sg_persist -o -I -S 7 {SHARED_DISK} && sg_persist -o -C -K 7 {SHARED_DISK}")
        self.b.must(f"sg_persist -o -I -S 7 {SHARED_DISK} && sg_persist -o -R -K 7 -T 5 {SHARED_DISK}")
        self.assertEqual(self.state(self.a)["holder"], "stranger")
        self.refused(self.a, "activate", "another program", permit="forced")
        self.b.must(f"sg_persist -o -I -S 0 {SHARED_DISK}")
        self.refused(self.a, "examine", "not a whole SCSI disk", device=SPARE)

    def test_e_a_rebooted_holder_has_a_new_key(self) -> None:
        self.a.power_off()
        self.reboot(self.a)
        self.assertEqual(self.must(self.a, "start")["state"]["holder"], "other_node")
        self.must(self.a, "challenge")
        self.must(self.a, "activate", permit="granted")
        self.assertEqual(self.read(self.a), self.text)

    def test_f_both_nodes_see_the_grown_volume(self) -> None:
        guid = json.loads(self.rig.third.must("stmfadm", "status", "--json"))["lus"][0]["guid"]
        self.rig.third.must("stmfadm", "modify-lu", "-s", str(2 * DISK_BYTES), guid)
        self.assertGreater(self.must(self.a, "grow")["state"]["size_bytes"], DISK_BYTES * 1.5)
        self.must(self.a, "deactivate")
        self.assertGreater(self.must(self.b, "activate")["state"]["size_bytes"], DISK_BYTES * 1.5)

    def test_g_a_daemon_of_root_starts_a_helper_that_releases_and_ends(self) -> None:
        self.a.signal_helper("KILL")
        self.assertEqual(self.call(self.a, "inspect")["error"], "service_not_found")
        writer = self.a.must(f"helper-call --watch {FOLDER}/root >/run/changes 2>>helper.log & echo $!")
        eventually("the watch", lambda: self.a.run("test -s /run/changes")[0] == 0)
        self.a.must(f"kill -9 {writer}")
        self.await_state(self.b, holder="nobody")
        eventually("the helper to end", lambda: self.a.run("flock -n /run/stmfvold/lock true")[0] == 0)
        self.a.start_helper()

    def test_h_removal_leaves_the_disk_blank(self) -> None:
        self.refused(self.b, "remove", "other node still has", wipes=True)
        self.must(self.a, "deactivate")
        for node in self.rig.pair:
            self.must(node, "remove", wipes=True)
            self.assertEqual(node.must(f"wipefs {self.device}"), "")


class MultipathMap(SharedDisk):
    device, paths = SHARED_MAP, 2

    def test_a_path_fails(self) -> None:
        self.refused(self.a, "examine", "only one path", device=SHARED_DISK)
        for path in ("sda", "sdb"):
            self.a.must(f"echo offline >/sys/block/{path}/device/state")
            text = self.write(self.a)
            self.assertEqual(self.state(self.a)["holder"], "this_node")
            state = self.must(self.a, "deactivate")["state"]
            self.assertEqual((state["holder"], state["is_registered"]), ("nobody", False))
            self.a.must(f"echo running >/sys/block/{path}/device/state")
            eventually("the path", lambda: self.a.must("multipath -ll").count("active ready") == 2)
            self.must(self.a, "activate")
            self.assertEqual(self.read(self.a), text)


if __name__ == "__main__":
    unittest.main()
