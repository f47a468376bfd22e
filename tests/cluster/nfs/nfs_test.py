"""A pair in two guests over one NFS export. Booting is slow, so the tests share them, and each leaves them well."""

import contextlib
import os
import struct
import tempfile
import time
import unittest
from pathlib import Path

from guest_machine import AS_USER
from iscsi_host import BLOCK, Command, Host, compare_and_write, read, register, unmap, write, write_same
from nfs_rig import Machine, Server
from twinstar_rig import eventually

MOUNT_OPTIONS = "vers=4.2,hard"
DISK = "/mnt/disk.img"
BLOCKS = 256
SLOTS_BYTES = 512 << 10  # The metadata's two records. The nodes' pulses follow them.
RECORD = b"TWINSTAR\0\0\0\1"
STANDBY = "2/04/0B"
TRY_THE_OTHER_PATH = r"^(B/|6/|2/04/|lost$)"  # Neither success nor a medium error.


class OverNfs(unittest.TestCase):
    server: Server
    pair: list[Machine]

    @classmethod
    def setUpClass(cls) -> None:
        cleanup = cls.enterClassContext(contextlib.ExitStack())
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        cleanup.callback(cls.show_logs, folder)
        cls.server = Server(folder, cleanup)
        cls.pair = [Machine(number, folder, cleanup) for number in range(2)]
        for node in cls.pair:
            node.power_on()
        key = os.urandom(16).hex()
        for node in cls.pair:
            node.mount(MOUNT_OPTIONS)
            node.start_daemon()
            node.pair(key)
        cls.pair[0].share(f"-s 16M {DISK}")
        eventually("the LU to reach node 1", cls.pair[1].lu)
        cls.pair[1].share(DISK)

    @staticmethod
    def show_logs(folder: Path) -> None:
        for log in sorted([*folder.glob("*.log"), *folder.glob("*/stmfd.log"), *folder.glob("*/console")]):
            print(f"--- {log.relative_to(folder)}", *log.read_text(errors="replace").splitlines()[-40:], sep="\n")

    def setUp(self) -> None:
        self.addCleanup(lambda began: print(f"{time.monotonic() - began:.0f} s", flush=True), time.monotonic())
        self.owner, self.standby = self.settled()

    def settled(self) -> tuple[Machine, Machine]:
        """Returns the owner and the standby, once the standby has seen the owner's lock."""
        eventually("both nodes to call the LU protected", lambda: all(node.lu()["protected"] for node in self.pair))
        owner = self.pair[0].lu()["owner"]
        return self.pair[owner], self.pair[1 - owner]

    def on_server(self, name: str, size: int) -> bytes:
        return (self.server.export / name).read_bytes()[:size]

    def fill(self, node: Machine) -> bytes:
        data = os.urandom(BLOCKS * BLOCK)
        with Host(node.url) as host:
            host.must(write(0, data))
        self.assertTrue(self.on_server("disk.img", len(data)) == data, "an acknowledged write is not on the server")
        return data

    def expect(self, node: Machine, data: bytes) -> None:
        with Host(node.url) as host:
            self.assertTrue(host.must(read(0, BLOCKS)) == data, f"node {node.number} reads other data")

    def await_takeover(self, node: Machine) -> None:
        began = time.monotonic()
        eventually(f"node {node.number} to take over", lambda: node.lu()["access"] == "active")
        print(f"node {node.number} took over after {time.monotonic() - began:.0f} s", flush=True)

    def test_a_planned_switch_shows_nothing_stale(self) -> None:
        old, new = self.owner, self.standby
        for turn in range(1, 5):
            self.fill(old)
            # As a backup would, this puts what is about to be overwritten into the standby's cache.
            new.must(f"{AS_USER} head -c {BLOCKS * BLOCK} {DISK} {DISK}.stmf >/dev/null")
            data = self.fill(old)
            self.expect(old, data)
            size = (16 + turn) << 20
            old.must(f"stmfadm modify-lu -s {size} {old.lu()['guid']}")
            with Host(old.url, f"host{turn}") as host:
                host.must(register(turn))
                host.must(write(size // BLOCK - BLOCKS, data))
            new.must("stmfadm takeover")
            self.expect(new, data)
            with Host(new.url) as host, Host(old.url) as other_path:
                self.assertEqual(host.size(), size)
                self.assertTrue(host.must(read(size // BLOCK - BLOCKS, BLOCKS)) == data, "the new end reads wrong")
                self.assertLessEqual(set(range(1, turn + 1)), host.keys())
                self.assertEqual(other_path.run(read(0, 1)), STANDBY)
            self.assertEqual(self.settled(), (new, old))
            old, new = new, old

    def pause_the_owner_during(self, first: Command, trigger: bytes, wakes_linked: bool = False) -> None:
        """`first` is stopped between the owner's kernel and the server. More commands wait in the owner's sockets.

        Unless it `wakes_linked`, the peer cannot tell it that it has been replaced, and only NFS stands in its way.
        """
        old, new = self.owner, self.standby
        before = self.fill(old)
        data, stale = before[:BLOCK] + os.urandom(len(before) - BLOCK), os.urandom(BLOCK)
        later = [write(8, stale), write_same(16, 8, stale), unmap(32, 16), compare_and_write(0, data[:BLOCK], stale),
                 read(0, 8), register(0xDEAD)]
        with contextlib.ExitStack() as sessions:
            hosts = [sessions.enter_context(Host(old.url, f"waiting{number}")) for number in range(1 + len(later))]
            for host in hosts:
                host.must(read(0, 1))
            unlinked = [] if wakes_linked else self.pair
            for node in unlinked:
                node.refuse_the_peer()
            old.wire.hold_from(trigger)
            hosts[0].send(first)
            eventually("the call to leave the owner", old.wire.is_holding)
            old.pause()
            for host, command in zip(hosts[1:], later):
                host.send(command)

            self.await_takeover(new)
            self.expect(new, before)
            key = int.from_bytes(os.urandom(7), "big")
            with Host(new.url) as host:
                host.must(write(0, data))
                host.must(register(key))
            records = self.on_server("disk.img.stmf", SLOTS_BYTES)

            old.wire.release()
            old.resume()
            outcomes = [host.outcome(command) for host, command in zip(hosts, [first, *later])]
        print("the commands that waited ended with", outcomes, flush=True)
        # Dirty pages would be a late write too.
        old.must("sync")
        self.assertTrue(self.on_server("disk.img", len(data)) == data, "a stale write has landed")
        self.assertTrue(self.on_server("disk.img.stmf", SLOTS_BYTES) == records, "the metadata was overwritten")
        for outcome in outcomes:
            self.assertRegex(outcome, TRY_THE_OTHER_PATH)
        eventually("the old owner to stand by", lambda: old.lu()["access"] == "standby")
        if not wakes_linked:
            self.assertFalse(old.status()["pair"]["connected"])
        for node in unlinked:
            node.accept_the_peer()

        self.assertEqual(self.settled(), (new, old))
        old.must("stmfadm takeover")
        self.expect(old, data)
        with Host(old.url) as host:
            self.assertEqual(host.keys() & {key, 0xDEAD, 0xBAD}, {key})
        self.fill(old)

    def test_an_owner_paused_in_a_write_cannot_finish_it(self) -> None:
        data = os.urandom(8 * BLOCK)
        self.pause_the_owner_during(write(0, data), data)

    def test_an_owner_paused_in_an_unmap_cannot_finish_it(self) -> None:
        self.pause_the_owner_during(unmap(64, 24), struct.pack(">QQ", 64 * BLOCK, 24 * BLOCK), wakes_linked=True)

    def test_an_owner_paused_in_saving_the_metadata_cannot_finish(self) -> None:
        self.pause_the_owner_during(register(0xBAD), RECORD)

    def test_the_lu_leaves_a_daemon_that_is_dead_and_not_one_that_hangs(self) -> None:
        data = self.fill(self.owner)
        self.owner.signal_daemon("STOP")
        eventually("the standby to find the lock held", lambda: "still holds its lock" in self.standby.lu()["problem"])
        self.assertIn("still holds its lock", self.standby.run("stmfadm takeover --force")[1])
        self.owner.signal_daemon("KILL")
        self.await_takeover(self.standby)
        self.expect(self.standby, data)
        self.owner.start_daemon()
        self.assertEqual(self.settled(), (self.standby, self.owner))

    def test_the_lu_leaves_an_owner_that_is_cut_off_from_the_server(self) -> None:
        before = self.fill(self.owner)
        with Host(self.owner.url) as host, Host(self.standby.url) as other_path:
            host.must(read(0, 1))
            other_path.keys()
            self.owner.wire.hold_from(b"")
            stuck = host.send(write(0, os.urandom(BLOCK)))
            forwarded = other_path.send(register(0xF0))
            self.await_takeover(self.standby)
            self.assertRegex(other_path.outcome(forwarded), TRY_THE_OTHER_PATH)
            self.assertTrue(self.standby.status()["pair"]["connected"])
            self.expect(self.standby, before)
            data = self.fill(self.standby)
            self.owner.wire.release()
            self.assertRegex(host.outcome(stuck), TRY_THE_OTHER_PATH)
        self.assertEqual(self.settled(), (self.standby, self.owner))
        self.expect(self.standby, data)

    def test_a_lone_owner_takes_a_new_lock_when_its_own_has_expired(self) -> None:
        data = self.fill(self.owner)
        self.standby.signal_daemon("KILL")
        with Host(self.owner.url) as host:
            host.must(read(0, 1))
            self.assertTrue(self.server.has_lock_on("disk.img"))
            self.owner.wire.hold_from(b"")
            stuck = host.send(write(0, os.urandom(BLOCK)))
            eventually("the lease to run out", lambda: not self.server.has_lock_on("disk.img"))
            self.owner.wire.release()
            # Even with the lock free: another node may have come and gone.
            self.assertRegex(host.outcome(stuck), TRY_THE_OTHER_PATH)
            eventually("the owner to serve again", lambda: host.run(read(0, 1)) == "good")
        self.assertTrue(self.server.has_lock_on("disk.img"))
        self.expect(self.owner, data)

        # It finds out with no host to tell it, too.
        self.owner.wire.hold_from(b"")
        eventually("the lease to run out", lambda: not self.server.has_lock_on("disk.img"))
        self.owner.wire.release()
        eventually("a new lock", lambda: self.server.has_lock_on("disk.img") and self.owner.lu()["access"] == "active")
        self.fill(self.owner)
        self.standby.start_daemon()

    def test_a_kernel_that_hides_a_lost_lock_is_refused(self) -> None:
        setting = "/sys/module/nfs/parameters/recover_lost_locks"
        self.standby.must(f"echo Y >{setting}")
        status, said = self.standby.run("stmfadm takeover")
        self.standby.must(f"echo N >{setting}")
        self.assertNotEqual(status, 0)
        self.assertIn("recover_lost_locks=0", said)
        self.fill(self.settled()[0])

    def test_the_owner_keeps_its_lock_through_a_crash_of_the_server(self) -> None:
        data = self.fill(self.owner)
        self.server.kill()
        self.assertFalse(self.server.has_lock_on("disk.img"))
        self.server.start()
        self.expect(self.owner, data)
        self.fill(self.owner)
        self.assertTrue(self.server.has_lock_on("disk.img"))
        self.assertEqual(self.settled(), (self.owner, self.standby))

    # Last, by its name.
    def test_when_the_owner_loses_power_the_standby_takes_over(self) -> None:
        data = self.fill(self.owner)
        with Host(self.owner.url) as host:
            host.must(register(0x0FF))
        self.owner.power_off()
        self.await_takeover(self.standby)
        self.expect(self.standby, data)
        with Host(self.standby.url) as host:
            self.assertIn(0x0FF, host.keys())
        self.fill(self.standby)


if __name__ == "__main__":
    unittest.main(failfast=True)
