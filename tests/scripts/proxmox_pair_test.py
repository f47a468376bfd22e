"""Proxmox VE's `comstar` provider against a joined pair, whose pool is an added volume under the real helper.

Each node has a /dev and a /run of its own, so that only the owner sees the zvols, at their real paths.
"""

import contextlib
import os
import re
import select
import shlex
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import proxmox_rig
from proxmox_rig import DISK, Guests, Provider, Zvols
from reports import active_count
from storage_server import HOST, MIB, TARGET, output_of
from twinstar_rig import BIN, PATIENCE_SECONDS, Node, await_green, joined_pair, skip_unless_root, wait_for

MACHINE = """mount -t tmpfs -o mode=755 run /run
mkdir -p /run/dev/upper/zvol /run/dev/work /run/stmfvold
ln -s . /run/dev/upper/zvol/rdsk
mount -t overlay -o lowerdir=/dev,upperdir=/run/dev/upper,workdir=/run/dev/work dev /dev
exec "$@"
"""
DESCRIPTION = """[volume]
folder = /run/tank
devices = {devices}
fenced = yes

[ocf:test:pool_agent]
pool = {pool}
node = {node}
"""
# The helper of a daemon that has died exports the pool, which is all that switching the node off would do here.
FENCE_AGENT = "#!/bin/sh\nwhile [ -L {pool}/importer ]; do sleep 0.02; done\n"


class PoolOnPair(Guests):
    zvol_folder = "/dev/zvol/tank"

    def setUp(self) -> None:
        self.pair = self.enterContext(joined_pair())
        folder = self.pair[0].state_dir.parent
        self.pool = folder / "pool"
        self.pool.mkdir()
        # The helper may shut a volume's file system down, so this must not be a folder of the machine's own.
        output_of("mount", "-t", "tmpfs", "-o", "mode=755", "pool", self.pool)
        self.addCleanup(output_of, "umount", self.pool)
        (self.pool / "files").mkdir()
        zvols = Zvols(self, self.pool / "zvols", self.pair)

        (folder / "resource.d/test").mkdir(parents=True)
        (folder / "resource.d/test/pool_agent").touch(0o755)
        shutil.copyfile(Path(__file__).with_name("pool_agent"), folder / "resource.d/test/pool_agent")
        (folder / "fence").touch(0o755)
        (folder / "fence").write_text(FENCE_AGENT.format(pool=self.pool))
        for number, node in enumerate(self.pair):
            self.give_machine(number, node)
            node.must("stmfadm", "set-fence", str(folder / "fence"))
        await_green(self.pair)
        for line in "stmfadm add-volume tank", *proxmox_rig.SET_UP:
            self.ssh(self.pair[0], line)
        await_green(self.pair)
        self.proxmox = Provider(lambda line: self.ssh(self.addressee(), line), zvols, self.zvol_folder)

    def give_machine(self, number: int, node: Node) -> None:
        home = node.state_dir.with_suffix(".helper")
        (home / "volumes").mkdir(parents=True)
        (home / "volumes/tank.conf").write_text(DESCRIPTION.format(devices=self.zvol_folder, pool=self.pool,
                                                                   node=number))
        with node.log.open("a") as log:
            helper = self.enterContext(subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", "unshare", "--mount", "sh", "-ec", MACHINE, "sh", BIN / "stmfvold",
                 "--socket", home / "socket", "--state-dir", home / "state", "--config-dir", home,
                 "--mount-dir", home / "mounts", "--drbd-dir", home / "drbd", "--ocf-dir", home.parent], stderr=log))
        self.addCleanup(helper.kill)
        self.addCleanup(node.kill)
        wait_for("the helper to start", (home / "socket").exists)
        node.wrapper = ["nsenter", f"--target={helper.pid}", "--mount"]
        node.options = ["--helper-socket", str(home / "socket")]
        node.restart_as(BIN)

    def ssh(self, node: Node, line: str) -> str:
        tool, *words = shlex.split(line)
        done = subprocess.run([*node.wrapper, BIN / tool, *words], capture_output=True, text=True,
                              env=os.environ | {"STMF_STATE_DIR": str(node.state_dir)}, stdin=subprocess.DEVNULL,
                              timeout=PATIENCE_SECONDS)
        self.assertEqual(done.returncode, 0, f"{line}, on {node.state_dir.name}: {done.stdout}{done.stderr}")
        return done.stdout

    def importer(self) -> Node | None:
        try:
            return self.pair[int(os.readlink(self.pool / "importer"))]
        except FileNotFoundError:
            return None

    def owner(self) -> Node:
        node = self.importer()
        assert node, "neither node has the pool"
        return node

    def standby(self) -> Node:
        return self.pair[self.owner() is self.pair[0]]

    def addressee(self) -> Node:
        return self.owner()

    def portal(self) -> str:
        return self.owner().portal

    def switch(self) -> None:
        standby = self.standby()
        self.ssh(standby, "stmfadm takeover")
        self.assertIs(self.owner(), standby)


