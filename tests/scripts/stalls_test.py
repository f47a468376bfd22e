"""A stalled store harms only itself, and a write that its host has given up on does not land on its retry."""

import contextlib
import json
import subprocess
import time
import unittest
from collections.abc import Iterator
from pathlib import Path

from iscsi_host import Command, compare_and_write, read, unmap, write, write_same
from stalls import Quitter, block, file_system, frozen, one_core, stopped, thread_states
from twinstar_rig import Node, nodes, skip_unless_root, wait_for

# Longer than the daemon's half second, and shorter than the link's two seconds.
LONG_PAUSE_SECONDS = 0.8


def sessions(node: Node) -> int:
    return sum(host["sessions"] for host in json.loads(node.run("stmfadm", "status", "--json").stdout)["hosts"])


def await_stuck_threads(node: Node, count: int) -> None:
    wait_for("calls to be stuck", lambda: thread_states(node).count("D") >= count)


class Rig(unittest.TestCase):
    def start(self, count: int) -> None:
        with one_core():
            self.nodes = self.enterContext(nodes(count))
        self.node = self.nodes[0]
        self.folder = self.node.state_dir.parent

    def host(self, url: str, name: str = "host") -> Quitter:
        return self.enterContext(Quitter(url, name))

    def mount(self) -> Path:
        return self.enterContext(file_system(self.folder / "mount"))


class FrozenFileSystem(Rig):
    def test_keeps_no_other_disk_of_its_loop_waiting(self) -> None:
        self.stall_one_of_two_disks("direct=false")

    def test_nor_does_it_with_direct_io(self) -> None:
        self.stall_one_of_two_disks("direct=true")

    def stall_one_of_two_disks(self, direct: str) -> None:
        self.start(1)
        mount = self.mount()
        stalled = self.host(self.node.share("-s", "16M", "-p", direct, str(mount / "a.img")), "other")
        healthy = self.host(self.node.share("-s", "16M", "-p", direct, "b.img"))
        stalled.must(write(0, block("before")))
        with frozen(mount):
            stuck = stalled.send(write(8, block("stuck")))
            await_stuck_threads(self.node, 1)
            healthy.must(write(0, block("new")))
            self.assertEqual(healthy.must(read(0, 1)), block("new"))
            self.assertEqual(stalled.must(read(0, 1)), block("before"))
            self.assertEqual(stuck.outcome, "")
        self.assertEqual(stalled.outcome(stuck), "good")
        self.assertEqual(stalled.must(read(8, 1)), block("stuck"))

    def test_a_write_that_has_begun_holds_back_later_ones_to_its_blocks(self) -> None:
        self.start(1)
        mount = self.mount()
        url = self.node.share("-s", "16M", str(mount / "a.img"))
        olds = [write(0, block("old")), write_same(8, 8, block("old")), unmap(16, 8), write(24, block("old") * 8)]
        quitter, retrier = self.host(url), self.host(url)
        with frozen(mount):
            for old in olds:
                quitter.send(old)
            await_stuck_threads(self.node, 3)
            quitter.walk_away()
            retries = [retrier.send(write(first, block("new"))) for first in range(0, 32, 8)]
            retrier.size()
        self.assertEqual([retrier.outcome(retry) for retry in retries], ["good"] * 4)
        wait_for("the old session to end", lambda: sessions(self.node) == 1)
        self.assertEqual([retrier.must(read(first, 1)) for first in range(0, 32, 8)], [block("new")] * 4)

    def test_no_number_of_stuck_stores_starves_a_healthy_one_or_the_control_plane(self) -> None:
        self.start(2)
        mount = self.mount()
        urls = [self.node.share("-s", "1M", str(mount / f"{number}.img")) for number in range(20)]
        healthy = self.host(self.node.share("-s", "1M", "healthy.img"))
        hosts = [self.host(url) for url in urls]
        guid = next(lu["guid"] for lu in json.loads(self.node.must("stmfadm", "list-lu", "--json"))
                    if lu["path"].endswith("healthy.img"))
        with frozen(mount):
            stuck = [(host, host.send(unmap(8 * number, 8))) for host in hosts for number in range(16)]
            await_stuck_threads(self.node, 256)
            healthy.must(compare_and_write(0, bytes(512), block("new")))
            self.node.must("stmfadm", "create-hg", "group")
            (self.folder / "another.img").write_bytes(bytes(1 << 20))
            self.node.must("stmfadm", "create-lu", "another.img")
            self.nodes[1].must("stmfadm", "takeover", guid)
        self.assertEqual({host.outcome(command) for host, command in stuck}, {"good"})


