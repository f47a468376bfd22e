"""What the `comstar` provider of Proxmox VE's ZFS over iSCSI asks of a storage server, and the tests of that.

Loop devices stand in for zvols. Like those, they are block devices behind links, have no room beside them for
metadata, and get a number that another has had. Nothing here runs ZFS, udev or ssh.
"""

import contextlib
import hashlib
import itertools
import os
import re
import unittest
from collections.abc import Callable
from pathlib import Path

from iscsi_host import BLOCK, Host, read, write
from storage_server import HOST, MIB, TARGET, Volume
from twinstar_rig import Node

DISK = "vm-100-disk-0"
SET_UP = ("stmfadm create-tg pve", f"stmfadm add-tg-member -g pve {TARGET}", f"itadm create-target -n {TARGET}",
          "stmfadm create-hg pve", f"stmfadm add-hg-member -g pve {HOST}")


def files_held_by(node: Node) -> list[str]:
    held = []
    for link in Path(f"/proc/{node.process.pid}/fd").iterdir() if node.process.poll() is None else []:
        with contextlib.suppress(FileNotFoundError):
            held.append(os.readlink(link))
    return held


class Zvols:
    """The work of `zfs`. It fails the test if a daemon still has open what ZFS would need for itself."""

    def __init__(self, case: unittest.TestCase, links: Path, daemons: list[Node]) -> None:
        self.case, self.links, self.daemons = case, links, daemons
        self.blocks = daemons[0].state_dir.parent / "blocks"
        self.volumes: dict[str, Volume] = {}
        self.numbers = itertools.count()
        links.mkdir(parents=True, exist_ok=True)

    def create(self, name: str, content: bytes) -> None:
        self._link(name, Volume(self.case, self.blocks / str(next(self.numbers)), content))

    def resize(self, name: str, size: int) -> None:
        self.volumes[name].resize(size)

    def snapshot(self, name: str) -> bytes:
        return self.volumes[name].path.read_bytes()

    def roll_back(self, name: str, snapshot: bytes) -> None:
        """A zvol's size goes back too."""
        self._require_closed(name)
        self.resize(name, len(snapshot))
        self.volumes[name].write(snapshot)

    def rename(self, name: str, new_name: str) -> None:
        self._link(new_name, self._unlink(name))

    def destroy(self, name: str) -> None:
        self._unlink(name).detach()

    def renumber(self) -> None:
        """Each comes back as another device, as after a boot."""
        for name, volume in self.volumes.items():
            volume.renumber(self.case)
            (self.links / name).unlink()
            self._link(name, volume)

    def _link(self, name: str, volume: Volume) -> None:
        self.volumes[name] = volume
        (self.links / name).symlink_to(volume.path.resolve())

    def _unlink(self, name: str) -> Volume:
        self._require_closed(name)
        (self.links / name).unlink()
        return self.volumes.pop(name)

    def _require_closed(self, name: str) -> None:
        for node in self.daemons:
            self.case.assertNotIn(str(self.volumes[name].path.resolve()), files_held_by(node), f"{name} is busy")


class Provider:
    """Each public method is one operation of Proxmox, with its commands in their order."""

    def __init__(self, ssh: Callable[[str], str], zvols: Zvols, folder: str) -> None:
        self.ssh, self.zvols, self.folder = ssh, zvols, folder
        # These are its settings `nowritecache`, `comstar_hg` and `comstar_tg`.
        self.wcd = "true"
        self.groups = "--host-group pve --target-group pve"

    def allocate(self, name: str, size: int) -> None:
        self.zvols.create(name, bytes(size))
        self._export(name)

    def clone(self, snapshot: bytes, name: str) -> None:
        self.zvols.create(name, snapshot)
        self._export(name)

    def lun(self, name: str) -> int:
        lines = self.ssh(f"stmfadm list-view -l {self._known_guid(name)}").splitlines()
        return next(int(found[1]) for line in lines if (found := re.fullmatch(r"\s*LUN\s*:\s*(\d+)", line)))

    def resize(self, name: str, size: int) -> None:
        self.zvols.resize(name, size)
        self.ssh(f"stmfadm modify-lu -s {size // 1024}K {self._known_guid(name)}")

    def roll_back(self, name: str, snapshot: bytes) -> None:
        self._withdraw(name)
        self.zvols.roll_back(name, snapshot)
        self.ssh(f"stmfadm import-lu {self.folder}/{name}")
        self.ssh(f"stmfadm add-view {self.groups} {self._known_guid(name)}")

    def make_template(self, name: str) -> str:
        base = name.replace("vm-", "base-", 1)
        self._withdraw(name)
        self.zvols.rename(name, base)
        self._export(base)
        return base

    def free(self, name: str, is_refused_by_zfs: bool = False) -> None:
        self._withdraw(name)
        if is_refused_by_zfs:
            self._export(name)
        else:
            self.zvols.destroy(name)

    def generated_guid(self, name: str) -> str:
        return "600144f" + hashlib.md5(f"{self.folder}/{name}".encode()).hexdigest()[7:]

    def listed_guid(self, name: str) -> str | None:
        row = re.compile(rf"(\w+)\s+\d+\s+{re.escape(self.folder)}/{name}$")
        return next((found[1] for found in map(row.search, self.ssh("sbdadm list-lu").splitlines()) if found), None)

    def _known_guid(self, name: str) -> str:
        guid = self.listed_guid(name)
        assert guid, f"`sbdadm list-lu` does not show {name}"
        return guid

    def _export(self, name: str) -> None:
        guid = self.generated_guid(name)
        self.ssh(f"stmfadm create-lu -p wcd={self.wcd} -p guid={guid} {self.folder}/{name}")
        self.ssh(f"stmfadm add-view {self.groups} {guid}")

    def _withdraw(self, name: str) -> None:
        self.ssh(f"stmfadm delete-lu {self._known_guid(name)}")


