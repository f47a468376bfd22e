"""A test case with one daemon, volumes that stand in for zvols, and QEMU as the host."""

import os
import shlex
import subprocess
import unittest
from pathlib import Path

from twinstar_rig import PATIENCE_SECONDS, Node, nodes

MIB = 1 << 20
HOST = "iqn.2024-01.org.example:host"
TARGET = "iqn.2024-01.org.example:target"


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=PATIENCE_SECONDS).stdout


class Volume:
    """Like a zvol, a link to a block device; or, where no loop device can be had, to a plain file."""

    def __init__(self, case: unittest.TestCase, path: Path, content: bytes) -> None:
        self.path = path
        self._file = path.with_name(path.name + ".blocks")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file.write_bytes(content)
        self.is_device = os.geteuid() == 0 and Path("/dev/loop-control").exists()
        if not self.is_device:
            print("(a plain file stands in for the zvol)", flush=True)
            path.symlink_to(self._file)
            return
        self._attach(case)

    def _attach(self, case: unittest.TestCase) -> None:
        self.path.symlink_to(output_of("losetup", "--find", "--show", self._file).strip())
        # Detached while open, it goes when the last user closes it, however this test ends.
        self._holder = case.enterContext(self.path.open("rb"))
        output_of("losetup", "--detach", self.path.resolve())

    def renumber(self, case: unittest.TestCase) -> None:
        """The same blocks come back as another device. A file has no number."""
        if self.is_device:
            self.path.unlink()
            self._attach(case)

    def detach(self) -> None:
        """Its number is then free for the next."""
        if self.is_device:
            self._holder.close()

    def write(self, content: bytes) -> None:
        with self.path.open("r+b") as device:
            device.write(content)

    def resize(self, size: int) -> None:
        os.truncate(self._file, size)
        if self.is_device:
            output_of("losetup", "--set-capacity", self.path.resolve())


class StorageServer(unittest.TestCase):
    def setUp(self) -> None:
        self.node = self.another_node()
        self.folder = self.node.state_dir.parent

    def another_node(self) -> Node:
        return self.enterContext(nodes(1))[0]

    def attempt(self, line: str) -> subprocess.CompletedProcess[str]:
        return self.node.run(*shlex.split(line))

    def succeeds(self, line: str) -> bool:
        return self.attempt(line).returncode == 0

    def must(self, line: str) -> str:
        done = self.attempt(line)
        self.assertEqual(done.returncode, 0, f"{line}: {done.stdout}{done.stderr}")
        return done.stdout

    def volume(self, name: str, content: bytes) -> Volume:
        return Volume(self, self.folder / "dev/zvol/rdsk/tank" / name, content)

    def disk(self, lun: int, portal: str = "", host: str = HOST) -> str:
        """The LUN of TARGET, for QEMU's --image-opts."""
        return (f"driver=iscsi,transport=tcp,portal={portal or self.node.portal},target={TARGET},lun={lun},"
                f"initiator-name={host}")

    def read(self, disk: str) -> bytes | None:
        """All that a host reads from the disk, or None if it finds none."""
        copy = self.folder / "copy"
        done = subprocess.run(["qemu-img", "convert", "--image-opts", disk, "-O", "raw", copy], capture_output=True,
                              timeout=PATIENCE_SECONDS)
        return copy.read_bytes() if done.returncode == 0 else None

    def assert_holds(self, disk: str, content: bytes) -> None:
        found = self.read(disk)
        self.assertIsNotNone(found, f"no disk at {disk}")
        self.assertTrue(found == content, f"other data at {disk}")
