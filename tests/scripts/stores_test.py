"""What a file or block device is and can do, as a host and an operator find it. It needs root, for loop devices."""

import contextlib
import fcntl
import gzip
import json
import os
import pty
import re
import shlex
import struct
import subprocess
import unittest
from pathlib import Path

import twinstar_rig
from iscsi_host import Command, Host, compare_and_write, read, unmap, write, write_same
from twinstar_rig import BIN, Node, skip_unless_root, wait_for

MIB = 1 << 20
DATA = b"\xA5" * 512


def run(*words: str | Path) -> str:
    return subprocess.check_output(words, text=True, env=os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin"})


def capacity(host: Host) -> bytes:
    return host.must(Command(struct.pack(">BB8xI2x", 0x9E, 0x10, 32), takes=32))


def vpd(host: Host, page: int) -> bytes:
    return host.must(Command(struct.pack(">BBBHx", 0x12, 1, page, 255), takes=255))


def shows_write_protection(host: Host) -> bool:
    return bool(host.must(Command(bytes([0x1A, 8, 0x3F, 0, 255, 0]), takes=255))[2] & 0x80)


def flushes_of(device: str) -> int:
    return int(Path("/sys/block", Path(device).name, "stat").read_text().split()[15])


def is_claimed(device: str) -> bool:
    try:
        os.close(os.open(device, os.O_RDONLY | os.O_EXCL))
    except OSError:
        return True
    return False


class Stores(unittest.TestCase):
    node_count = 1

    def setUp(self) -> None:
        # Devices and mounts are undone only after the daemons have ended.
        self.undo = self.enterContext(contextlib.ExitStack())
        self.nodes = self.enterContext(twinstar_rig.nodes(self.node_count))
        self.node = self.nodes[0]
        self.folder = self.node.state_dir.parent
        self.addCleanup(self.undo.close)
        for node in self.nodes:
            self.addCleanup(node.kill)

    def file(self, name: str, size: int = 16 * MIB) -> str:
        with (self.folder / name).open("wb") as file:
            file.truncate(size)
        return str(self.folder / name)

    def loop(self, file: str, *options: str) -> str:
        device = run("losetup", "--find", "--show", *options, file).strip()
        self.undo.callback(run, "losetup", "--detach", device)
        return device

    def partitioned(self) -> tuple[str, str, str]:
        disk = self.loop(self.file("partitioned"), "--partscan")
        for number in (1, 2):
            run("addpart", disk, str(number), str(number * 8192), "8192")
        return disk, disk + "p1", disk + "p2"

    def mount(self, *words: str) -> Path:
        point = self.folder / "mount point"
        point.mkdir(exist_ok=True)
        run("mount", *words, point)
        self.undo.callback(lambda: point.is_mount() and run("umount", point))
        return point

    def second_node_of(self, device: str) -> str:
        path = self.folder / "second-node"
        os.mknod(path, 0o60600, os.stat(device).st_rdev)
        return str(path)

    def host(self, url: str) -> Host:
        return self.enterContext(Host(url))

    def lus(self, node: Node | None = None) -> list[dict[str, object]]:
        return list(json.loads((node or self.node).must("stmfadm", "list-lu", "--json")))

    def guid(self) -> str:
        return str(self.lus()[0]["guid"])

    def status(self) -> str:
        return self.node.run("stmfadm", "status").stdout

    def is_well(self) -> bool:
        return all(node.run("stmfadm", "status").returncode == 0 for node in self.nodes)

    def restart(self) -> None:
        self.node.restart()
        wait_for("the LU", lambda: self.lus()[0]["access"] == "active")

    def assert_refused(self, phrase: str, *words: str, node: Node | None = None) -> None:
        before = len(self.lus(node))
        for subcommand in ("share", "create-lu"):
            done = (node or self.node).run("stmfadm", subcommand, *words)
            self.assertEqual(done.returncode, 1, done)
            self.assertRegex(done.stderr, phrase)
        self.assertEqual(len(self.lus(node)), before)

    def on_terminal(self, answer: str, tool: str, *words: str) -> subprocess.CompletedProcess[str]:
        """Its `stderr` is all that the terminal showed."""
        terminal, inner = pty.openpty()
        os.write(terminal, answer.encode() + b"\n")
        done = subprocess.run([BIN / tool, *words], stdin=inner, stderr=inner, stdout=subprocess.PIPE, text=True,
                              env=os.environ | {"STMF_STATE_DIR": str(self.node.state_dir)}, timeout=60)
        os.close(inner)
        done.stderr = ""
        with contextlib.suppress(OSError):
            while piece := os.read(terminal, 4096):
                done.stderr += piece.decode()
        os.close(terminal)
        return done


class Images(Stores):
    def test_each_format_is_named_with_a_line_that_converts_it(self) -> None:
        for kind in ("qcow2", "qcow", "qed", "vhdx", "vpc", "vmdk", "vdi", "parallels"):
            with self.subTest(kind):
                image = str(self.folder / f"it's a {kind}")
                run("qemu-img", "create", "-f", kind, image, "64M")
                refused = self.on_terminal("y", "stmfadm", "share", "-s", "64M", image)
                self.assertEqual(refused.returncode, 1)
                self.assertFalse(Path(image + ".stmf").exists())
                line = re.findall(f"is a {kind} image.*`(qemu-img convert .*)`", refused.stderr)[0]
                run(*shlex.split(line))
                self.assertNotIn("warning", self.node.run("stmfadm", "share", image + ".raw").stderr)
                scripted = self.node.run("stmfadm", "share", "-s", "64M", image)
                self.assertEqual(scripted.returncode, 0)
                self.assertIn(line, scripted.stderr)

    def test_a_compressed_disk_is_named(self) -> None:
        (self.folder / "disk.gz").write_bytes(gzip.compress(os.urandom(MIB)))
        self.assertIn("gzip -d", self.node.run("sbdadm", "create-lu", "-s", "2M", "disk.gz").stderr)

    def test_an_image_that_a_host_wrote_is_its_own_business(self) -> None:
        disk = self.file("disk")
        self.host(self.node.share(disk)).must(write(0, b"QFI\xFB\0\0\0\3".ljust(512, b"\0")))
        self.node.must("stmfadm", "delete-lu", self.guid())
        done = self.on_terminal("", "stmfadm", "share", disk)
        self.assertEqual((done.returncode, "qcow2" in done.stderr), (0, False))

    def test_an_image_in_the_place_of_an_old_store_is_named(self) -> None:
        disk = self.file("disk")
        self.node.share(disk)
        self.node.must("stmfadm", "delete-lu", self.guid())
        run("qemu-img", "create", "-q", "-f", "vhdx", self.folder / "new", "1G")
        (self.folder / "new").rename(disk)
        self.assertIn("is a vhdx image", self.node.run("stmfadm", "share", disk).stderr)

    def test_shrinking_is_asked_on_a_terminal_and_told_to_a_script(self) -> None:
        disk = self.file("disk", 1024 * MIB)
        self.node.share(disk)
        guid = self.guid()
        for words in (("stmfadm", "modify-lu", "-s", "100M", guid), ("stmfadm", "modify-lu", "-p", "SIZE=100M", guid),
                      ("stmfadm", "modify-lu", "-f", "-s", "100M", disk), ("sbdadm", "modify-lu", "-s", "100M", disk)):
            with self.subTest(words):
                self.assertEqual(self.on_terminal("", *words).returncode, 1)
                self.assertEqual(self.lus()[0]["size_bytes"], 1024 * MIB)
                done = self.node.run(*words)
                self.assertEqual((done.returncode, done.stdout), (0, ""))
                self.assertIn("warning: this shrinks", done.stderr)
                self.assertEqual(self.node.run("stmfadm", "modify-lu", "-s", "1G", guid).stderr, "")
        self.assertEqual(self.on_terminal("y", "stmfadm", "modify-lu", "-s", "100M", guid).returncode, 0)
        self.assertEqual(self.lus()[0]["size_bytes"], 100 * MIB)


class Claims(Stores):
    def test_a_mounted_device_is_refused_by_every_way_to_it(self) -> None:
        disk, first, second = self.partitioned()
        run("mkfs.ext4", "-q", first)
        point = self.mount(first)
        file = str(self.folder / "partitioned")
        for path in (first, disk, self.second_node_of(first), file, self.loop(file)):
            self.assert_refused(f"{first} is mounted on {point}", path)
        self.node.share(second)

    def test_a_program_that_holds_the_device_is_named(self) -> None:
        device = self.loop(self.file("disk"))
        self.undo.callback(os.close, os.open(device, os.O_RDONLY | os.O_EXCL))
        self.assert_refused(f"process {os.getpid()} ", device)

    def test_a_served_device_cannot_be_mounted_until_it_is_deleted(self) -> None:
        device = self.loop(self.file("disk"))
        run("mkfs.ext4", "-q", device)
        self.node.share(device)
        self.assertRaises(subprocess.CalledProcessError, self.mount, device)
        self.node.must("stmfadm", "delete-lu", self.guid())
        self.mount(device)
        self.assert_refused("is mounted on", device)

    def test_a_saved_unit_opens_with_a_problem_and_is_claimed_when_the_holder_goes(self) -> None:
        device = self.loop(self.file("disk"))
        run("mkfs.ext4", "-q", device)
        url = self.node.share(device)
        self.node.kill()
        point = self.mount(device)
        self.restart()
        self.host(url).must(read(0, 1))
        self.assertFalse(self.is_well())
        self.assertIn(f"is mounted on {point}", self.status())
        self.node.must("stmfadm", "delete-lu", "-k", self.guid())
        self.assertIn(f"is mounted on {point}", self.node.run("stmfadm", "import-lu", device).stderr)
        run("umount", point)
        wait_for("the claim", self.is_well)
        self.assertTrue(is_claimed(device))

    def test_a_served_store_that_is_mounted_through_a_loop_device_is_reported(self) -> None:
        for store in (self.file("file"), self.loop(self.file("device"))):
            with self.subTest(store):
                run("mkfs.ext4", "-q", store)
                self.node.share(store)
                point = self.mount("-o", "ro", self.loop(store))
                wait_for("the report", lambda: f"is mounted on {point}" in self.status())
                run("umount", point)
                wait_for("its end", self.is_well)


class SecondWays(Stores):
    def assert_one_at_a_time(self, one: str, other: str) -> None:
        for first, second in ((one, other), (other, one)):
            with self.subTest(first=first, second=second):
                self.nodes[0].must("stmfadm", "create-lu", first)
                guid = self.guid()
                for node in self.nodes:
                    done = node.run("stmfadm", "create-lu", second)
                    self.assertEqual(done.returncode, 1, done)
                    self.assertRegex(done.stderr, "in use")
                    self.assertEqual(len(self.lus(node)), 1)
                self.nodes[0].must("stmfadm", "delete-lu", guid)

    def test_a_second_device_node(self) -> None:
        device = self.loop(self.file("disk"))
        self.assert_one_at_a_time(device, self.second_node_of(device))

    def test_a_partition_and_its_disk(self) -> None:
        disk, first, second = self.partitioned()
        self.assert_one_at_a_time(disk, first)
        self.assert_one_at_a_time(first, str(self.folder / "partitioned"))
        self.node.share(first)
        self.node.share(second)

    def test_a_loop_device_and_what_is_behind_it(self) -> None:
        file = self.file("disk")
        device = self.loop(file)
        self.assert_one_at_a_time(device, file)
        self.assert_one_at_a_time(device, self.loop(file, "--offset", "1M"))
        self.assert_one_at_a_time(device, self.loop(device))

    def test_metadata_on_the_same_blocks(self) -> None:
        disk, first, second = self.partitioned()
        self.assert_refused("same blocks", "-p", f"meta={second}", disk)
        self.node.share("-p", f"meta={second}", self.file("other"))
        self.assertTrue(is_claimed(second))
        for node in self.nodes:
            self.assert_refused("the metadata of logical unit", disk, node=node)


class SecondWaysInAPair(SecondWays):
    node_count = 2

    def test_a_unit_that_nobody_has_open_still_counts(self) -> None:
        file = self.file("disk")
        self.node.share(file)
        self.node.must("stmfadm", "standby-lu", self.guid())
        os.link(file, self.folder / "link")
        for node in self.nodes:
            for path in (self.loop(file), str(self.folder / "link")):
                self.assertIn(f"same blocks as {file}", node.run("stmfadm", "create-lu", path).stderr)


class OneNodeOnly(Stores):
    def test_two_parts_of_one_file_are_two_stores(self) -> None:
        file = self.file("disk")
        self.node.share(self.loop(file, "--sizelimit", "8M"))
        self.node.share(self.loop(file, "--offset", "8M"))
        self.assertTrue(self.is_well())

    def test_a_file_in_an_overlay_is_the_same_store(self) -> None:
        layers = {name: self.folder / name for name in ("lowerdir", "upperdir", "workdir")}
        for folder in layers.values():
            folder.mkdir()
        self.node.share(self.file("upperdir/disk"))
        merged = self.mount("-t", "overlay", "-o", ",".join(f"{name}={path}" for name, path in layers.items()), "none")
        self.assert_refused("same blocks", "-p", f"meta={self.file('meta', 0)}", str(merged / "disk"))

    def test_another_daemon_is_kept_off(self) -> None:
        file = self.file("disk")
        device = self.loop(file)
        other = Node(self.folder / "other", self.enterContext(contextlib.ExitStack()))
        for first, second in ((device, file), (file, device), (device, self.second_node_of(device))):
            self.node.must("stmfadm", "create-lu", first)
            self.assert_refused("in use", second, node=other)
            self.node.must("stmfadm", "delete-lu", self.guid())


class Pair(Stores):
    node_count = 2

    def share_on_both(self, *words: str) -> list[str]:
        urls = [node.share(*words) for node in self.nodes]
        wait_for("protection", self.is_well)
        return urls

    def test_the_claim_follows_the_unit_through_a_switch_and_a_kill(self) -> None:
        device = self.loop(self.file("disk"), "--sector-size", "4096")
        urls = self.share_on_both("-p", f"meta={self.file('meta', 0)}", device)
        with Host(urls[0]) as owner, Host(urls[1]) as standby:
            self.assertEqual(capacity(owner), capacity(standby))
            self.assertEqual([vpd(owner, page) for page in (0xB0, 0xB1, 0xB2)],
                             [vpd(standby, page) for page in (0xB0, 0xB1, 0xB2)])
        self.nodes[1].must("stmfadm", "takeover")
        for victim, survivor in ((1, 0), (0, 1), (1, 0)):
            wait_for("protection", self.is_well)
            self.nodes[victim].kill()
            wait_for("the takeover", lambda: self.lus(self.nodes[survivor])[0]["access"] == "active")
            self.assertEqual(self.lus(self.nodes[survivor])[0]["problem"], "")
            self.assertTrue(is_claimed(device))
            with Host(urls[survivor]) as host:
                host.must(write(0, DATA))
            self.nodes[victim].restart()

    def test_a_read_only_file_has_one_owner_and_fails_over(self) -> None:
        file = self.file("disk")
        run("chattr", "+i", file)
        self.undo.callback(run, "chattr", "-i", file)
        urls = self.share_on_both(file)
        self.assertEqual([self.lus(node)[0]["access"] for node in self.nodes], ["active", "standby"])
        host = self.host(urls[1])
        self.assertTrue(shows_write_protection(host))
        self.nodes[0].kill()
        wait_for("the takeover", lambda: host.run(read(0, 1)) == "good")
        self.assertEqual(host.run(write(0, DATA)), "7/27/00")


class ReadOnly(Stores):
    def assert_write_protected(self, host: Host) -> None:
        for command in (write(0, DATA), write_same(0, 8, DATA), unmap(0, 8), compare_and_write(9, bytes(512), DATA)):
            self.assertEqual(host.run(command), "7/27/00")
        wait_for("the WP bit", lambda: shows_write_protection(host))
        host.must(read(0, 1))
        host.must(Command(bytes([0x35]) + bytes(9)))
        host.must(Command(bytes(6)))

    def test_a_read_only_device(self) -> None:
        self.assert_write_protected(self.host(self.node.share(self.loop(self.file("disk"), "--read-only"))))
        self.assertRegex(self.node.must("stmfadm", "list-lu", "-v"), "Write Protect *: Enabled")
        self.assertTrue(self.is_well())

    def test_the_operator_is_told_why(self) -> None:
        done = self.node.run("stmfadm", "create-lu", self.loop(self.file("disk"), "--read-only"))
        self.assertEqual(done.returncode, 0)
        self.assertRegex(done.stderr, "write-protected: /dev/loop[0-9]+ is a read-only device")

    def test_a_device_that_turns_read_only_and_back(self) -> None:
        device = self.loop(self.file("disk"))
        host = self.host(self.node.share(device))
        self.undo.callback(run, "blockdev", "--setrw", device)
        run("blockdev", "--setro", device)
        self.assert_write_protected(host)
        self.assertIn("has become read-only", self.status())
        run("blockdev", "--setrw", device)
        wait_for("writes", lambda: host.run(write(0, DATA)) == "good")
        self.assertFalse(shows_write_protection(host))
        self.assertTrue(self.is_well())

    def test_a_direct_write_that_a_read_only_device_refuses_is_no_lasting_fault(self) -> None:
        device = self.loop(self.file("disk"))
        host = self.host(self.node.share("-p", "wcd=true", "-p", "direct=true", device))
        self.undo.callback(run, "blockdev", "--setrw", device)
        run("blockdev", "--setro", device)
        self.assert_write_protected(host)
        run("blockdev", "--setrw", device)
        wait_for("writes", lambda: host.run(write(0, DATA)) == "good")
        self.assertTrue(self.is_well())

    def test_an_append_only_file(self) -> None:
        file = self.file("disk")
        run("chattr", "+a", file)
        self.undo.callback(run, "chattr", "-a", file)
        self.assertIn("chattr -a", self.node.run("stmfadm", "share", file).stderr)
        self.assertTrue(self.lus()[0]["read_only"])

    def test_an_immutable_file_until_it_is_not(self) -> None:
        file = self.file("disk")
        run("chattr", "+i", file)
        self.undo.callback(run, "chattr", "-i", file)
        host = self.host(self.node.share(file))
        self.assert_write_protected(host)
        run("chattr", "-i", file)
        wait_for("writes", lambda: host.run(write(0, DATA)) == "good")
        self.assertEqual(Path(file).read_bytes()[:512], DATA)
        with open(file, "rb") as reader:
            self.assertRaises(BlockingIOError, fcntl.lockf, reader, fcntl.LOCK_SH | fcntl.LOCK_NB)

    def test_a_read_only_mount_has_its_metadata_kept_elsewhere_meanwhile(self) -> None:
        point = self.mount("-t", "tmpfs", "none")
        old, new = (self.file(f"{point.name}/{name}") for name in ("old", "new"))
        urls = [self.node.share(old)]
        self.node.kill()
        run("mount", "-o", "remount,ro", point)
        self.restart()
        self.assertIn("has become read-only", self.status())
        urls.append(self.node.share(new))
        for url in urls:
            with Host(url) as host:
                self.assert_write_protected(host)
        guid = next(str(lu["guid"]) for lu in self.lus() if lu["path"] == new)
        self.node.must("stmfadm", "delete-lu", "-k", guid)
        self.assertIn(guid, self.node.must("stmfadm", "import-lu", new))
        self.node.kill()
        run("mount", "-o", "remount,rw", point)
        self.restart()
        wait_for("both LUs", self.is_well)
        for url in urls:
            self.host(url).must(write(0, DATA))
        self.assertIn(guid.encode(), Path(new + ".stmf").read_bytes())


class DurableWrites(Stores):
    direct = "direct=false"

    def test_none_is_acknowledged_unless_it_reached_the_disk(self) -> None:
        """The device takes every write into its cache, and fails the write-back once the file system below is full."""
        backing = self.mount("-t", "tmpfs", "-o", "size=1M", "none") / "backing"
        with backing.open("wb") as file:
            file.truncate(16 * MIB)
        host = self.host(self.node.share("-p", "wcd=true", "-p", self.direct, self.loop(str(backing))))
        host.size()
        data = DATA * 128
        blocks = range(0, 16 * MIB // 512, 512)
        acknowledged = set()
        for depth in (1, 16):
            for first in range(0, len(blocks), depth):
                sent = {block: host.send(write(block, data)) for block in blocks[first:first + depth]}
                acknowledged |= {block for block, command in sent.items() if host.outcome(command) == "good"}
        stored = backing.read_bytes()
        self.assertTrue(0 < len(acknowledged) < len(blocks), acknowledged)
        self.assertEqual({block for block in acknowledged if not stored.startswith(data, block * 512)}, set())

    def test_each_makes_the_device_empty_its_own_cache(self) -> None:
        device = self.loop(self.file("disk"))
        host = self.host(self.node.share("-p", "wcd=true", "-p", self.direct, device))
        for size in 1, 8, 1024:
            with self.subTest(blocks=size):
                before = flushes_of(device)
                host.must(write(0, DATA * size))
                self.assertGreater(flushes_of(device), before)


class DurableDirectWrites(DurableWrites):
    direct = "direct=true"


class DurableWritesWithFua(Stores):
    """A device without a cache gets its durable writes with FUA."""

    def serve(self, backing: str) -> Host:
        device = self.loop(backing)
        self.folder_in_sysfs = Path("/sys/block", Path(device).name)
        self.undo.callback(self.set_cache, "write back")
        self.set_cache("write through")
        return self.host(self.node.share("-p", "wcd=true", "-p", "direct=true", device))

    def set_cache(self, mode: str) -> None:
        (self.folder_in_sysfs / "queue/write_cache").write_text(mode)

    def test_each_has_the_flag_or_else_a_flush(self) -> None:
        """Once the device has a cache after all, the kernel turns FUA into a flush. The largest write has no FUA."""
        file = self.file("disk")
        host = self.serve(file)
        self.set_cache("write back")
        for blocks in 1, 512, 1024:
            with self.subTest(blocks=blocks):
                # A write to blocks that something has left in the page cache goes another way, and drops them.
                host.must(write(0, bytes(512) * blocks))
                before = flushes_of(self.folder_in_sysfs.name)
                host.must(write(0, DATA * blocks))
                self.assertGreater(flushes_of(self.folder_in_sysfs.name), before)
                self.assertTrue(Path(file).read_bytes().startswith(DATA * blocks))

    def test_one_that_fails_is_not_acknowledged(self) -> None:
        self.mount("-t", "tmpfs", "-o", "size=64k", "none")
        host = self.serve(self.file("mount point/backing"))
        host.must(write(0, DATA * 128))
        self.assertNotEqual(host.run(write(128, DATA * 128)), "good")
        self.assertEqual(host.must(read(0, 128)), DATA * 128)


class Geometry(Stores):
    def test_large_sectors_are_asked_on_a_terminal_and_told_to_a_script(self) -> None:
        device = self.loop(self.file("disk"), "--sector-size", "4096")
        refused = self.on_terminal("n", "stmfadm", "share", device)
        self.assertEqual((refused.returncode, self.lus()), (1, []))
        self.assertIn("-p blk=4096", refused.stderr)
        for words, warned in ((("sbdadm", "create-lu"), True), (("stmfadm", "create-lu", "-p", "blk=4096"), False)):
            done = self.node.run(*words, device)
            self.assertEqual((done.returncode, "-p blk=4096" in done.stderr), (0, warned))
            self.assertEqual(self.lus()[0]["block_bytes"], 512 if warned else 4096)
            self.node.must("stmfadm", "delete-lu", self.guid())

    def test_a_new_unit_reports_its_device(self) -> None:
        for sector_bytes, exponent in ((512, 0), (2048, 2), (4096, 3)):
            device = self.loop(self.file(f"disk{sector_bytes}"), "--sector-size", str(sector_bytes))
            rotational = Path("/sys/block", Path(device).name, "queue/rotational")
            self.undo.callback(rotational.write_text, rotational.read_text())
            rotational.write_text("1" if exponent == 2 else "0")
            host = self.host(self.node.share(device))
            self.assertEqual(capacity(host)[8:16], struct.pack(">IxBH", 512, exponent, 0xC000))
            self.assertEqual(vpd(host, 0xB1)[4:6], b"\0\0" if exponent == 2 else b"\0\1")

    def share_saved(self, sample: str) -> Host:
        """Brings back a unit from a stored record, on a device of 512-byte sectors."""
        device = self.loop(self.file("disk"))
        meta = self.file("meta", 0)
        record = json.loads((twinstar_rig.ROOT / "tests/lu" / sample).read_text()) | {"path": device, "meta_path": meta}
        record["properties"]["block_bytes"] = 512
        text = json.dumps(record).encode()
        header = b"TWINSTAR" + struct.pack(">IIQ4x", 1, len(text), record["sequence"])
        Path(meta).write_bytes(header + struct.pack(">I", crc32c(header + text)) + text)
        return self.host(self.node.share("-p", f"meta={meta}", device))

    def test_a_unit_of_the_first_release_keeps_the_geometry_of_that_release(self) -> None:
        host = self.share_saved("metadata_v1.json")
        self.assertEqual(capacity(host)[8:16], struct.pack(">IxBH", 512, 3, 0xC000))
        self.assertEqual(vpd(host, 0xB0)[28:36], struct.pack(">II", 8, 0x80000000))
        self.assertEqual(vpd(host, 0xB1)[4:6], b"\0\0")

    def test_a_saved_geometry_stays_while_the_abilities_are_found_again(self) -> None:
        host = self.share_saved("metadata_v1_device.json")
        self.assertEqual(capacity(host)[8:16], struct.pack(">IxBH", 512, 3, 0xC007))
        self.assertEqual(vpd(host, 0xB0)[28:36], struct.pack(">II", 128, 0x80000002))
        self.assertEqual(vpd(host, 0xB1)[4:6], struct.pack(">H", 7200))

    def test_unmapping_a_loop_device_frees_its_file_and_leaves_zeros(self) -> None:
        file = self.file("disk")
        host = self.host(self.node.share(self.loop(file, "--sector-size", "4096")))
        zero_and_unmap = Command(struct.pack(">BBIxHx", 0x41, 8, 1, 8190), bytes(512))
        for command in (unmap(1, 8190), zero_and_unmap):
            host.must(write(0, DATA * 8192))
            host.must(command)
            host.must(Command(bytes([0x35]) + bytes(9)))
            self.assertEqual(host.must(read(0, 8192)), DATA + bytes(8190 * 512) + DATA)
            self.assertLess(os.stat(file).st_blocks * 512, MIB)

    def test_a_device_that_cannot_discard_is_not_thin(self) -> None:
        point = self.mount("-t", "ramfs", "none")
        host = self.host(self.node.share(self.loop(self.file(f"{point.name}/disk"))))
        self.assertEqual(capacity(host)[14] & 0xC0, 0)
        self.assertEqual(vpd(host, 0xB2)[5:7], b"\0\0")
        self.assertEqual(vpd(host, 0xB0)[20:28], bytes(8))


def crc32c(data: bytes) -> int:
    value = 0xFFFFFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
    return value ^ 0xFFFFFFFF


if __name__ == "__main__":
    skip_unless_root()
    unittest.main()
