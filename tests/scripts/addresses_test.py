"""Addresses that are missing, come and go, or are link-local. It all happens in a network namespace of its own."""

import contextlib
import http.client
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from iscsi_host import Host, read
from twinstar_rig import BIN, PATIENCE_SECONDS, Node, wait_for

TARGET = "iqn.2026-01.test:target"


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def discover(portal: str) -> list[str]:
    done = subprocess.run(["iscsi-ls", f"iscsi://{portal}"], capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    return sorted(line.split("Portal:")[1] for line in done.stdout.splitlines() if "Portal:" in line)


def serves(portal: str) -> bool:
    with contextlib.suppress(ConnectionError), Host(f"iscsi://{portal}/{TARGET}/0") as host:
        return host.size() == 1 << 20
    return False


def has_metrics(address: str) -> bool:
    with contextlib.suppress(OSError), contextlib.closing(http.client.HTTPConnection(address, 9326)) as connection:
        connection.request("GET", "/metrics")
        return b"twinstar_problems" in connection.getresponse().read()
    return False


class PlacedNode(Node):
    def __init__(self, state_dir: Path, cleanup: contextlib.ExitStack, *options: str) -> None:
        self._all_options = list(options)
        super().__init__(state_dir, cleanup)

    def _spawn(self) -> subprocess.Popen[bytes]:
        with self.log.open("a") as log:
            daemon = [str(BIN / "stmfd"), "--state-dir", str(self.state_dir)]
            return subprocess.Popen(["setpriv", "--pdeathsig", "KILL"] + daemon + self._all_options, stderr=log)

    def problems(self) -> str:
        return "\n".join(json.loads(self.run("stmfadm", "status", "--json").stdout)["problems"])


class Addresses(unittest.TestCase):
    def setUp(self) -> None:
        self.cleanup = self.enterContext(contextlib.ExitStack())
        self.folder = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.plug_in()
        self.cleanup.callback(ip, "link delete san0")

    def plug_in(self, *addresses: str) -> None:
        ip("link add san0 type veth peer name san1")
        ip("link set san0 up")
        ip("link set san1 up")
        for address in addresses:
            self.add(address)

    def add(self, address: str) -> None:
        ip(f"address add {address}/64 dev san0 nodad" if ":" in address else f"address add {address}/32 dev san0")

    def start(self, *options: str, name: str = "node") -> PlacedNode:
        return PlacedNode(self.folder / name, self.cleanup, *options)

    def serve_on(self, node: Node, *portals: str) -> str:
        if portals:
            node.must("itadm", "create-tpg", "san", *portals)
        node.must("itadm", "create-target", "-n", TARGET, "-t", "san" if portals else "default")
        return node.must("stmfadm", "share", "-s", "1M", "disk")

    def test_a_target_serves_on_the_address_that_is_there_and_on_the_other_when_it_comes(self) -> None:
        self.add("192.0.2.1")
        self.add("192.0.2.2")
        node = self.start("--listen", "127.0.0.1")
        self.serve_on(node, "192.0.2.1", "192.0.2.2")
        node.kill()
        ip("address delete 192.0.2.2/32 dev san0")
        node.restart()
        with Host(f"iscsi://192.0.2.1:3260/{TARGET}/0") as host:
            self.assertRegex(node.problems(), r"^cannot listen on 192.0.2.2:3260: this machine does not have[^\n]*$")
            self.assertEqual(discover("192.0.2.1"), ["192.0.2.1:3260,2"])
            node.must("itadm", "create-target", "-n", TARGET + "2", "-t", "san")
            node.must("itadm", "delete-target", "-f", TARGET + "2")

            self.add("192.0.2.2")
            wait_for("the second portal", lambda: not node.problems())
            self.assertTrue(serves("192.0.2.2:3260"))
            self.assertEqual(discover("192.0.2.1"), ["192.0.2.1:3260,2", "192.0.2.2:3260,2"])

            ip("address delete 192.0.2.1/32 dev san0")
            wait_for("word of the loss", lambda: "192.0.2.1:3260" in node.problems())
            self.assertTrue(serves("192.0.2.2:3260"))
            self.add("192.0.2.1")
            wait_for("the first portal", lambda: not node.problems())
            host.must(read(0, 1))

    def test_it_starts_without_the_addresses_of_its_options(self) -> None:
        node = self.start("--listen", "192.0.2.1", "--metrics", "[2001:db8::1]:9326")
        self.serve_on(node)
        self.assertIn(f"target {TARGET} is offline: cannot listen on 192.0.2.1:3260", node.problems())
        self.assertIn("the metrics are not served: cannot listen on [2001:db8::1]:9326", node.problems())
        self.add("192.0.2.1")
        self.add("2001:db8::1")
        wait_for("both", lambda: not node.problems())
        self.assertTrue(serves("192.0.2.1:3260"))
        self.assertTrue(has_metrics("2001:db8::1"))

    def test_mapped_addresses(self) -> None:
        node = self.start("--listen", "[::ffff:127.0.0.1]", "--metrics", "[::FFFF:7f00:1]:9326")
        self.serve_on(node, "[::ffff:127.0.0.2]:3261", "[::1%lo]")
        self.assertEqual(discover("127.0.0.1"), ["127.0.0.2:3261,2", "[::1]:3260,2"])
        self.assertTrue(serves("127.0.0.2:3261") and serves("[::1]:3260") and has_metrics("127.0.0.1"))

    def test_link_local_addresses_outlast_their_interface(self) -> None:
        self.add("fe80::1")
        node = self.start("--listen", "[fe80::1%san0]", "--metrics", "[fe80::1%san0]:9326")
        self.assertIn("fe80::1%HOST_INTERFACE", self.serve_on(node))
        pair = [node, self.start("--listen", "127.0.0.1", name="peer")]
        for number, each in enumerate(pair):
            each.must("stmfadm", "pair", "--node", str(number), "--listen", f"[fe80::1%san0]:{4000 + number}",
                      "--peer", f"[fe80::1%san0]:{4001 - number}", "--key-file", "key")

        def all_work() -> bool:
            linked = json.loads(node.run("stmfadm", "status", "--json").stdout)["pair"]["connected"]
            return linked and serves("[fe80::1%san0]:3260") and has_metrics("fe80::1%san0")

        wait_for("everything to work", all_work)
        self.assertEqual(discover("[fe80::1%san0]"), ["[fe80::1]:3260,1"])
        ip("link delete san0")
        self.plug_in("fe80::1")
        wait_for("the link to drop", lambda: "peer" in node.problems().replace("the peer has no target", ""))
        wait_for("everything to work again", all_work)

    def test_a_link_local_portal_under_a_wildcard_and_by_number(self) -> None:
        self.add("fe80::1")
        index = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "san0"]))[0]["ifindex"]
        self.serve_on(self.start("--listen", "[::]"), f"[fe80::1%{index}]")
        self.assertTrue(serves("[fe80::1%san0]:3260"))
        self.assertFalse(serves("[::1]:3260"))

    def test_mistakes_are_refused_with_their_cure(self) -> None:
        node = self.start("--listen", "127.0.0.1")
        for portal, cure in (("192.0.2.9", "choose an address that this machine has"),
                             ("[fe80::1%nothing]", "choose an address that this machine has"),
                             ("[fe80::1]", "needs its interface")):
            node.must("itadm", "create-tpg", "san", portal)
            self.assertIn(cure, node.run("itadm", "create-target", "-t", "san").stderr)
            node.must("itadm", "delete-tpg", "san")
        for portal in "[fe80::1%]", "[fe80::1%a/b]", "[fe80::1%sixteen-letters-]", "192.0.2.1%san0":
            self.assertIn("write it like", node.run("itadm", "create-tpg", "san", portal).stderr)
        self.assertIn("add this machine's interface", node.run(
            "stmfadm", "pair", "--node", "0", "--listen", "[::1]:4000", "--peer", "[fe80::2]:4000", "--key-file",
            "key").stderr)


if __name__ == "__main__":
    if "TWINSTAR_ISOLATED" not in os.environ:
        os.execvpe("unshare", ["unshare", "--map-root-user", "--net", sys.executable, "-B", *sys.argv],
                   os.environ | {"TWINSTAR_ISOLATED": "1"})
    ip("link set lo up")
    unittest.main()
