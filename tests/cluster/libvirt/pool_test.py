"""libvirt's `iscsi-direct` pool, through virsh and a libvirtd of the test's own."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from iscsi_host import BLOCK, Host, read, write
from pair_rig import HOST, OTHER_SECRET, SECRET, TARGET, secret_file
from twinstar_rig import PATIENCE_SECONDS, Node, await_green, joined_pair, single_nodes, wait_for

MIB = 1 << 20
UUID = "0b5cf1a2-6d0e-4c57-9a31-7e2f48d9c610"
SECRET_XML = f"<secret private='yes'><uuid>{UUID}</uuid><usage type='iscsi'><target>twinstar</target></usage></secret>"
# As root, libvirtd would use the machine's folders, whatever the environment says.
AS_A_USER = ["unshare", "--map-user=65534", "--map-group=65534"]


class Libvirt(unittest.TestCase):
    def setUp(self) -> None:
        self.home = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        # The other drivers would probe QEMU, the network and the devices.
        (self.home / "drivers").mkdir()
        for name in "secret", "storage":
            found = list(Path("/usr/lib").glob(f"*/libvirt/connection-driver/libvirt_driver_{name}.so"))
            self.assertTrue(found, "libvirt is missing; run scripts/install-deps libvirt")
            shutil.copy(found[0], self.home / "drivers")
        # Without a D-Bus to find, it stays away from the machine's.
        no_bus = f"unix:path={self.home}/no-bus"
        self.environment = {"PATH": os.environ["PATH"] + ":/usr/sbin", "LC_ALL": "C", "LIBVIRT_AUTOSTART": "0",
                            "LIBVIRT_DRIVER_DIR": f"{self.home}/drivers", "HOME": str(self.home),
                            "XDG_RUNTIME_DIR": f"{self.home}/run", "DBUS_SYSTEM_BUS_ADDRESS": no_bus,
                            "DBUS_SESSION_BUS_ADDRESS": no_bus}
        log = self.home / "libvirtd.log"
        with log.open("w") as file:
            daemon = self.enterContext(subprocess.Popen([*AS_A_USER, "setpriv", "--pdeathsig", "KILL", "libvirtd"],
                                                        env=self.environment, stderr=file))
        self.addCleanup(daemon.kill)
        wait_for("libvirtd to start", lambda: daemon.poll() is not None or self.attempt("pool-list").returncode == 0)
        self.assertIsNone(daemon.poll(), log.read_text())

    def attempt(self, command: str, *words: str | Path) -> subprocess.CompletedProcess[str]:
        driver = "secret" if command.startswith("secret-") else "storage"
        uri = f"{driver}+unix:///session?socket={self.home}/run/libvirt/libvirt-sock"
        return subprocess.run([*AS_A_USER, "virsh", "-q", "-c", uri, command, *words], env=self.environment,
                              capture_output=True, text=True, timeout=PATIENCE_SECONDS)

    def virsh(self, command: str, *words: str | Path) -> str:
        done = self.attempt(command, *words)
        self.assertEqual(done.returncode, 0, f"virsh {command}: {done.stderr}")
        return done.stdout

    def assert_fails(self, reason: str, *words: str) -> None:
        done = self.attempt(*words)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(reason, done.stderr)

    def define(self, node: Node, *words: str) -> None:
        """virsh has no option for the port."""
        address, port = node.portal.split(":")
        xml = self.virsh("pool-define-as", "pool", "iscsi-direct", "--source-host", address, "--source-dev", TARGET,
                         "--source-initiator", HOST, *words, "--print-xml")
        self.assertIn("<host ", xml)
        (self.home / "pool.xml").write_text(xml.replace("<host ", f"<host port='{port}' "))
        self.virsh("pool-define", self.home / "pool.xml")

    def sizes(self) -> dict[int, int]:
        """Gives each LUN's capacity."""
        found = {}
        for lun in re.findall(r"(?m)^ *unit:0:0:(\d+) ", self.virsh("vol-list", "pool")):
            info = self.virsh("vol-info", "--bytes", "--pool", "pool", f"unit:0:0:{lun}")
            found[int(lun)] = int(re.findall(r"Capacity: +(\d+) bytes", info)[0])
        return found


def as_libvirt_counts(size: int, block: int = BLOCK) -> int:
    """It takes the address of the last block, which READ CAPACITY gives, for the number of blocks."""
    return size - block


def fill(url: str, secret: str | None = None) -> bytes:
    with Host(url, HOST, secret) as host:
        content = os.urandom(host.size())
        host.must(write(0, content))
    return content


