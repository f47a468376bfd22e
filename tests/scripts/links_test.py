"""A pair with two links, and portals on all addresses. Each node has a network namespace that the test has made."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from pair_rig import TARGET, PairTest, discover, load
from reports import active_count, problems, status
from twinstar_rig import BIN, Node, await_green, wait_for

# The test is the host, and the switch of three networks. The first two carry the links.
NETWORKS = (1, 2, 3)


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def address(network: int, node: int, port: int) -> str:
    return f"10.0.{network}.{node + 1}:{port}"


class Machine(Node):
    """A node that listens on all of its addresses, as one does by default."""

    def __init__(self, folder: Path, number: int, cleanup: contextlib.ExitStack) -> None:
        self.number = number
        self.holder = cleanup.enter_context(subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; read _"],
                                                             stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert self.holder.stdout is not None
        self.holder.stdout.readline()
        for network in NETWORKS:
            ip(f"link add {self.switch_port(network)} type veth peer eth{network} netns {self.holder.pid}")
            cleanup.callback(ip, f"link delete {self.switch_port(network)}")
            self.plug_in(network)
            for words in f"address add 10.0.{network}.{number + 1}/24 dev eth{network}", f"link set eth{network} up":
                subprocess.run([*self.enter(), "ip", *words.split()], check=True)
        super().__init__(folder / f"node{number}", cleanup)

    def enter(self) -> list[str]:
        return ["nsenter", "--target", str(self.holder.pid), "--net"]

    def _spawn(self) -> subprocess.Popen[bytes]:
        with self.log.open("a") as log:
            return subprocess.Popen([*self.enter(), "setpriv", "--pdeathsig", "KILL", BIN / "stmfd", "--state-dir",
                                     self.state_dir], stderr=log)

    def switch_port(self, network: int) -> str:
        return f"port{network}{self.number}"

    def plug_in(self, network: int) -> None:
        ip(f"link set {self.switch_port(network)} master switch{network} up")

    def cut_off(self, network: int) -> None:
        """The switch drops its packets, and tells nobody."""
        ip(f"link set {self.switch_port(network)} nomaster")

    def links(self) -> list[bool]:
        return [link["up"] for link in status(self)["pair"]["links"]]


class TwoLinks(PairTest):
    def setUp(self) -> None:
        cleanup = self.enterContext(contextlib.ExitStack())
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.pair = self.a, self.b = [Machine(folder, number, cleanup) for number in (0, 1)]
        token = json.loads(self.a.must("stmfadm", "invite", "--json", "--listen", address(1, 0, 3261),
                                       "--listen", address(2, 0, 3261)))["token"]
        # The addresses need not come in the same order.
        self.b.must("stmfadm", "join", "--listen", address(2, 1, 3261), "--listen", address(1, 1, 3261), token)
        self.a.must("itadm", "create-target", "-n", TARGET)
        self.a.share("-s", "1M", "-p", "peer-access=non-optimized", "disk.img")
        await_green([*self.pair])

    def test_discovery_gives_the_peers_address_on_the_hosts_network(self) -> None:
        for network in NETWORKS:
            for node in 0, 1:
                self.assertEqual(discover(address(network, node, 3260)),
                                 {TARGET: {address(network, 0, 3260) + ",1", address(network, 1, 3260) + ",2"}})

    def test_losing_either_link_fails_no_forwarded_command_and_is_reported(self) -> None:
        with load(f"iscsi://{address(3, 1, 3260)}/{TARGET}/0") as running:
            for network in 1, 2, 1:
                self.a.cut_off(network)
                self.b.must("stmfadm", "create-hg", f"group{running.rounds}")
                for node in self.pair:
                    wait_for("the report", lambda: node.links() == [network != 1, network != 2])
                    self.assertIn(f"link {network}", problems(node))
                    self.assertTrue(status(node)["pair"]["connected"])
                running.await_progress()
                self.assert_alike(*self.pair)
                self.a.plug_in(network)
                wait_for("the link", lambda: self.a.links() + self.b.links() == [True] * 4)

    def test_the_peer_is_silent_only_when_all_links_are(self) -> None:
        for network in 1, 2:
            self.a.cut_off(network)
        wait_for("the silence", lambda: not status(self.b)["pair"]["connected"])
        self.assertEqual([status(node)["lus"][0]["access"] for node in self.pair], ["active", "standby"])
        self.a.plug_in(2)
        wait_for("the link", lambda: self.b.links() == [False, True])
        self.a.kill()
        wait_for("the takeover", lambda: active_count(self.b) == 1)


if __name__ == "__main__":
    if "TWINSTAR_ISOLATED" not in os.environ:
        os.execvpe("unshare", ["unshare", "--map-root-user", "--net", sys.executable, "-B", *sys.argv],
                   os.environ | {"TWINSTAR_ISOLATED": "1"})
    ip("link set lo up")
    for each in NETWORKS:
        ip(f"link add switch{each} up type bridge")
        ip(f"address add 10.0.{each}.9/24 dev switch{each}")
    unittest.main()