class HungDeviceWithDirectIo(Rig):
    """The device's file is on a frozen file system, so its writes hang after they have started."""

    @contextlib.contextmanager
    def device(self) -> Iterator[str]:
        self.backing = self.mount() / "backing"
        self.backing.write_bytes(bytes(16 << 20))
        device = subprocess.check_output(["losetup", "--find", "--show", self.backing], text=True).strip()
        try:
            yield device
        finally:
            subprocess.run(["losetup", "--detach", device], check=True)

    def share_device(self) -> str:
        device = self.enterContext(self.device())
        self.in_flight = Path("/sys/block", Path(device).name, "inflight")
        (self.folder / "meta").touch()
        words = ["-p", "direct=true", "-p", "wcd=true", "-p", f"meta={self.folder / 'meta'}", device]
        return [node.share(*words) for node in self.nodes][0]

    def await_hung_writes(self, count: int) -> None:
        wait_for("writes to hang", lambda: int(self.in_flight.read_text().split()[1]) >= count)

    def test_more_writes_than_its_queue_takes_all_land_and_keep_no_other_disk_waiting(self) -> None:
        self.start(1)
        url = self.share_device()
        healthy = self.host(self.node.share("-s", "16M", "-p", "direct=true", "b.img"))
        hosts = [self.host(url, f"other{number}") for number in range(6)]
        with frozen(self.backing.parent):
            stuck = [(host, host.send(write(64 * place + number, block(f"{64 * place + number}"))))
                     for place, host in enumerate(hosts) for number in range(64)]
            self.await_hung_writes(64)
            healthy.must(write(0, block("new")))
            self.assertEqual(healthy.must(read(0, 1)), block("new"))
        self.assertEqual({host.outcome(command) for host, command in stuck}, {"good"})
        self.assertTrue(self.backing.read_bytes().startswith(b"".join(block(f"{one}") for one in range(len(stuck)))))

    def test_the_peer_waits_for_the_last_write_of_an_owner_that_was_killed(self) -> None:
        self.start(2)
        url = self.share_device()

        def is_active_on_peer() -> bool:
            return bool(json.loads(self.nodes[1].must("stmfadm", "list-lu", "--json"))[0]["access"] == "active")

        wait_for("protection", lambda: self.nodes[1].run("stmfadm", "status").returncode == 0)
        quitter = self.host(url)
        with frozen(self.backing.parent):
            quitter.send(write(0, block("last")))
            self.await_hung_writes(1)
            self.node.process.kill()
            wait_for("the link to be lost", lambda: not json.loads(
                self.nodes[1].run("stmfadm", "status", "--json").stdout)["pair"]["connected"])
            self.assertRegex(self.nodes[1].run("stmfadm", "takeover").stderr, "lock")
            self.assertFalse(is_active_on_peer())
        wait_for("the failover", is_active_on_peer)
        self.assertTrue(self.backing.read_bytes().startswith(block("last")))


class PausedNode(Rig):
    def abandon_a_write(self, paused: Node, url: str, retry_url: str, seconds: float, hide_close: bool) -> None:
        """The retry is answered during the pause if it goes to the other node."""
        with Quitter(url) as quitter, Quitter(retry_url) as retrier:
            with stopped(paused):
                quitter.send(write(0, block("old")))
                quitter.send(write(1, block("never")))
                if hide_close:
                    quitter.fill_socket()
                quitter.walk_away()
                retry = retrier.send(write(0, block("new")))
                if url != retry_url:
                    retrier.outcome(retry)
                time.sleep(seconds)
            self.assertEqual(retrier.outcome(retry), "good")
            wait_for("the old session to end", lambda: sessions(paused) == (url == retry_url))
            self.assertEqual(retrier.must(read(0, 2)), block("new") + bytes(512))
            retrier.must(write(0, bytes(512)))

    def test_runs_no_write_whose_host_has_gone(self) -> None:
        self.start(1)
        url = self.node.share("-s", "16M", "a.img")
        for seconds, hide_close in (0, False), (LONG_PAUSE_SECONDS, True):
            with self.subTest(seconds=seconds):
                self.abandon_a_write(self.node, url, url, seconds, hide_close)

    def test_forwards_none(self) -> None:
        self.start(2)
        owners_url = self.node.share("-s", "16M", "-p", "peer-access=non-optimized", "a.img")
        url = self.nodes[1].share("a.img")
        for seconds, hide_close in (0, False), (LONG_PAUSE_SECONDS, True):
            with self.subTest(seconds=seconds):
                self.abandon_a_write(self.nodes[1], url, owners_url, seconds, hide_close)

    def send_during_a_pause(self, host: Quitter) -> Command:
        with stopped(self.node):
            command = host.send(write(0, block("sent")))
            time.sleep(LONG_PAUSE_SECONDS)
        return command

    def test_runs_the_write_of_a_host_that_is_still_there(self) -> None:
        self.start(1)
        host = self.host(self.node.share("-s", "16M", "a.img"))
        self.assertEqual(host.outcome(self.send_during_a_pause(host)), "good")
        self.assertEqual(host.must(read(0, 1)), block("sent"))

    def test_turns_back_the_write_of_a_host_that_does_not_answer(self) -> None:
        self.start(1)
        url = self.node.share("-s", "16M", "a.img")
        silent, other = self.host(url), self.host(url)
        command = self.send_during_a_pause(silent)
        other.must(write(0, block("new")))
        wait_for("the write to end", lambda: bool(json.loads(
            self.node.must("stmfadm", "stats", "--json"))["lus"][0]["writes"]["commands"] == 2))
        self.assertEqual(silent.outcome(command), "status 08")
        self.assertEqual(other.must(read(0, 1)), block("new"))
        silent.must(write(0, block("again")))


if __name__ == "__main__":
    skip_unless_root()
    unittest.main()
