"""move-lu, while hosts write through both nodes. The simulation has the crashes at every step."""

import os
import signal
import subprocess
import unittest
from collections.abc import Callable
from typing import Any

from iscsi_host import BLOCK, Host, read, register, write
from pair_rig import PairTest, ask, identity
from reports import active_count, status
from twinstar_rig import PATIENCE_SECONDS, Node, await_green, joined_pair, wait_for
from verifying_writer import WRITTEN_BYTES, VerifyingWriter

MIB = 1 << 20


class Move(PairTest):
    def setUp(self) -> None:
        self.pair = self.enterContext(joined_pair())
        self.owner, self.standby = self.pair
        self.folder = self.owner.state_dir.parent
        self.old, self.new = self.folder / "old.img", self.folder / "new.img"
        with self.old.open("wb") as file:
            file.seek(WRITTEN_BYTES)
            file.write(os.urandom(8 * MIB))
        address = self.owner.share("-s", "1G", "-p", "alias=db", "-p", "peer-access=non-optimized", "old.img")
        self.urls = [address.replace(self.owner.portal, node.portal) for node in self.pair]
        await_green(self.pair)

    def path(self, node: Node) -> Any:
        return ask(node, "list-disk", "db")[0]["path"]

    def await_protection(self) -> None:
        """`status` is not green while a writer is logged in to one node only."""
        wait_for("protection", lambda: all(status(node)["lus"][0]["protected"] for node in self.pair))

    def start_writer(self) -> VerifyingWriter:
        writer = self.enterContext(VerifyingWriter(self.urls))
        writer.await_writes(1, PATIENCE_SECONDS)
        return writer

    def start_slow_move(self, node: Node, rate: str = "64K") -> subprocess.Popen[str]:
        move: subprocess.Popen[str] = self.enterContext(subprocess.Popen(
            [node.programs / "stmfadm", "--state-dir", node.state_dir, "move-lu", "--rate", rate, "db", self.new],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        self.addCleanup(move.kill)
        assert move.stderr is not None
        self.assertRegex(move.stderr.readline(), r"^Copied .* of 1G")
        wait_for("the copy", lambda: self.new.exists() and self.new.stat().st_blocks != 0)
        return move

    def test_a_live_disk_moves_with_its_identity_its_keys_and_its_holes(self) -> None:
        before = identity(self.urls[0])
        writer = self.start_writer()
        with Host(self.urls[1], "keeper") as host:
            host.must(register(7))
            self.assertEqual(ask(self.standby, "move-lu", "db", "new.img")["old_path"], str(self.old))
            frozen = self.old.read_bytes()[:WRITTEN_BYTES + 8 * MIB]
            writer.await_writes(1, PATIENCE_SECONDS)
            self.assertEqual(host.keys(), {7})
        self.assertEqual([self.path(node) for node in self.pair], [str(self.new)] * 2)
        self.assertEqual(identity(self.urls[0]), before)
        with self.old.open("rb") as old, self.new.open("rb") as new:
            self.assertEqual(old.read(len(frozen)), frozen)
            self.assertEqual(new.read(len(frozen))[WRITTEN_BYTES:], frozen[WRITTEN_BYTES:])
        self.assertLess(self.new.stat().st_blocks * 512, WRITTEN_BYTES + 16 * MIB)

        self.await_protection()
        self.old.unlink()
        self.owner.kill()
        writer.await_writes(1, PATIENCE_SECONDS)
        writer.verify(1)

    def test_the_old_file_cannot_become_the_disk_again(self) -> None:
        self.owner.must("stmfadm", "move-lu", "db", "new.img")
        self.owner.must("stmfadm", "delete-lu", "db")
        for command in "import-lu", "share":
            self.assert_refused(self.owner.run("stmfadm", command, "old.img"), "old copy", "new.img")
        self.owner.must("stmfadm", "import-lu", "new.img")
        self.assert_refused(self.owner.run("stmfadm", "move-lu", "db", "old.img"), "--overwrite")
        self.owner.must("stmfadm", "move-lu", "--overwrite", "db", "old.img")
        self.assertEqual(self.path(self.standby), str(self.old))

    def test_a_node_that_was_away_follows_the_move(self) -> None:
        self.standby.kill()
        self.assert_refused(self.owner.run("stmfadm", "move-lu", "db", "new.img"), "--force")
        self.owner.must("stmfadm", "move-lu", "--force", "db", "new.img")
        with Host(self.urls[0]) as host:
            host.must(write(0, b"n" * BLOCK))
        self.owner.kill()
        self.standby.restart()
        wait_for("the takeover", lambda: self.standby.run("stmfadm", "takeover", "--force").returncode == 0)
        with Host(self.urls[1]) as host:
            self.assertEqual((self.path(self.standby), host.must(read(0, 1))), (str(self.new), b"n" * BLOCK))

    def test_every_way_to_cancel_leaves_the_disk_where_it_was(self) -> None:
        writer = self.start_writer()
        ways: list[Callable[[subprocess.Popen[str]], object]] = [
            lambda move: move.send_signal(signal.SIGINT), lambda move: move.kill(),
            lambda move: self.owner.must("stmfadm", "move-lu", "--cancel", "db")]
        for node in self.pair:
            for cancel in ways:
                move = self.start_slow_move(node)
                self.assertIn("being moved", self.standby.must("stmfadm", "list-disk"))
                self.assert_refused(node.run("stmfadm", "move-lu", "db", "third.img"), "being moved")
                cancel(move)
                self.assertNotEqual(move.wait(PATIENCE_SECONDS), 0)
                wait_for("its end", lambda: not ask(node, "list-disk")[0]["activity"])
                self.assertEqual((self.path(node), list(self.folder.glob("new.img*"))), (str(self.old), []))
        writer.verify(0)

    def test_a_takeover_or_a_crash_ends_the_move_and_it_can_be_made_again(self) -> None:
        writer = self.start_writer()
        move = self.start_slow_move(self.owner)
        self.standby.must("stmfadm", "takeover")
        self.assertNotEqual(move.wait(PATIENCE_SECONDS), 0)
        self.await_protection()
        move = self.start_slow_move(self.standby)
        self.standby.kill()
        wait_for("the takeover", lambda: active_count(self.owner) == 1)
        self.assertEqual(self.path(self.owner), str(self.old))
        self.assert_refused(self.owner.run("stmfadm", "share", "new.img"), "unfinished copy")
        self.standby.restart()
        self.await_protection()
        self.owner.must("stmfadm", "move-lu", "db", "new.img")
        writer.await_writes(1, PATIENCE_SECONDS)
        writer.verify(1)

    def test_a_new_store_that_is_taken_away_meanwhile_does_not_become_the_disk(self) -> None:
        move = self.start_slow_move(self.owner, "2M")
        self.assert_refused(self.standby.run("stmfadm", "create-lu", "new.img"), "moving a disk")
        self.new.unlink()
        self.assertIn("has been removed", move.communicate(timeout=PATIENCE_SECONDS)[1])
        self.assertEqual(self.path(self.owner), str(self.old))

    def test_it_overwrites_nothing_unasked(self) -> None:
        self.new.write_bytes(b"somebody's data" * 100_000)
        self.owner.share("-s", "1M", "other.img")
        (self.folder / "link").symlink_to("old.img")
        for words in (["new.img"], ["--overwrite", "other.img"], ["--overwrite", "link"], ["--overwrite", "old.img"],
                      ["--overwrite", "old.img.stmf"], ["--overwrite", "other.img.stmf"], ["no/such.img"],
                      ["--rate", "slow", "x.img"]):
            self.assert_refused(self.standby.run("stmfadm", "move-lu", "db", *words))
        self.assertEqual(self.new.read_bytes(), b"somebody's data" * 100_000)
        await_green(self.pair)
        self.owner.must("stmfadm", "move-lu", "--overwrite", "db", "new.img")
        with Host(self.urls[0]) as host:
            self.assertEqual(host.must(read(0, 2048)), bytes(MIB))


if __name__ == "__main__":
    unittest.main()
