"""`maintenance`, `takeover --node` and `failback`, through the real commands."""

import json
import shutil
import signal
import unittest

from iscsi_host import Command, Host, read, write
from reports import active_count, await_link, events, problems, status
from stalls import block
from twinstar_rig import Node, await_green, joined_pair, nodes, wait_for

HOST = "iqn.2026-01.test:host"


def take_for_port_group(group: int) -> Command:
    """SET TARGET PORT GROUPS, which makes the group active/optimized."""
    return Command(bytes([0xA4, 0x0A, 0, 0, 0, 0, 0, 0, 0, 8, 0, 0]), bytes([0, 0, 0, 0, 0, 0, 0, group]))


class Pair(unittest.TestCase):
    def setUp(self) -> None:
        self.pair = self.enterContext(nodes(2))
        self.a, self.b = self.pair
        self.folder = self.a.state_dir.parent
        self.urls = [self.a.share("-s", "16M", "-p", "alua=both", "one.img"), self.b.share("one.img")]
        self.a.share("-s", "16M", "two.img")
        self.b.share("two.img")
        await_green(self.pair)
        self.guids = {lu["path"].rpartition("/")[2]: lu["guid"] for lu in status(self.a)["lus"]}

    def refusal(self, node: Node, *words: str) -> str:
        done = node.run("stmfadm", *words)
        self.assertEqual(done.returncode, 1, done.stdout)
        return done.stderr

    def expect_as_at_first(self) -> None:
        self.assertEqual((status(self.a)["maintenance"], active_count(self.a)), (False, 2))
        self.assertFalse(status(self.b)["peer_maintenance"])
        self.assertNotIn("maintenance", (self.a.state_dir / "config.json").read_text())


class Maintenance(Pair):
    def test_hands_everything_over_and_both_nodes_say_so(self) -> None:
        with Host(self.urls[0]) as first, Host(self.urls[1]) as second:
            first.must(write(0, block("before")))
            result = json.loads(self.a.must("stmfadm", "maintenance", "--json", "on"))
            self.assertEqual(result, {"maintenance": True, "moved": 2})
            self.assertEqual(second.must(read(0, 1)), block("before"))
        self.assertEqual(active_count(self.b), 2)
        self.assertIn("Maintenance: this node", self.a.run("stmfadm", "status").stdout)
        self.assertIn("Maintenance: the peer", self.b.run("stmfadm", "status").stdout)
        for node in self.pair:
            self.assertFalse(any(lu["protected"] for lu in status(node)["lus"]))
        self.assertEqual([(move["cause"], move["lu_count"], move["failover"]) for move in events(self.a, "move")],
                         [("maintenance", 2, False)])
        self.assertEqual(json.loads(self.a.must("stmfadm", "maintenance", "--json", "on"))["moved"], 0)

        self.a.must("stmfadm", "maintenance", "off")
        await_green(self.pair)
        self.assertEqual(active_count(self.b), 2, "nothing moves back by itself")
        self.a.must("stmfadm", "takeover")

    def test_nothing_brings_a_disk_back_even_after_a_restart(self) -> None:
        self.a.must("stmfadm", "modify-lu", "-p", "preferred-node=0", self.guids["one.img"])
        self.a.must("stmfadm", "maintenance", "on")
        self.a.kill()
        self.a.restart()
        await_link(self.pair)
        for line in ("takeover", "takeover --force", "failback", "import-lu one.img", "share -s 1M new.img"):
            self.assertIn("in maintenance", self.refusal(self.a, *line.split()), line)
        for line in ("failback", "takeover --node 0", "takeover --node 0 --force", "maintenance on"):
            self.assertIn("in maintenance", self.refusal(self.b, *line.split()), line)
        self.assertFalse((self.folder / "new.img").exists())
        with Host(self.urls[0]) as host:
            host.size()
            self.assertNotEqual(host.run(take_for_port_group(0)), "good")
            self.assertEqual(active_count(self.b), 2)
            self.a.must("stmfadm", "maintenance", "off")
            host.must(take_for_port_group(0))
        self.assertEqual(active_count(self.a), 1)

    def test_the_disks_wait_for_its_end_if_the_peer_dies_or_stops(self) -> None:
        for end in signal.SIGKILL, signal.SIGTERM:
            self.a.must("stmfadm", "maintenance", "on")
            self.b.process.send_signal(end)
            self.b.process.wait()
            wait_for("the obstacle", lambda: all("in maintenance" in lu["problem"] for lu in status(self.a)["lus"]))
            self.assertEqual(active_count(self.a), 0)
            self.a.must("stmfadm", "maintenance", "off")
            wait_for("the takeover", lambda: active_count(self.a) == 2)
            self.b.restart()
            await_green(self.pair)

    def test_is_refused_if_a_host_would_lose_its_last_path(self) -> None:
        with Host(self.urls[0]):
            self.assertRegex(self.refusal(self.a, "maintenance", "on"), f"{HOST} .* not logged in to the peer")
            with Host(self.urls[1]):
                self.b.must("stmfadm", "offline-lu", self.guids["two.img"])
                self.assertRegex(self.refusal(self.a, "maintenance", "on"), f"{HOST} .* {self.guids['two.img']}")
                self.expect_as_at_first()
                self.b.must("stmfadm", "online-lu", self.guids["two.img"])
                self.a.must("stmfadm", "maintenance", "on")

    def test_is_refused_without_a_peer(self) -> None:
        self.b.kill()
        wait_for("the loss of the link", lambda: not status(self.a)["pair"]["connected"])
        self.assertIn("not connected", self.refusal(self.a, "maintenance", "on"))
        self.a.must("stmfadm", "unpair")
        self.assertIn("no peer", self.refusal(self.a, "maintenance", "on"))
        self.assertIn("give on or off", self.refusal(self.a, "maintenance", "maybe"))
        self.assertEqual(active_count(self.a), 2)

    def test_is_undone_if_one_disk_cannot_move(self) -> None:
        # The owner finds only as it lets go that its open file is the last copy, unless a check comes first.
        shutil.copy(self.folder / "two.img", self.folder / "copy")
        (self.folder / "copy").rename(self.folder / "two.img")
        self.assertIn(self.guids["two.img"], self.refusal(self.a, "maintenance", "on"))
        self.expect_as_at_first()

    def test_ends_with_the_pair(self) -> None:
        self.a.must("stmfadm", "maintenance", "on")
        self.a.must("stmfadm", "unpair")
        self.a.share("-s", "1M", "new.img")
        self.assertNotIn("maintenance", problems(self.a))