class SentToTheOwner(PoolOnPair, proxmox_rig.Operations):
    def test_rollback_to_before_a_resize(self) -> None:
        """This needs a device, since an LU may be larger than a file."""
        content = self.new_disk()
        snapshot = self.proxmox.zvols.snapshot(DISK)
        self.proxmox.resize(DISK, 2 * MIB)
        self.fill(DISK)
        self.proxmox.roll_back(DISK, snapshot)
        self.assert_disk_holds(DISK, content)


class SentToTheStandby(SentToTheOwner):
    def addressee(self) -> Node:
        return self.standby()


class WithASwitchBeforeEachCommand(SentToTheOwner):
    """This one also has the path that Proxmox uses if `zfs-base-path` is not set."""

    zvol_folder = "/dev/zvol/rdsk/tank"

    def addressee(self) -> Node:
        self.switch()
        return self.owner()


class Takeovers(PoolOnPair):
    def floating_address(self) -> str:
        """Gives a portal that leads to the node with the pool, as an address that moves with the volume does."""
        def relay(host: socket.socket, *_: object) -> Any:
            if not (node := self.importer()):
                return
            address, port = node.portal.split(":")
            with contextlib.suppress(OSError), socket.create_connection((address, int(port))) as daemon:
                while True:
                    ready = select.select([host, daemon], [], [], 0.02)[0]
                    if self.importer() is not node:
                        return
                    for source in ready:
                        if not (data := source.recv(MIB)):
                            return
                        (daemon if source is host else host).sendall(data)

        server = self.enterContext(socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay))
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.addCleanup(server.shutdown)
        return f"127.0.0.1:{server.server_address[1]}"

    def crash(self) -> Node:
        owner, standby = self.owner(), self.standby()
        count = active_count(owner)
        owner.kill()
        wait_for("the takeover", lambda: active_count(standby) == count)
        return owner

    def assert_catches_up(self, dead: Node, contents: dict[str, bytes]) -> None:
        contents["vm-200-disk-0"] = self.new_disk("vm-200-disk-0")
        luns = {name: self.proxmox.lun(name) for name in contents}
        dead.restart()
        wait_for("the merge", lambda: "vm-200-disk-0" in self.ssh(dead, "sbdadm list-lu"))
        for node in self.pair:
            self.assertCountEqual(re.findall(r"/tank/(\S+)", self.ssh(node, "sbdadm list-lu")), contents)
        await_green(self.pair)
        self.switch()
        for name, content in contents.items():
            self.assertEqual(self.proxmox.lun(name), luns[name])
            self.assert_disk_holds(name, content)

    def test_a_dead_node_learns_of_a_rollback_a_resize_and_a_name_used_again(self) -> None:
        contents = {name: self.new_disk(name) for name in (DISK, "vm-101-disk-0", "vm-102-disk-0")}
        snapshot = self.proxmox.zvols.snapshot(DISK)
        self.fill(DISK)
        dead = self.crash()
        self.proxmox.roll_back(DISK, snapshot)
        self.proxmox.resize("vm-101-disk-0", 2 * MIB)
        contents["vm-101-disk-0"] += bytes(MIB)
        self.proxmox.free("vm-102-disk-0")
        contents["vm-102-disk-0"] = self.new_disk("vm-102-disk-0", 3 * MIB)
        self.assert_catches_up(dead, contents)

    def test_a_dead_node_does_not_bring_back_a_disk_that_was_freed_or_renamed(self) -> None:
        template = self.new_disk()
        self.new_disk("vm-101-disk-0")
        dead = self.crash()
        base = self.proxmox.make_template(DISK)
        self.proxmox.free("vm-101-disk-0")
        self.assert_catches_up(dead, {base: template})

    def test_qemu_goes_on_writing_through_a_switch_and_a_crash(self) -> None:
        self.proxmox.allocate(DISK, MIB)
        disk = (f"driver=iscsi,transport=tcp,portal={self.floating_address()},target={TARGET},"
                f"lun={self.proxmox.lun(DISK)},initiator-name={HOST}")
        output = self.pool.with_name("qemu.log")
        with output.open("w") as log:
            qemu = self.enterContext(subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", "qemu-io", "--image-opts", disk],
                stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0))
        self.addCleanup(qemu.kill)
        content = bytearray(MIB)
        count = 0

        def write_next() -> None:
            nonlocal count
            count += 1
            assert qemu.stdin
            at, pattern = count * 4096 % MIB, count % 251
            content[at:at + 4096] = bytes([pattern]) * 4096
            qemu.stdin.write(f"write -P {pattern} {at} 4096\n".encode())
            wait_for("a write to end", lambda: len(re.findall("wrote|write failed", output.read_text())) == count)
            self.assertNotIn("write failed", output.read_text())

        with ThreadPoolExecutor(1) as background:
            for event in self.switch, self.crash:
                write_next()
                under_way = background.submit(event)
                while not under_way.done():
                    write_next()
                under_way.result()
        write_next()
        self.assert_disk_holds(DISK, bytes(content))


if __name__ == "__main__":
    skip_unless_root()
    if "HAS_OWN_MOUNTS" not in os.environ:
        os.execvpe("unshare", ["unshare", "--mount", sys.executable, "-B", *sys.argv],
                   os.environ | {"HAS_OWN_MOUNTS": "1"})
    unittest.main()
