"""Cables are pulled. Each node has a network namespace of its own, and the test's own is that of the hosts."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

from iscsi_host import Host, read, write
from reports import active_count, events, problems
from stalls import block
from twinstar_rig import Node, await_green, wait_for

CUT_OFF = "hosts cannot reach this node"


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


class Machine(Node):
    """Its interface `san` leads to the hosts, at whose end it is called `cable`."""

    def __init__(self, state_dir: Path, cleanup: contextlib.ExitStack, number: int, wildcard: bool) -> None:
        self.holder = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", "unshare", "--net", "sleep", "infinity"])
        cleanup.callback(self.holder.wait)
        cleanup.callback(self.holder.kill)
        self.namespace = f"/proc/{self.holder.pid}/ns/net"
        wait_for("the namespace", lambda: os.readlink(self.namespace) != os.readlink("/proc/self/ns/net"))
        self.cable, self.address = f"cable{number}", f"10.0.{number}.2"
        self.listen = "0.0.0.0" if wildcard else self.address
        ip(f"link add {self.cable} up type veth peer name san netns {self.holder.pid}")
        cleanup.callback(ip, f"link delete {self.cable}")
        ip(f"address add 10.0.{number}.1/24 dev {self.cable}")
        self.ip("link set lo up")
        self.bring_up("san", self.address)
        super().__init__(state_dir, cleanup)

    def ip(self, words: str) -> None:
        subprocess.run(["nsenter", f"--net={self.namespace}", "ip", *words.split()], check=True)

    def bring_up(self, interface: str, address: str) -> None:
        self.ip(f"address add {address}/24 dev {interface}")
        self.ip(f"link set {interface} up")

    def _spawn(self) -> subprocess.Popen[bytes]:
        self.portal, self.wrapper = f"{self.listen}:3260", ["nsenter", f"--net={self.namespace}"]
        return super()._spawn()

    def unplug(self) -> None:
        ip(f"link set {self.cable} down")

    def plug_in(self) -> None:
        ip(f"link set {self.cable} up")


class Cables(unittest.TestCase):
    def make_pair(self, wildcard: bool = False) -> None:
        cleanup = self.enterContext(contextlib.ExitStack())
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.a, self.b = (Machine(folder / f"node{number}", cleanup, number, wildcard) for number in (0, 1))
        self.pair: list[Node] = [self.a, self.b]
        self.connect("link1", "10.1.1")
        for number, node in enumerate(self.pair):
            node.must("stmfadm", "pair", "--node", str(number), "--listen", f"10.1.1.{number + 1}:3261",
                      "--peer", f"10.1.1.{2 - number}:3261", "--key-file", "key")
        await_green(self.pair)
        self.urls = [f"iscsi://{node.address}:3260/{node.share('-s', '16M', 'disk.img').split('/', 3)[3]}"
                     for node in (self.a, self.b)]
        await_green(self.pair)

    def connect(self, interface: str, network: str) -> None:
        self.a.ip(f"link add {interface} type veth peer name {interface} netns {self.b.holder.pid}")
        self.a.bring_up(interface, f"{network}.1")
        self.b.bring_up(interface, f"{network}.2")

    def causes(self) -> list[str]:
        return [move["cause"] for move in events(self.a, "move") for _ in range(move["lu_count"])]

    def expect_it_stays_on_a(self, seconds: float) -> None:
        """Nothing shows that a move will not come, so this watches for longer than one would take."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.assertEqual(self.causes(), [])
            time.sleep(0.2)

    def test_the_disk_follows_the_hosts_and_does_not_come_back(self) -> None:
        self.make_pair()
        with Host(self.urls[0]) as host:
            host.must(write(0, block("before")))
        self.a.unplug()
        wait_for("the hand-over", lambda: active_count(self.b) == 1)
        with Host(self.urls[1]) as host:
            self.assertEqual(host.must(read(0, 1)), block("before"))
        self.assertIn(CUT_OFF, problems(self.a))
        self.assertIn("hosts cannot reach the peer", problems(self.b))
        self.assertIn("lost their network links", self.b.run("stmfadm", "maintenance", "on").stderr)
        self.a.plug_in()
        await_green(self.pair)
        self.assertEqual((active_count(self.b), self.causes()), (1, ["portals-down"]))
        self.assertTrue(events(self.a, "move")[0]["failover"])

        self.b.ip(f"address delete {self.b.address}/24 dev san")
        wait_for("the hand-over for a lost address", lambda: active_count(self.a) == 1)

    def test_a_wildcard_portal_is_not_kept_alive_by_the_peer_link(self) -> None:
        self.make_pair(wildcard=True)
        self.expect_it_stays_on_a(1)
        self.a.unplug()
        wait_for("the hand-over", lambda: active_count(self.b) == 1)

    def test_nothing_moves_for_a_short_loss_or_while_one_portal_is_left(self) -> None:
        self.make_pair()
        for _ in range(3):
            self.a.unplug()
            self.expect_it_stays_on_a(1)
            self.a.plug_in()
            self.expect_it_stays_on_a(1.5)
        self.a.must("itadm", "create-tpg", "second", "10.1.1.1:3260")
        self.a.must("itadm", "create-target", "-t", "second")
        self.a.unplug()
        self.expect_it_stays_on_a(5)

    def test_nothing_moves_when_a_switch_that_serves_both_restarts(self) -> None:
        self.make_pair()
        self.b.unplug()
        self.a.unplug()
        wait_for("both to notice", lambda: all(CUT_OFF in problems(node) for node in self.pair))
        self.b.plug_in()
        self.expect_it_stays_on_a(3)
        self.a.plug_in()
        await_green(self.pair)
        self.assertEqual(self.causes(), [])

    def test_manual_takeover_and_maintenance_are_respected(self) -> None:
        self.make_pair()
        self.b.must("stmfadm", "maintenance", "on")
        self.a.unplug()
        wait_for("the loss", lambda: CUT_OFF in problems(self.a))
        self.expect_it_stays_on_a(1.5)
        self.a.must("stmfadm", "set-takeover", "manual")
        self.b.must("stmfadm", "maintenance", "off")
        self.expect_it_stays_on_a(1.5)
        self.b.must("stmfadm", "set-takeover", "manual")
        self.a.must("stmfadm", "set-takeover", "automatic")
        wait_for("the refusal", lambda: "automatic takeover is off" in self.a.must("stmfadm", "events"))
        self.assertEqual(self.causes(), [])
        self.b.must("stmfadm", "set-takeover", "automatic")
        wait_for("the hand-over", lambda: active_count(self.b) == 1)

    def test_the_loss_of_one_of_two_peer_links_is_in_the_history(self) -> None:
        self.make_pair()
        self.connect("link2", "10.1.2")
        for node in self.pair:
            node.kill()
        for number, node in enumerate(self.pair):
            config = json.loads((node.state_dir / "config.json").read_text())
            config["pairing"]["link"]["more"] = [{"listen": f"10.1.2.{number + 1}:3261",
                                                  "peer": f"10.1.2.{2 - number}:3261"}]
            (node.state_dir / "config.json").write_text(json.dumps(config))
            node.restart()
        await_green(self.pair)

        def last_news() -> str:
            return str([event["text"] for event in events(self.b, "link") if event["node"] == 0][-1])

        wait_for("both links", lambda: last_news() in ("connected to node 1", "link 2 works again"))
        self.a.ip("link set link2 down")
        wait_for("the loss", lambda: last_news() not in ("connected to node 1", "link 2 works again"))
        self.a.ip("link set link2 up")
        wait_for("the return", lambda: last_news() == "link 2 works again")


if __name__ == "__main__":
    if "TWINSTAR_ISOLATED" not in os.environ:
        os.execvpe("unshare", ["unshare", "--map-root-user", "--net", sys.executable, "-B", *sys.argv],
                   os.environ | {"TWINSTAR_ISOLATED": "1"})
    ip("link set lo up")
    unittest.main()
