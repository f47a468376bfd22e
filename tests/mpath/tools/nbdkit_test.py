"""These tests use the nbdkit plugin through qemu-img, qemu-io and libnbd's tools."""

import json
import os
import re
import signal
import socket
import subprocess
import unittest

from mpath_rig import PLUGIN, HostTest
from twinstar_rig import PATIENCE_SECONDS, wait_for
from wiretap import Wiretap, hang_up, with_overflow, with_sense

MIB = 1 << 20
WRITE, SYNCHRONIZE_CACHE, REPORT_PORT_GROUPS = 0x8A, 0x35, 0xA3
RESERVE_IN, RESERVE_OUT, GET_LBA_STATUS = 0x5E, 0x5F, 0x9E
FIXED_DEFERRED = 0x71


class Plugin(HostTest):
    def serve(self, *words: str) -> str:
        """Starts nbdkit with the plugin, and returns the NBD URL."""
        self.server = self.start("nbdkit", "--foreground", "--unix", self.folder / "nbd", "--pidfile",
                                 self.folder / "pid", PLUGIN, *words)
        self.await_disk()
        wait_for("nbdkit", (self.folder / "pid").exists)
        return f"nbd+unix:///?socket={self.folder}/nbd"

    def test_qemu_img_rides_out_a_takeover_and_a_crash(self) -> None:
        self.start_nodes(2)
        content = os.urandom(48 * MIB)
        (self.folder / "source").write_bytes(content)
        nbd = self.serve(*self.share(size="48M"))
        convert = self.start("qemu-img", "convert", "-n", "-r", "8M", "-f", "raw", "-O", "raw",
                             self.folder / "source", nbd)
        self.await_traffic(0)
        self.nodes[1].must("stmfadm", "takeover")
        self.await_traffic(1)
        convert.send_signal(signal.SIGSTOP)  # Otherwise the copy might finish too soon.
        self.await_protection()
        before = self.path(0)["statistics"]["writes"]["bytes"]
        convert.send_signal(signal.SIGCONT)
        self.kill_with_commands_outstanding(1)
        self.assertEqual((convert.communicate(timeout=PATIENCE_SECONDS), convert.returncode), (("", ""), 0))
        self.assertGreater(self.path(0)["statistics"]["writes"]["bytes"], before)

        self.assertTrue((self.folder / "disk.img").read_bytes() == content)
        self.must("nbdcopy", nbd, self.folder / "copy")
        self.assertTrue((self.folder / "copy").read_bytes() == content)
        self.server.terminate()
        _, log = self.server.communicate(timeout=PATIENCE_SECONDS)
        self.assertRegex(log, r"(?s)failover from p0.*failover from p1")
        self.assertEqual((self.server.returncode, os.listdir(self.folder / "run")), (0, []))

    def test_flush_fua_trim_and_zero_reach_the_disk(self) -> None:
        self.start_nodes(1)
        nbd = self.serve(*self.share(), "policy=round-robin")
        export = json.loads(self.must("nbdinfo", "--json", nbd))["exports"][0]
        for ability in ("flush", "fua", "trim", "zero", "multi_conn"):
            self.assertTrue(export[f"can_{ability}"], ability)
        disk = self.folder / "disk.img"

        def qemu_io(*commands: str) -> None:
            self.must("qemu-io", "-f", "raw", "--discard=unmap", "--cache=writeback", nbd,
                      *(word for command in commands for word in ("-c", command)))
        qemu_io("write -P 1 0 8M", "write -f -P 2 1000 3000", "flush")
        written, allocated = self.path(0)["statistics"]["writes"]["bytes"], disk.stat().st_blocks * 512
        qemu_io("write -z 1M 1M", "write -z -u 2M 2M", "discard 6M 2M")
        self.assertEqual(self.path(0)["statistics"]["writes"]["bytes"], written, "zeros were sent as data")
        self.assertAlmostEqual(allocated - disk.stat().st_blocks * 512, 4 * MIB, delta=MIB // 4)
        expected = bytearray(16 * MIB)
        expected[:MIB], expected[4 * MIB:6 * MIB], expected[1000:4000] = b"\1" * MIB, b"\1" * 2 * MIB, b"\2" * 3000
        self.assertTrue(disk.read_bytes() == expected)

    def test_holes_are_shown_and_a_copy_stays_thin(self) -> None:
        self.start_nodes(2)
        nbd = self.serve(*self.share(size="512M"))
        # There are more extents than one GET LBA STATUS brings.
        places = [(2 * number + 1) * MIB for number in range(200)]
        self.must("qemu-io", "-f", "raw", nbd, *(word for at in places for word in ("-c", f"write -P 7 {at} 64k")))
        self.nodes[1].must("stmfadm", "takeover")
        extents = json.loads(self.must("nbdinfo", "--map", "--json", nbd))
        self.assertEqual([(one["offset"], one["length"]) for one in extents if one["type"] != 3],
                         [(at, 64 << 10) for at in places])
        self.assertEqual(sum(one["length"] for one in extents), 512 * MIB)
        self.must("nbdcopy", "--sparse=0", nbd, self.folder / "copy")
        self.assertLess((self.folder / "copy").stat().st_blocks * 512, 128 * MIB)
        self.must("qemu-img", "compare", "-f", "raw", "-F", "raw", self.folder / "copy", nbd)
        self.must("cmp", self.folder / "copy", self.folder / "disk.img")

    def test_a_disk_that_cannot_tell_its_holes_is_all_data(self) -> None:
        tap = self.serve_tapped()
        tap.refused = {(GET_LBA_STATUS, 0x12)}
        extents = json.loads(self.must("nbdinfo", "--map", "--json", self.nbd))
        self.assertEqual([(one["length"], one["type"]) for one in extents], [(16 * MIB, 0)])

    def test_a_mistyped_or_repeated_url_is_warned_of_before_the_fork(self) -> None:
        self.start_nodes(1)
        url = self.share()[0]
        done = self.run_program("nbdkit", "--unix", self.folder / "nbd", PLUGIN, url, url[:-1] + "5",
                                url.replace("iqn.", "IQN."))
        self.addCleanup(os.kill, int(self.await_disk().removesuffix(".0")), signal.SIGKILL)
        self.assertRegex(done.stderr, r"\Anbdkit: warning: iscsi://.* is given twice.*\n"
                                      r"nbdkit: warning: p1 .*: there is no disk at LUN 5 .*\n\Z")
        self.assertRegex(self.mpathadm("list"), " 1/2 ")

    def test_sigterm_ends_it_while_a_read_waits_for_a_path(self) -> None:
        self.start_nodes(1)
        nbd = self.serve(*self.share(), "retry-time=100000", "retries=unlimited")
        # This client stays connected after its error, as a guest would.
        reader = self.enterContext(subprocess.Popen(["qemu-io", "-f", "raw", nbd], stdin=subprocess.PIPE,
                                                    stdout=subprocess.PIPE, text=True))
        self.addCleanup(reader.kill)
        assert reader.stdin and reader.stdout
        self.assertEqual(reader.stdout.read(8), "qemu-io>")
        self.nodes[0].kill()
        print("read 0 4k", file=reader.stdin, flush=True)
        wait_for("the read to wait", lambda: int(self.disks()[0]["waiting"]) == 1)
        self.server.terminate()
        self.assertEqual((self.server.wait(PATIENCE_SECONDS), os.listdir(self.folder / "run")), (0, []))
        self.assertIn("read failed", reader.communicate(timeout=PATIENCE_SECONDS)[0])

    def test_sigterm_flushes_the_disk(self) -> None:
        tap = self.serve_tapped()
        self.server.terminate()
        self.assertEqual((self.server.wait(PATIENCE_SECONDS), tap.count(SYNCHRONIZE_CACHE)), (0, 1))

    def test_sigterm_flushes_while_a_client_stays_connected(self) -> None:
        tap = self.serve_tapped()
        self.start("qemu-system-x86_64", "-nodefaults", "-display", "none", "-S", "-drive",
                   f"file={self.nbd},format=raw,if=none")
        wait_for("the client", lambda: int(self.disks()[0]["users"]) == 1)
        self.server.terminate()
        self.assertEqual((self.server.wait(PATIENCE_SECONDS), tap.count(SYNCHRONIZE_CACHE)), (0, 1))

    def test_sigterm_flushes_a_healthy_disk_beside_a_stalled_one(self) -> None:
        self.start_nodes(1)
        for alias in "healthy", "stalled":
            self.share("-p", f"alias={alias}", name=f"{alias}.img")
        server = self.start("nbdkit", "--foreground", "--unix", self.folder / "nbd", PLUGIN, "all-disks=true",
                            f"portal={self.nodes[0].portal}", "retry-time=100000", "retries=unlimited")
        uri = f"nbd+unix:///DISK?socket={self.folder}/nbd"
        wait_for("nbdkit", lambda: not self.run_program("nbdinfo", uri.replace("DISK", "healthy")).returncode)
        self.must("nbdinfo", uri.replace("DISK", "stalled"))
        self.nodes[0].must("stmfadm", "remove-view", "-a", "-l", "stalled.img")
        self.start("qemu-io", "-f", "raw", "-c", "read 0 4k", uri.replace("DISK", "stalled"))
        wait_for("the read to wait", lambda: int(self.show("stalled")["waiting"]) == 1)
        stalled = self.show("stalled")["id"]
        server.terminate()
        self.assertEqual(re.findall(r"(\S+) was not flushed", server.communicate(timeout=PATIENCE_SECONDS)[1]),
                         [stalled])

    def test_a_silent_portal_does_not_hold_up_a_disk_that_is_open(self) -> None:
        self.start_nodes(1)
        self.share("-p", "alias=disk")
        silent = self.enterContext(socket.socket())
        silent.bind(("127.0.0.1", 0))
        self.start("nbdkit", "--foreground", "--unix", self.folder / "nbd", PLUGIN, "all-disks=true",
                   f"portal={self.nodes[0].portal}", f"portal=127.0.0.1:{silent.getsockname()[1]}",
                   "path-timeout=1000", "io-timeout=1000", "discovery-interval=1000")
        uri = f"nbd+unix:///disk?socket={self.folder}/nbd"
        wait_for("the disk", lambda: self.run_program("nbdinfo", "--size", uri).returncode == 0)
        silent.listen()
        silent.settimeout(PATIENCE_SECONDS)
        self.start("nbdinfo", "--size", uri.replace("///disk", "///unknown"))
        with silent.accept()[0]:
            self.must("nbdinfo", "--size", uri)

    def test_good_news_is_no_error_and_the_exit_is_a_logout(self) -> None:
        self.start_nodes(2)
        urls = self.share()
        late = self.enterContext(Wiretap(urls[1], is_open=False))
        self.serve(urls[0], late.url, "restore-interval=0.1")
        late.is_open = True
        wait_for("the path", lambda: bool(self.path(1)["working"]))
        self.nodes[1].must("stmfadm", "takeover")
        wait_for("the move", lambda: [self.path(index)["access"] for index in (0, 1)] == ["standby", "optimized"])
        self.server.terminate()
        log = self.server.communicate(timeout=PATIENCE_SECONDS)[1]
        self.assertRegex(log, r"(?m)^nbdkit: p1 \S+ is back\nnbdkit: failover from p0 .*\n\Z")
        self.assertEqual(late.logouts, 1)
        self.assertNotIn("lost", self.nodes[0].log.read_text())

    def test_the_device_is_where_the_disk_can_be_reached(self) -> None:
        self.start_nodes(1)
        nbd = self.serve(*self.share())
        self.assertEqual(self.disks()[0]["device"], nbd)
        self.mpathadm("set", nbd, "retries=3")

    def serve_tapped(self) -> Wiretap:
        self.start_nodes(1)
        tap = self.enterContext(Wiretap(self.share()[0]))
        self.nbd = self.serve(tap.url)
        return tap

    def qemu_io(self, *commands: str) -> bool:
        return self.run_program("qemu-io", "-f", "raw", "--cache=writeback", self.nbd,
                                *(word for command in commands for word in ("-c", command))).returncode == 0

    def test_flush_and_fua_are_sent_as_such(self) -> None:
        tap = self.serve_tapped()
        self.assertTrue(self.qemu_io("write 0 4k", "flush", "write -f 4k 4k"))
        sent = [(cdb[0], cdb[1] & 0x08) for cdb in tap.cdbs if cdb[0] in (WRITE, SYNCHRONIZE_CACHE)]
        self.assertEqual(sent[:3], [(WRITE, 0), (SYNCHRONIZE_CACHE, 0), (WRITE, 0x08)])

    def test_a_deferred_error_fails_the_next_flush_and_not_its_bearer(self) -> None:
        tap = self.serve_tapped()
        for key, flush_works in ((3, False), (1, True)):
            before = tap.count(WRITE)
            tap.edits[WRITE] = with_sense(FIXED_DEFERRED, key, 0x0C)
            self.assertEqual(self.qemu_io("write 0 4k", "flush"), flush_works)
            self.assertEqual(tap.count(WRITE) - before, 2, "its bearer had not run")

    def test_a_write_of_which_the_target_wanted_more_is_not_done(self) -> None:
        tap = self.serve_tapped()
        tap.edits[WRITE] = with_overflow
        self.assertTrue(self.qemu_io("write 0 4k"))
        self.assertEqual(tap.count(WRITE), 2)

    def test_a_key_that_may_have_missed_a_preemption_is_taken_off_again(self) -> None:
        self.start_nodes(1)
        url = self.share()[0]
        late = self.enterContext(Wiretap(url, is_open=False))
        self.mpathadm("create-port", "vm", "--reservation-key", "1")
        self.serve("port=vm", url, late.url, "restore-interval=0.1")

        def lose_the_next(pdu: bytes) -> bytes:
            late.edits[RESERVE_OUT] = hang_up
            return pdu
        late.edits[RESERVE_OUT] = lose_the_next
        late.is_open = True
        wait_for("the key", lambda: late.count(RESERVE_IN) == 3)
        confirm, read_keys, replace = (RESERVE_OUT, 0), (RESERVE_IN, 0), (RESERVE_OUT, 6)
        join = [confirm, read_keys, replace]
        self.assertEqual([(cdb[0], cdb[1]) for cdb in late.cdbs if cdb[0] in (RESERVE_IN, RESERVE_OUT)],
                         [*join, replace, *join, read_keys])

    def test_each_restore_policy_checks_its_paths(self) -> None:
        self.start_nodes(1)
        url = self.share()[0]
        taps = [self.enterContext(Wiretap(url)) for _ in range(3)]
        self.serve(*(tap.url for tap in taps), "restore=check-alternate", "restore-interval=0.1")
        disk = self.await_disk()

        def checks() -> list[int]:
            return [tap.count(REPORT_PORT_GROUPS) for tap in taps]
        wait_for("rounds", lambda: checks()[0] >= 8)
        before = checks()
        wait_for("the first two", lambda: checks()[1] >= before[1] + 5 and checks()[0] > before[0])
        self.assertEqual(checks()[2], before[2])
        self.mpathadm("set", disk, "restore=check-periodic", "restore-cycles=3")
        wait_for("the third", lambda: checks()[2] >= before[2] + 2)

    def test_what_cannot_be_served_stops_nbdkit_before_it_forks(self) -> None:
        self.start_nodes(1)
        one, other = self.share()[0], self.share("-p", "wp=true", name="other.img")[0]
        for words, message in ((["retries=1"], "give the URL of each path"), ([one, other], "is a different disk"),
                               ([one, "policy=best"], "policy cannot be 'best'"), ([one, "port=x"], "no port file"),
                               ([one, "second-name=true"], "only a port with an ISID has a second name"),
                               ([one, "disk=x"], "go with portal="), ([f"portal={self.nodes[0].portal}"], "either"),
                               ([f"portal={self.nodes[0].portal}", "disk=x"], "sees no disk 'x'")):
            done = self.run_program("nbdkit", "--unix", "-", "--run", "echo served", PLUGIN, *words)
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertIn(message, done.stderr)
        self.must("nbdkit", "--unix", "-", "--run", 'nbdinfo --is read-only "$uri"', PLUGIN, other)


if __name__ == "__main__":
    unittest.main()
