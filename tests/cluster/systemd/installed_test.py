"""Installs the Debian package in a guest with systemd, and uses its disks from outside with QEMU's initiator."""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from systemd_guest import DEVICE, DEVICE_BYTES, Guest, image_for, output_of, package_of
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, eventually

HERE = Path(__file__).parent
FILE = "/srv/twinstar/disk0.img"


class Installed(unittest.TestCase):
    packages: dict[str, Path]
    image: Path

    @classmethod
    def setUpClass(cls) -> None:
        released = Path(output_of(ROOT / "tests/tools/released-build", "shipped"))
        kept = list(released.glob("build/twinstar_*.deb"))
        cls.packages = {"current": package_of(ROOT, BIN.parent),
                        "released": kept[0] if kept else package_of(released, released / "build")}
        cls.image = image_for(*cls.packages.values())

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.guest = Guest(self.image, self.folder, self.enterContext(contextlib.ExitStack()))
        for name, package in self.packages.items():
            shutil.copy(package, self.guest.share / f"{name}.deb")
        shutil.copytree(HERE / "agents", self.guest.share / "agents")
        self.urls: dict[str, str] = {}
        self.contents: dict[str, bytes] = {}

    def service(self, name: str) -> str:
        return self.guest.must(f"systemctl show --value --property {name} stmfd")

    def install(self, package: str) -> None:
        self.guest.must(f"dpkg -i /mnt/{package}.deb && install -d -o twinstar -g twinstar /srv/twinstar")
        self.assertEqual((self.service("ActiveState"), self.service("UnitFileState")), ("active", "enabled"))
        self.assertRegex(self.guest.must(f"cat /proc/{self.service('MainPID')}/status"),
                         r"(?s)Uid:\t[1-9].*CapEff:\t0+\n.*NoNewPrivs:\t1\n.*Seccomp:\t2\n")

    def share(self, store: str, options: str = "") -> None:
        target_and_lun = re.findall(r"iscsi://[^/]+/(\S+)", self.guest.must(f"stmfadm share {options} {store}"))[0]
        self.urls[store] = f"iscsi://{self.guest.portal}/{target_and_lun}"

    def share_both(self) -> None:
        self.share(FILE, f"-s {DEVICE_BYTES}")
        self.share(DEVICE)

    def qemu(self, *command: str | Path) -> None:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=5 * PATIENCE_SECONDS)

    def write(self) -> None:
        for store, url in self.urls.items():
            self.contents[store] = os.urandom(DEVICE_BYTES)
            (self.folder / "data").write_bytes(self.contents[store])
            self.qemu("qemu-io", "-f", "raw", "-c", "discard 0 1M", url)
            self.qemu("qemu-img", "convert", "-n", "-t", "writeback", "-f", "raw", "-O", "raw",
                      self.folder / "data", url)

    def expect_data(self) -> None:
        for store, url in self.urls.items():
            self.qemu("qemu-img", "convert", "-f", "raw", "-O", "raw", url, self.folder / "data")
            self.assertTrue((self.folder / "data").read_bytes() == self.contents[store], store)

    def expect_health(self) -> None:
        self.guest.must("stmfadm status")
        self.assertEqual(self.service("NRestarts"), "0")

    def reboot(self) -> None:
        lus = self.guest.must("sbdadm list-lu")
        self.guest.reboot()
        self.assertIn("stmfd.service: Deactivated successfully", self.guest.must("journalctl --boot=-1 --unit stmfd"))
        self.expect_health()
        self.assertEqual(self.guest.must("sbdadm list-lu"), lus)
        self.expect_data()

    def expect_large_reads_from_the_mapping(self) -> None:
        pid = self.service("MainPID")
        self.guest.must(f"systemd-run --unit trace strace -f -qq -o /run/trace -e trace=mincore -p {pid}")
        eventually("strace to attach to every thread",
                   lambda: self.guest.run(rf"grep -P '^TracerPid:\t0' /proc/{pid}/task/*/status")[0] == 1)
        self.qemu("qemu-img", "bench", "-f", "raw", "-s", "128k", "-c", "32", "-d", "1", self.urls[FILE])
        calls = self.guest.must("systemctl stop trace; cat /run/trace")
        self.assertRegex(calls, r"mincore.* = 0")
        self.assertNotIn("EPERM", calls)

    def make_refused_calls_fatal(self) -> None:
        """Under the unit as it is, a program may hide a refusal by doing its work in a slower way."""
        self.guest.must("mkdir /run/systemd/system/stmfd.service.d; cd /run/systemd/system/stmfd.service.d\n"
                        r"printf '[Service]\nSystemCallErrorNumber=kill\n' >fatal.conf"
                        "\nsystemctl daemon-reload; systemctl restart stmfd")

    def test_a_new_installation_serves_across_a_reboot_and_its_purge_spares_the_disks(self) -> None:
        self.install("current")
        self.share_both()
        self.write()
        self.expect_large_reads_from_the_mapping()
        self.guest.must("systemctl kill --signal HUP stmfd")
        eventually("the signal to be logged", lambda: "SIGHUP" in self.guest.must("journalctl --unit stmfd"))
        self.expect_health()
        self.reboot()

        self.make_refused_calls_fatal()
        self.write()
        self.expect_data()
        self.expect_health()
        self.assertNotIn("io_uring", self.guest.must("journalctl --unit stmfd"))

        stores = f"sha256sum {FILE} {DEVICE}; ls /srv/twinstar"
        before, lus = self.guest.must(stores), self.guest.must("sbdadm list-lu")
        pid = self.service("MainPID")
        self.guest.must("dpkg --purge twinstar")
        self.assertEqual(self.service("LoadState"), "not-found")
        self.guest.must(f"test ! -e /proc/{pid}")
        self.assertEqual(self.guest.must("find /etc /usr -xdev -name '*stmf*' -o -name '*twinstar*'"), "")
        self.assertEqual(self.guest.must(stores), before)
        self.assertTrue(self.guest.device.read_bytes() == self.contents[DEVICE])

        self.install("current")
        self.assertEqual(self.guest.must("sbdadm list-lu"), lus)
        self.expect_data()

    def test_the_web_package_serves_another_machine_from_its_own_sandbox(self) -> None:
        self.install("current")
        shutil.copy(next(BIN.parent.glob("twinstar-web_*.deb")), self.guest.share / "web.deb")
        self.guest.must("dpkg -i /mnt/web.deb; stmfadm allow-folder /srv/twinstar")
        pid = self.guest.must("systemctl show --value --property MainPID stmfweb")
        self.assertRegex(self.guest.must(f"stat -c %U /proc/{pid}; cat /proc/{pid}/status"),
                         r"(?s)^twinstar-web\n.*CapEff:\t0+\n.*NoNewPrivs:\t1\n.*Seccomp:\t2\n")
        (self.folder / "token").write_text(self.guest.must("stmfadm create-token --role admin ci"))
        fingerprint = re.findall(r"fingerprint is (\S+)", self.guest.must("journalctl --unit stmfweb"))[0]
        remote: list[str | Path] = [BIN / "stmfadm", "--url", f"https://{self.guest.web}", "--token-file",
                                    self.folder / "token", "--fingerprint", fingerprint]
        shared = output_of(*remote, "share", "-s", str(DEVICE_BYTES), FILE)
        self.urls[FILE] = re.findall(r"iscsi://\S+", shared)[0].replace("127.0.0.1:3260", self.guest.portal)
        self.write()
        self.assertIn("<title>Twinstar", output_of("curl", "-fksS", "--noproxy", "*", f"https://{self.guest.web}/"))

        self.reboot()
        output_of(*remote, "status")
        self.guest.must("dpkg --purge twinstar-web; ! pidof stmfweb")
        self.expect_data()

    def test_an_upgrade_from_the_last_release_keeps_the_disks(self) -> None:
        self.install("released")
        self.share_both()
        self.write()
        pid, lus = self.service("MainPID"), self.guest.must("sbdadm list-lu")

        self.assertIn("1 upgraded", self.guest.must("apt-get install --yes /mnt/current.deb"))
        self.assertEqual((self.service("MainPID"), self.service("NeedDaemonReload")), (pid, "no"))
        self.expect_health()
        self.write()

        self.guest.must("systemctl restart stmfd")
        self.assertEqual(self.guest.must(f"readlink /proc/{self.service('MainPID')}/exe"), "/usr/sbin/stmfd")
        self.expect_health()
        self.assertEqual(self.guest.must("sbdadm list-lu"), lus)
        self.expect_data()
        self.write()
        self.reboot()

    def test_fence_agents_in_python_and_in_shell_work_inside_the_service(self) -> None:
        self.install("current")
        self.make_refused_calls_fatal()
        on_peer = "STMF_STATE_DIR=/var/lib/peer stmfadm"
        peer = self.guest.must(f"""
            install /mnt/agents/* /usr/local/sbin
            systemd-run --quiet --unit peer --uid twinstar -p Type=notify -p StateDirectory=peer \\
                stmfd --state-dir /var/lib/peer --listen 127.0.0.1:3270
            {on_peer} pair --node 0 --listen 127.0.0.1:3271 --peer 127.0.0.1:3261 --key-file /run/key >/dev/null
            stmfadm pair --node 1 --listen 127.0.0.1:3261 --peer 127.0.0.1:3271 --key-file /run/key >/dev/null
            systemctl show --value --property MainPID peer""").splitlines()[-1]
        eventually("the link", lambda: self.guest.run("stmfadm status")[0] == 0)
        self.guest.must(f"{on_peer} share -s {DEVICE_BYTES} {FILE}")
        self.share(FILE)
        eventually("the pair to be healthy", lambda: self.guest.run("stmfadm status")[0] == 0)

        # The peer is a process, which fence_dummy cannot stop: it switches off only this file.
        self.guest.must("printf on >/srv/twinstar/power; chown twinstar /srv/twinstar/power")
        dummy, kill = "fence_dummy -o status_file=/srv/twinstar/power", f"/usr/local/sbin/fence_kill -o pid={peer}"
        for agent in (dummy, kill, "/usr/local/sbin/fence_terminal"):
            self.assertIn("is on", self.guest.must(f"stmfadm set-fence --test {agent}"))
        self.assertEqual(self.guest.must("cat /srv/twinstar/power; stmfadm status >/dev/null"), "on")
        self.guest.must("ping -c 1 127.0.0.1")
        self.assertIn("failed with exit", self.guest.run("stmfadm set-fence --test /usr/local/sbin/fence_ping")[1])

        self.guest.must(f"stmfadm set-fence {dummy}; kill -STOP {peer}")
        eventually("fence_dummy to run", lambda: self.guest.must("cat /srv/twinstar/power") == "off")
        self.guest.must(f"kill -CONT {peer}")
        eventually("the peer to serve again",
                   lambda: self.guest.run(f"{on_peer} takeover; {on_peer} status; stmfadm status")[0] == 0)

        self.guest.must(f"stmfadm set-fence {kill}; kill -STOP {peer}")
        eventually("the takeover", lambda: ": Active" in self.guest.must("stmfadm list-lu -v"))
        self.assertIn("off as twinstar", self.guest.must("journalctl --identifier fence_kill"))
        self.write()
        self.expect_data()
        self.assertEqual(self.service("NRestarts"), "0")
        self.assertNotIn("SECCOMP", self.guest.must("journalctl _TRANSPORT=audit"))
        self.assertNotIn("type=1326", self.guest.must("dmesg"))


if __name__ == "__main__":
    unittest.main()
