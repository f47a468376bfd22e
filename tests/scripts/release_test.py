"""A pair upgrades a node at a time, so this build pairs with the last release's daemon, in either role."""

import json
import unittest
from pathlib import Path

from iscsi_host import Host, read, register, write
from pair_rig import export, load
from reports import await_link
from stalls import block
from twinstar_rig import BIN, Node, await_green, nodes, released_programs, wait_for

RELEASED = released_programs()


def owns(node: Node) -> bool:
    return bool(json.loads(node.must("stmfadm", "list-lu", "--json"))[0]["access"] == "active")


class MixedPair(unittest.TestCase):
    def check(self, first: Path, second: Path) -> None:
        with nodes(2) as pair:
            for node, programs in zip(pair, (first, second)):
                node.restart_as(programs)
            urls = [pair[0].share("-s", "16M", "-p", "peer-access=non-optimized", "disk.img"),
                    pair[1].share("disk.img")]
            await_green(pair)
            written: list[bytes] = []

            def use_both_paths(stage: str) -> None:
                for url in urls:
                    with Host(url) as host:
                        host.must(write(len(written), block(stage)))
                        written.append(block(stage))
                        host.must(register(len(written)))
                        self.assertEqual(host.must(read(0, len(written))), b"".join(written), stage)
                        self.assertEqual(host.keys(), set(range(1, len(written) + 1)), stage)
                await_green(pair)

            use_both_paths("at first")
            pair[1].must("stmfadm", "takeover")
            use_both_paths("after a planned switch")
            for dying, survivor in (pair[1], pair[0]), (pair[0], pair[1]):
                dying.kill()
                wait_for("the takeover", lambda: owns(survivor))
                dying.restart()
                await_green(pair)
                use_both_paths("after a crash")
            for node in pair:
                node.restart_as(BIN)
                await_green(pair)
                use_both_paths("during the upgrade")
            self.assertEqual(json.loads(pair[0].must("stmfadm", "status", "--json"))["pair"]["link_version"], 1)
            self.assertNotIn("malformed", "".join(node.log.read_text() for node in pair))

    def test_a_released_pair_upgrades_under_load_and_then_shares_its_configuration(self) -> None:
        with nodes(2) as pair:
            for node in pair:
                node.restart_as(RELEASED)
            urls = [pair[0].share("-s", "16M", "-p", "peer-access=non-optimized", "disk.img"),
                    pair[1].share("disk.img")]
            for number, node in enumerate(pair):
                await_green(pair)
                # The load comes through the other node, and follows the disk as the upgraded one hands it over.
                # The release may close the link before it has answered a forwarded write, which hosts then retry.
                with load(urls[1 - number], retried="B/08/00") as running:
                    self.assertTrue(owns(node))
                    node.restart_as(BIN)
                    running.await_progress()
                    await_link([node])
                    if number == 0:
                        self.assertIn("this release", node.run("stmfadm", "merge-config").stderr)
            with load(urls[0]), Host(urls[1]):
                pair[1].must("stmfadm", "merge-config")
                pair[0].must("stmfadm", "rotate-key")
            self.assertEqual(export(pair[0]), export(pair[1]))
            await_green(pair)

    def test_maintenance_hands_over_to_the_release(self) -> None:
        with nodes(2) as pair:
            pair[1].restart_as(RELEASED)
            urls = [pair[0].share("-s", "16M", "disk.img"), pair[1].share("disk.img")]
            await_green(pair)
            with Host(urls[0]):
                self.assertIn("iqn.2026-01.test:host", pair[0].run("stmfadm", "maintenance", "on").stderr)
                with Host(urls[1]):
                    await_green(pair)
                    pair[0].must("stmfadm", "maintenance", "on")
            self.assertTrue(owns(pair[1]))
            pair[0].must("stmfadm", "maintenance", "off")
            pair[0].must("stmfadm", "takeover")
            pair[0].must("stmfadm", "takeover", "--node", "1")
            self.assertIn("maintenance.set", pair[0].must("stmfadm", "events"))
            self.assertNotIn("malformed", pair[1].log.read_text())
            pair[1].programs = BIN
            self.assertEqual(pair[1].must("stmfadm", "failback"), "", "the new tool, before its daemon is restarted")

    def test_nothing_is_saved_that_the_release_could_not_take_over(self) -> None:
        with nodes(2) as pair:
            pair[1].restart_as(RELEASED)
            urls = [pair[0].share("-s", "16M", "disk.img"), pair[1].share("disk.img")]
            await_green(pair)
            for line in ("modify-lu -p max-iops=100 disk.img", "move-lu disk.img new.img",
                         "share -s 1M -p guid=0011223344556677 other.img"):
                self.assertIn("upgrade it first", pair[0].run("stmfadm", *line.split()).stderr)
            with Host(urls[1]):
                wait_for("the host", lambda: "iqn.2026-01.test:host" in pair[0].must("stmfadm", "list-host"))
                self.assertIn("is in use", pair[0].run("stmfadm", "unshare", "disk.img").stderr)

    def test_the_release_owns_the_disk_first(self) -> None:
        self.check(RELEASED, BIN)

    def test_this_build_owns_the_disk_first(self) -> None:
        self.check(BIN, RELEASED)


if __name__ == "__main__":
    unittest.main()