def content_of(url: str, secret: str | None = None) -> bytes:
    with Host(url, HOST, secret) as host:
        return host.must(read(0, host.size() // BLOCK))


class OneNode(Libvirt):
    def setUp(self) -> None:
        super().setUp()
        [self.node] = self.enterContext(single_nodes(1))
        self.node.must("itadm", "create-target", "-n", TARGET)

    def test_volumes_have_their_sizes(self) -> None:
        self.node.share("-s", "1M", "small")
        self.node.share("-s", "3T", "large")
        self.node.share("-s", "1G", "-p", "blk=4096", "coarse")
        self.define(self.node)
        self.virsh("pool-start", "pool")
        self.assertEqual(self.sizes(), {0: as_libvirt_counts(MIB), 1: as_libvirt_counts(3 << 40),
                                        2: as_libvirt_counts(1 << 30, 4096)})

    def test_a_refresh_follows_an_empty_target_as_disks_come_grow_and_go(self) -> None:
        self.define(self.node)
        self.virsh("pool-start", "pool")
        self.assertEqual(self.sizes(), {})
        guids = ["6" + digit * 31 for digit in "01"]
        for guid in guids:
            self.node.share("-s", "1M", "-p", f"guid={guid}", guid)
        self.assertEqual(self.sizes(), {})
        self.virsh("pool-refresh", "pool")
        self.assertEqual(self.sizes(), dict.fromkeys((0, 1), as_libvirt_counts(MIB)))

        self.node.must("stmfadm", "delete-lu", guids[0])
        self.node.must("stmfadm", "modify-lu", "-s", "2M", guids[1])
        self.virsh("pool-refresh", "pool")
        self.assertEqual(self.sizes(), {1: as_libvirt_counts(2 * MIB)})

    def test_a_wipe_clears_one_volume(self) -> None:
        urls = [self.node.share("-s", "1M", name) for name in ("kept", "wiped")]
        kept, _ = map(fill, urls)
        self.define(self.node)
        self.virsh("pool-start", "pool")
        self.virsh("vol-wipe", "--pool", "pool", "unit:0:0:1")
        self.assertTrue(content_of(urls[1]) == bytes(MIB), "data is left")
        self.assertTrue(content_of(urls[0]) == kept, "the other volume has changed")

    def test_chap_takes_its_secret_from_libvirt(self) -> None:
        self.node.must("itadm", "modify-target", "-a", "chap", TARGET)
        url = self.node.share("-s", "1M", "--host", HOST, "--chap-secret-file", secret_file(self.node, SECRET), "disk")
        fill(url, SECRET)
        self.define(self.node)
        self.assert_fails("Authentication failure", "pool-start", "pool")
        self.virsh("pool-undefine", "pool")

        (self.home / "secret.xml").write_text(SECRET_XML)
        self.virsh("secret-define", self.home / "secret.xml")
        self.define(self.node, "--auth-type", "chap", "--auth-username", HOST, "--secret-usage", "twinstar")
        self.virsh("secret-set-value", UUID, "--plain", "--file", secret_file(self.node, OTHER_SECRET))
        self.assert_fails("Authentication failure", "pool-start", "pool")
        self.virsh("secret-set-value", UUID, "--plain", "--file", secret_file(self.node, SECRET))
        self.virsh("pool-start", "pool")
        self.assertEqual(self.sizes(), {0: as_libvirt_counts(MIB)})
        self.virsh("vol-wipe", "--pool", "pool", "unit:0:0:0")
        self.assertTrue(content_of(url, SECRET) == bytes(MIB), "data is left")


class Pair(Libvirt):
    def test_the_standby_serves_a_pool_only_of_disks_that_it_forwards(self) -> None:
        owner, standby = pair = self.enterContext(joined_pair())
        guid = "6" + "0" * 31
        owner.must("itadm", "create-target", "-n", TARGET)
        url = owner.share("-s", "1M", "-p", f"guid={guid}", "disk")
        await_green(pair)
        fill(url)
        self.define(standby)
        self.assert_fails("Failed testunitready", "pool-start", "pool")

        owner.must("stmfadm", "modify-lu", "-p", "peer-access=non-optimized", guid)
        self.virsh("pool-start", "pool")
        self.virsh("vol-wipe", "--pool", "pool", "unit:0:0:0")
        self.assertTrue(content_of(url) == bytes(MIB), "data is left")

        standby.must("stmfadm", "takeover")
        self.virsh("pool-refresh", "pool")
        self.assertEqual(self.sizes(), {0: as_libvirt_counts(MIB)})


if __name__ == "__main__":
    unittest.main()