class Guests(unittest.TestCase):
    proxmox: Provider

    def portal(self) -> str:
        raise NotImplementedError

    def url(self, name: str) -> str:
        lun = self.proxmox.lun(name)
        return f"iscsi://{self.portal()}/{TARGET}/{lun}"

    def fill(self, name: str) -> bytes:
        with Host(self.url(name), HOST) as host:
            content = os.urandom(host.size())
            host.must(write(0, content))
        return content

    def new_disk(self, name: str = DISK, size: int = MIB) -> bytes:
        self.proxmox.allocate(name, size)
        return self.fill(name)

    def assert_disk_holds(self, name: str, content: bytes) -> None:
        with Host(self.url(name), HOST) as host:
            self.assertEqual(host.size(), len(content))
            self.assertTrue(host.must(read(0, len(content) // BLOCK)) == content, f"other data in {name}")


class Operations(Guests):
    """Its subclasses say which server gets the commands."""

    def test_each_disk_is_found_by_its_path(self) -> None:
        self.assertIsNone(self.proxmox.listed_guid("vm-100-disk-1"))
        contents = {"vm-100-disk-10": self.new_disk("vm-100-disk-10")}
        self.proxmox.wcd = "false"
        contents["vm-100-disk-1"] = self.new_disk("vm-100-disk-1", 2 * MIB)
        for name, content in contents.items():
            self.assertEqual(self.proxmox.listed_guid(name), self.proxmox.generated_guid(name))
            self.assert_disk_holds(name, content)
            self.assertTrue(self.proxmox.zvols.snapshot(name) == content, f"other data in the zvol {name}")

    def test_only_a_storage_without_groups_is_open_to_strangers(self) -> None:
        self.new_disk()
        self.proxmox.groups = ""
        self.new_disk("vm-101-disk-0")
        for name, outcome in (DISK, "5/25/00"), ("vm-101-disk-0", "good"):
            with Host(self.url(name), "stranger") as host:
                self.assertEqual(host.run(read(0, 1)), outcome)

    def test_a_disk_grows_under_a_running_guest(self) -> None:
        content = self.new_disk()
        with Host(self.url(DISK), HOST) as guest:
            self.assertEqual(guest.size(), MIB)
            self.proxmox.resize(DISK, 3 * MIB)
            self.assertEqual(guest.size(), 3 * MIB)
        self.assert_disk_holds(DISK, content + bytes(2 * MIB))

    def test_rollback(self) -> None:
        content = self.new_disk()
        snapshot = self.proxmox.zvols.snapshot(DISK)
        self.fill(DISK)
        self.proxmox.roll_back(DISK, snapshot)
        self.assertEqual(self.proxmox.listed_guid(DISK), self.proxmox.generated_guid(DISK))
        self.assert_disk_holds(DISK, content)

    def test_a_template_is_cloned_and_frees_its_old_name(self) -> None:
        template = self.new_disk()
        base = self.proxmox.make_template(DISK)
        self.assertIsNone(self.proxmox.listed_guid(DISK))
        self.proxmox.clone(self.proxmox.zvols.snapshot(base), "vm-101-disk-0")
        self.assert_disk_holds("vm-101-disk-0", template)
        contents = {"vm-101-disk-0": self.fill("vm-101-disk-0"), DISK: self.new_disk(DISK, 2 * MIB), base: template}
        for name, content in contents.items():
            self.assert_disk_holds(name, content)

    def test_a_freed_name_is_used_again_with_another_size(self) -> None:
        for size in 2 * MIB, MIB, 3 * MIB:
            self.proxmox.allocate(DISK, size)
            self.assert_disk_holds(DISK, bytes(size))
            self.fill(DISK)
            self.proxmox.free(DISK)
            self.assertIsNone(self.proxmox.listed_guid(DISK))

    def test_a_disk_that_zfs_will_not_destroy_comes_back(self) -> None:
        content = self.new_disk()
        self.proxmox.free(DISK, is_refused_by_zfs=True)
        self.assert_disk_holds(DISK, content)
