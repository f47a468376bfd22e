"""Snapshots, rollbacks and clones on file systems with reflinks."""

import threading
import unittest

from file_systems import mounted
from iscsi_host import BLOCK, Host, read, unit_ready, write
from pair_rig import PairTest, ask, identity
from reports import active_count
from twinstar_rig import Node, await_green, joined_pair, single_nodes, skip_unless_root, wait_for


def stamp(number: int) -> bytes:
    return number.to_bytes(8, "big") * (BLOCK // 8)


class OnXfs(PairTest):
    kind = "xfs"

    def setUp(self) -> None:
        self.pair = self.enterContext(joined_pair())
        self.owner, self.standby = self.pair
        self.folder = self.enterContext(mounted(self.owner.state_dir.parent / "pool", self.kind))
        self.db = self.share("db")

    def share(self, name: str, *words: str) -> str:
        address = self.owner.share("-s", "16M", "-p", f"alias={name}", *words, f"{self.folder}/{name}.img")
        await_green(self.pair)
        return address

    def put(self, address: str, number: int, block: int = 0) -> None:
        with Host(address) as host:
            host.must(write(block, stamp(number)))

    def get(self, address: str, block: int = 0) -> int:
        with Host(address) as host:
            return int.from_bytes(host.must(read(block, 1))[:8], "big")

    def clone(self, snapshot: str, name: str) -> str:
        return self.owner.share(ask(self.standby, "clone-lu", snapshot, name)["path"])

    def names(self, node: Node) -> list[str]:
        return [f"{one['disk']}@{one['name']}" for one in ask(node, "list-snapshot")]

    def await_logouts(self) -> None:
        wait_for("the logouts", lambda: not ask(self.owner, "list-disk", "db")[0]["logged_in"])

    def test_a_clone_is_a_disk_of_its_own_with_the_snapshots_data(self) -> None:
        self.put(self.db, 1)
        self.standby.must("stmfadm", "create-snapshot", "db", "monday")
        self.put(self.db, 2)
        clone = self.clone("db@monday", "copy")
        self.assertEqual((self.get(self.db), self.get(clone)), (2, 1))
        self.assertNotEqual(identity(clone)[0, 3], identity(self.db)[0, 3])
        self.put(clone, 3)
        self.standby.must("stmfadm", "delete-snapshot", "db@monday")
        self.assertEqual((self.get(self.db), self.get(clone), self.names(self.owner)), (2, 3, []))

    def test_rollback_waits_for_hosts_to_leave_and_keeps_the_present_state(self) -> None:
        self.put(self.db, 1)
        self.owner.must("stmfadm", "create-snapshot", "db", "monday")
        self.put(self.db, 2)
        self.put(self.db, 7, block=9000)
        with Host(self.db.replace(self.owner.portal, self.standby.portal), "idle"):
            self.assert_refused(self.owner.run("stmfadm", "rollback", "db@monday"), "iqn.2026-01.test:idle")
        self.await_logouts()
        kept = ask(self.standby, "rollback", "db@monday")["kept_as"]
        self.assertEqual((self.get(self.db), self.get(self.db, 9000)), (1, 0))
        self.await_logouts()
        self.owner.must("stmfadm", "rollback", f"db@{kept}")
        self.assertEqual((self.get(self.db), self.get(self.db, 9000)), (2, 7))
        self.assertEqual(len(self.names(self.standby)), 3)

    def test_a_snapshot_of_a_group_is_one_instant_with_every_acknowledged_write(self) -> None:
        first, second = (self.share(name, "-p", "lu-group=1", "-p", "wcd=false") for name in ("data", "log"))
        acknowledged, stop = [0], threading.Event()

        def keep_writing() -> None:
            with Host(first) as one, Host(second) as other:
                while not stop.is_set():
                    for host in one, other:
                        host.must(write(0, stamp(acknowledged[0] + 1)))
                    acknowledged[0] += 1

        writer = threading.Thread(target=keep_writing)
        writer.start()
        least = []
        try:
            for number in range(5):
                wanted = acknowledged[0] + 5
                wait_for("writes", lambda: acknowledged[0] >= wanted)
                least.append(acknowledged[0])
                self.assertEqual(len(ask(self.standby, "create-snapshot", "log", f"s{number}")["snapshots"]), 2)
        finally:
            stop.set()
            writer.join()
        for number, floor in enumerate(least):
            data, log = (self.get(self.clone(f"{name}@s{number}", f"{name}{number}")) for name in ("data", "log"))
            self.assertIn(data - log, (0, 1))
            self.assertGreaterEqual(log, floor)

    def test_snapshots_follow_their_disk_through_a_failover(self) -> None:
        self.put(self.db, 1)
        self.owner.must("stmfadm", "create-snapshot", "db", "monday")
        self.put(self.db, 2)
        self.owner.kill()
        wait_for("the takeover", lambda: active_count(self.standby) == 1)
        self.assertEqual(self.names(self.standby), ["db@monday"])
        self.standby.must("stmfadm", "rollback", "db@monday")
        self.assertEqual(self.get(self.db.replace(self.owner.portal, self.standby.portal)), 1)

    def test_a_rollback_after_growth_keeps_the_size(self) -> None:
        self.owner.must("stmfadm", "create-snapshot", "db", "small")
        self.owner.must("stmfadm", "modify-lu", "-s", "32M", "db")
        self.put(self.db, 5, block=50000)
        self.await_logouts()
        self.owner.must("stmfadm", "rollback", "db@small")
        self.assertEqual(self.get(self.db, 50000), 0)
        with Host(self.clone("db@small", "copy")) as host:
            self.assertEqual(host.size(), 16 << 20)

    def test_bad_requests_change_nothing(self) -> None:
        self.owner.must("stmfadm", "create-snapshot", "db", "monday")
        (self.folder / "taken.img").write_text("mine")
        (self.folder / "taken").write_text("mine")
        before = sorted(self.folder.iterdir())
        for line, words in (("create-snapshot db monday", "already"), ("create-snapshot db ../x", "cannot name"),
                            ("rollback db@tuesday", "no snapshot tuesday"), ("delete-snapshot db@../db.img", "cannot"),
                            ("clone-lu db@monday db", "already"), ("clone-lu db@monday a/b", "cannot name"),
                            ("clone-lu db@monday taken", "taken")):
            self.assert_refused(self.standby.run("stmfadm", *line.split()), words)
        self.assertEqual(sorted(self.folder.iterdir()), before)
        self.assertEqual((self.folder / "taken.img").read_text(), "mine")


class OnBtrfs(OnXfs):
    kind = "btrfs"


class OnExt4(PairTest):
    def setUp(self) -> None:
        self.node, = self.enterContext(single_nodes(1))
        self.folder = self.enterContext(mounted(self.node.state_dir.parent / "pool", "ext4", 32 << 20))
        self.address = self.node.share("-s", "64M", "-p", "alias=db", f"{self.folder}/db.img")

    def test_the_refusal_names_what_would_work(self) -> None:
        self.assert_refused(self.node.run("stmfadm", "create-snapshot", "db", "x"), "XFS", "Btrfs", "ZFS", "LVM", "RBD")
        self.assertEqual(ask(self.node, "list-snapshot"), [])
        self.assertEqual(sorted(path.name for path in self.folder.glob("db*")), ["db.img", "db.img.stmf"])

    def test_a_store_that_is_nearly_full_is_a_problem_before_writes_fail(self) -> None:
        with Host(self.address) as host:
            block = 0
            while not ask(self.node, "list-disk")[0]["nearly_full"]:
                host.must(write(block, b"x" * (512 << 10)))
                block += 1024
            wait_for("the problem", lambda: "nearly full" in self.node.run("stmfadm", "status").stdout)
            host.must(write(block, stamp(1)))
            host.must(unit_ready())


if __name__ == "__main__":
    skip_unless_root()
    unittest.main()