class JoinedPair(unittest.TestCase):
    def test_maintenance_is_one_nodes_own_and_the_history_is_both_nodes(self) -> None:
        a, b = self.enterContext(joined_pair())
        url = a.share("-s", "16M", "one.img")
        await_green([a, b])
        with Host(url.replace(b.portal, a.portal)):
            self.assertIn(HOST, a.run("stmfadm", "maintenance", "on").stderr)
        wait_for("the logout", lambda: not status(a)["hosts"])
        a.must("stmfadm", "maintenance", "on")
        self.assertEqual((status(b)["maintenance"], active_count(b)), (False, 1))
        a.share("-s", "1M", "new.img")
        self.assertEqual((active_count(a), active_count(b)), (0, 2))
        a.must("stmfadm", "modify-lu", "-p", "alias=forwarded", status(a)["lus"][0]["guid"])
        self.assertEqual(events(a), events(b))
        self.assertEqual([event["node"] for event in events(b) if "forwarded" in event["text"]], [0])


class Moves(Pair):
    def test_takeover_names_either_node_from_either_node(self) -> None:
        for flags in (), ("--force",):
            for node, number in (self.a, 1), (self.b, 0), (self.b, 1), (self.a, 1), (self.a, 0):
                node.must("stmfadm", "takeover", "--node", str(number), *flags)
                self.assertEqual(active_count(self.pair[number]), 2)
        self.a.must("stmfadm", "takeover", "--node", "1", self.guids["two.img"])
        self.assertEqual([active_count(node) for node in self.pair], [1, 1])
        self.assertIn("--node", self.refusal(self.a, "takeover", "--node", "2"))
        self.b.kill()
        wait_for("the takeover", lambda: active_count(self.a) == 2)
        self.assertIn("not connected", self.refusal(self.a, "takeover", "--node", "1"))

    def test_failback_says_when_it_has_nothing_to_do(self) -> None:
        self.assertIn("Nothing to do", self.a.must("stmfadm", "failback"))
        self.a.must("stmfadm", "modify-lu", "-p", "preferred-node=1", self.guids["one.img"])
        self.assertEqual(self.a.must("stmfadm", "failback"), "")
        self.assertIn("Nothing to do", self.b.must("stmfadm", "failback"))
        self.a.must("stmfadm", "takeover")
        self.assertEqual(json.loads(self.b.must("stmfadm", "failback", "--json")), {"moved": 1})


if __name__ == "__main__":
    unittest.main()
