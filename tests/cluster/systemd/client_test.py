"""In a guest with systemd, what a user and root have attached comes back after a crash and after a reboot."""

import contextlib
import re
import shlex
import shutil
import tempfile
import unittest
from pathlib import Path

from mpath_rig import PLUGIN
from systemd_guest import Guest, image_for, output_of, package_of
from twinstar_rig import BIN, ROOT, eventually

# The image has neither these programs nor PAM's module for systemd, so the guest is given the first and told what the
# second would tell it.
SET_UP = """
cp -r /mnt/local/. /usr/local
echo /usr/local/needed >/etc/ld.so.conf.d/needed.conf && ldconfig
mkdir /etc/systemd/system/user@.service.d
printf '[Service]\\nEnvironment=XDG_RUNTIME_DIR=/run/user/%%i\\n' >/etc/systemd/system/user@.service.d/runtime.conf
systemctl daemon-reload
useradd --create-home --uid 1000 alice && loginctl enable-linger alice && systemctl start user@1000
"""
START_NODE = "systemd-run --quiet stmfd --state-dir /var/tmp/node --listen 127.0.0.1:3260"
STMFADM = "stmfadm --state-dir /var/tmp/node"
# These characters mean something in a unit file.
AS_USER = ("setpriv --reuid 1000 --regid 1000 --clear-groups env HOME=/home/alice XDG_RUNTIME_DIR=/run/user/1000 "
           "MPATH_PORT_DIR=" + shlex.quote('/home/alice/%h $HOME "ports"\\'))


def shared_image() -> Path:
    """This is the image of the package's own tests, since only one is kept."""
    released = Path(output_of(ROOT / "tests/tools/released-build", "shipped"))
    kept = next(released.glob("build/twinstar_*.deb"), None) or package_of(released, released / "build")
    return image_for(package_of(ROOT, BIN.parent), kept)


class Service(unittest.TestCase):
    def start_guest(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.guest = Guest(shared_image(), folder, self.enterContext(contextlib.ExitStack()))
        programs = [*(BIN / name for name in ("stmfd", "stmfadm", "mpathadm")),
                    *(Path(shutil.which(name) or name) for name in ("nbdkit", "nbdinfo"))]
        libraries = {Path(path) for path in re.findall(r"=> (/\S+)", output_of("ldd", PLUGIN, *programs))
                     if not re.search(r"/lib(c|m)\.so", path)}
        for files, place in (programs, "bin"), ([PLUGIN], "lib"), (list(libraries), "needed"):
            (self.guest.share / "local" / place).mkdir(parents=True)
            for file in files:
                shutil.copy(file, self.guest.share / "local" / place)

    def await_export(self, user: str, uri: str) -> None:
        eventually("the export", lambda: self.guest.run(f"{user} nbdinfo --size '{uri}'") == (0, str(4 << 20)))

    def test_an_attachment_lasts_until_it_is_detached(self) -> None:
        self.start_guest()
        guest = self.guest
        guest.must(SET_UP + START_NODE)
        eventually("the node", lambda: guest.run(f"{STMFADM} list-state")[0] == 0)
        guest.must(f"{STMFADM} share -s 4M -p alias=disk0 /var/tmp/disk0.img")

        uris = {}
        for user, manager in (AS_USER, "--user"), ("", "--system"):
            printed = guest.must(f"{user} mpathadm attach 127.0.0.1 disk0")
            self.assertNotIn("mpathadm:", printed)
            uris[user] = re.findall(r"file=([^,]+)", printed)[0]
            guest.must(f"{user} nbdinfo --size '{uris[user]}'")
            guest.must(f"{user} systemctl {manager} kill --signal KILL twinstar-mpath-disk0")
            self.await_export(user, uris[user])

        # The services start before the node does, and must keep trying.
        guest.reboot()
        guest.must(START_NODE)
        for user, manager in (AS_USER, "--user"), ("", "--system"):
            self.await_export(user, uris[user])
            guest.must(f"{user} mpathadm detach disk0")
            self.assertNotIn("twinstar-mpath", guest.must(f"{user} systemctl {manager} list-units --all --plain;"
                                                          f"{user} systemctl {manager} list-unit-files"))
        self.assertEqual(guest.run("pgrep nbdkit"), (1, ""))

        guest.must("mv /usr/local/bin/nbdkit /tmp")
        status, printed = guest.run("mpathadm attach 127.0.0.1 disk0")
        self.assertEqual((status, printed.partition("; ")[0]), (1, "mpathadm: the export did not start"))
        self.assertEqual(guest.must("find /etc/systemd /etc/twinstar -name '*disk0*'"), "")


if __name__ == "__main__":
    unittest.main()
