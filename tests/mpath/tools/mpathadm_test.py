"""These tests run mpathadm as its users do."""

import contextlib
import json
import os
import re
import shutil
import signal
import unittest
from pathlib import Path

from mpath_rig import HostTest
from twinstar_rig import BIN, reserve_port, wait_for
from wiretap import Wiretap

SAMPLES = Path(__file__).with_name("samples")


class Mpathadm(HostTest):
    def test_exercise_rides_out_a_takeover_and_a_crash(self) -> None:
        self.start_nodes(2)
        exercise = self.start_exercise("--destroy-data", *self.share())
        self.await_traffic(0)
        self.nodes[1].must("stmfadm", "takeover")
        self.await_traffic(1)
        self.await_protection()
        self.kill_with_commands_outstanding(1)
        self.await_traffic(0)
        self.assertRegex(self.mpathadm("show", self.disk), r"(?m) p1 +failed (?s:.*)^p1: \w")
        out = self.finish(exercise)
        self.assertEqual(re.findall(r"failover from (p\d) .* to (p\d)", out), [("p0", "p1"), ("p1", "p0")])
        self.assertRegex(out, r"of which [1-9]\d* were verified\nfailovers: 2\nlongest pause: [\d.]+ ms\nerrors: 0\n"
                              r"wrong blocks: 0\n\Z")
        self.assertNotIn("carried no I/O", out)

    def test_exercise_names_a_path_that_it_has_not_tested(self) -> None:
        self.start_nodes(2)
        out = self.mpathadm("exercise", "--seconds", "0.2", *self.share())
        self.assertEqual(re.findall(r"(p\d) carried no I/O", out), ["p1"])
        self.assertIn("to test it, move the disk meanwhile", out)

    def test_exercise_only_reads_unless_told_to_destroy(self) -> None:
        self.start_nodes(1)
        urls = self.share(size="1M")
        content = os.urandom(1 << 20)
        (self.folder / "disk.img").write_bytes(content)
        found = json.loads(self.mpathadm("exercise", "--json", "--seconds", "0.2", *urls, urls[0] + "#127.0.0.2"))
        self.assertTrue(all(path["statistics"]["reads"]["commands"] > 0 for path in found["disks"][0]["paths"]))
        self.assertEqual((found["writes"], found["errors"]), (0, 0))
        self.assertTrue((self.folder / "disk.img").read_bytes() == content)

    def test_exercise_fails_on_a_wrong_block_and_on_an_error(self) -> None:
        self.start_nodes(1)
        urls = self.share(size="1M")
        exercise = self.start_exercise("--destroy-data", *urls)

        def spoil() -> bool:
            with (self.folder / "disk.img").open("r+b") as disk:
                disk.write(bytes(1 << 20))
            return exercise.poll() is not None
        wait_for("it to notice", spoil)
        out, err = exercise.communicate()
        self.assertEqual(exercise.returncode, 1)
        self.assertRegex(out, r"wrong blocks: [1-9]")
        self.assertRegex(err, r"block \d+ does not hold what was last written")

        protected = self.share("-p", "wp=true", name="protected.img")
        self.assert_refused("a write at block .* failed", "exercise", "--destroy-data", *protected)

    def test_what_cannot_be_opened_is_explained(self) -> None:
        self.start_nodes(1)
        one, other = self.share()[0], self.share(name="other.img")[0]
        nowhere = reserve_port(self.enterContext(contextlib.ExitStack()))
        lost = one.replace(self.nodes[0].portal, nowhere)
        self.assert_refused(f"{nowhere}.*cannot reach the portal: Connection refused", "exercise", one, lost)
        self.assert_refused(f"{nowhere}: cannot reach the portal", "discover", nowhere)
        self.assert_refused("this is a different disk", "exercise", "--destroy-data", one, other)
        for name in ("disk.img", "other.img"):
            self.assertFalse(any((self.folder / name).read_bytes()))
        self.mpathadm("exercise", "--seconds", "0.05", "--allow-missing-paths", one, lost)

        with_secret = one.replace("//", "//user%hunter2@")
        for command in ("exercise", "show", "discover", "list", "enable-path", "iostat", "delete-port"):
            done = self.run_program(BIN / "mpathadm", command, with_secret)
            self.assertTrue(done.returncode != 0 and "hunter2" not in done.stderr, done)
        self.assert_refused("not the URL of a disk", "exercise", "/dev/sda")
        self.assert_refused("did you mean policy", "exercise", "-o", "polcy=adaptive", one)
        self.assert_refused("multiple of 512", "exercise", "--io-size", "1000", one)
        self.assert_refused("did you mean exercise", "excercise", status=2)
        for seconds in ("-1", "nan", "soon"):
            self.assert_refused("--seconds", "exercise", "--seconds", seconds, one, status=2)
        self.assert_refused("no disk in use is called", "show", "1.0")

    def test_a_port_brings_its_name_and_secret_and_keeps_them_private(self) -> None:
        self.start_nodes(1)
        secret = self.folder / "secret"
        secret.write_text("the right secret\n")
        self.mpathadm("create-port", "vm", "--initiator", "iqn.2026-01.test:vm", "--chap-secret-file", secret)
        self.mpathadm("create-port", "wrong", "--initiator", "iqn.2026-01.test:vm", "--chap-secret-file", "-",
                      stdin="the wrong secret\r\n")
        url = self.share("--host", "iqn.2026-01.test:vm", "--chap", "--chap-secret-file", str(secret))[0]
        self.assertIn(url, self.mpathadm("discover", "--port", "vm", self.nodes[0].portal))
        self.assertNotIn(url, self.run_program(BIN / "mpathadm", "discover", self.nodes[0].portal).stdout)
        self.assert_refused("refused the CHAP user or secret", "exercise", "--port", "wrong", url)

        exercise = self.start_exercise("--port", "vm", url)
        self.assert_refused("has this disk open already", "exercise", "--port", "vm", url)
        self.assert_refused("is open through that port", "delete-port", "vm")
        self.assert_refused("exists", "create-port", "vm")
        self.mpathadm("delete-port", "wrong")
        shown = self.mpathadm("show", "--json", "--port", "vm", url) + self.mpathadm("list-ports", "--json")
        self.assertNotIn("right secret", shown)
        self.assertRegex(self.mpathadm("list-ports"), r"KEY\nvm +iqn.2026-01.test:vm +[0-9a-f]{4} +one-way +-\n\Z")
        self.assertEqual(self.path(0)["statistics"]["failures"], 0)
        self.finish(exercise)

        file = self.folder / "ports/vm.port"
        self.assertEqual(file.stat().st_mode & 0o777, 0o600)
        file.chmod(0o644)
        self.assert_refused("chmod 600", "exercise", "--port", file, url)
        file.write_text("initiator=iqn.2026-01.test:vm\nisid=xyz\n")
        self.assert_refused("vm.port, line 2: isid must be", "list-ports")

    def test_discovers_shows_and_moves_a_disk(self) -> None:
        self.start_nodes(2)
        urls = self.share("-p", "alua=both")
        self.assertRegex(self.mpathadm("discover", *(node.portal for node in self.nodes)),
                         rf"\Anaa.\w{{32}}  TWINSTAR .* 16M\n  {urls[0]}  group 0, optimized\n"
                         rf"  {urls[1]}  group 1, standby\n\Z")
        self.mpathadm("failover", *urls)
        self.assertRegex(self.nodes[1].must("stmfadm", "list-lu", "-v"), r"Access State +: Active")

        exercise = self.start_exercise("--destroy-data", *urls)
        self.assertRegex(self.mpathadm("list"), rf"\n{self.disk} +naa.\w+ +16M +both +minimum-queue +2/2 +-\n")
        self.assertRegex(self.mpathadm("list", "paths"), rf"p0 +ok +0 +standby .* {urls[0]}\n.*p1 +ok +1 +optimized ")
        self.assert_refused("no working path leads to port group 7", "failover", "--group", "7", self.disk)
        self.mpathadm("failover", self.disk)
        self.assertRegex(self.mpathadm("list", "groups"), r" 0 +optimized .*\n.* 1 +standby ")
        self.await_traffic(0)
        self.finish(exercise)

        both_serve = self.share("-p", "alua=both", "-p", "peer-access=non-optimized", name="other.img")
        self.mpathadm("failover", *both_serve)
        self.assertRegex(self.mpathadm("show", *both_serve), r"p0 +ok +0 +non-optimized .*\n.*p1 +ok +1 +optimized ")

    def test_steers_a_running_client(self) -> None:
        self.start_nodes(1)
        urls = self.share()
        urls.append(urls[0] + "#127.0.0.2")
        exercise = self.start_exercise(*urls)

        def assert_reads_through(*expected: bool) -> None:
            def matches() -> bool:
                period = json.loads(self.mpathadm("iostat", "--json", "--interval", "0.05", "--count", "1", self.disk))
                paths = period["disks"][0]["paths"]
                return tuple(path["statistics"]["reads"]["commands"] > 0 for path in paths) == expected
            wait_for(f"reads through {expected}", matches)

        steps = [(("disable-path", "p0"), (False, True)), (("enable-path", "p0"), (True, True)),
                 (("override-path", "p1"), (False, True)), (("cancel-override",), (True, True)),
                 (("set-policy", "single-active"), (True, False)), (("set-priority", "p0", "5"), (False, True)),
                 (("set", "policy=round-robin", "retries=3"), (True, True)), (("set-weight", "p1", "7"), (True, False))]
        for (command, *operands), expected in steps:
            self.mpathadm(command, self.disk, *operands)
            assert_reads_through(*expected)
        self.assert_refused("give one of balanced, ", "set-policy", self.disk, "fastest")
        self.assert_refused("names no path", "disable-path", self.disk, "p9")
        self.assert_refused("from 0 to 255", "set-weight", self.disk, "p0", "256")
        self.assert_refused("queue-depth cannot be", "set", self.disk, "retries=4", "queue-depth=0")
        self.assertRegex(self.mpathadm("show", self.disk), r"\nretries: +3\n")
        self.assertRegex(self.mpathadm("iostat"), rf"\n{self.disk} +p0 +[1-9]\d* +0 ")
        self.assert_refused("does not let hosts move it", "failover", self.disk)

        exercise.kill()
        exercise.wait()
        self.assertEqual(self.disks(), [])
        self.start_exercise(*urls)
        assert_reads_through(True, False)  # The weight has outlasted the first client.
        (self.folder / "ports/preferences").write_text("# mine\npolicy fastest\n")
        self.assert_refused("preferences, line 2: policy cannot be", "exercise", *urls)

    def test_the_last_usable_path_is_disabled_only_by_force_and_the_wait_is_shown(self) -> None:
        self.start_nodes(2)
        exercise = self.start_exercise("--depth", "3", *self.share())
        self.assert_refused("p0 is the last path that could carry I/O", "disable-path", self.disk, "p0")
        self.assert_refused("cannot carry I/O now", "override-path", self.disk, "p1")
        self.assertNotIn("no path can", self.mpathadm("show", self.disk))
        self.mpathadm("disable-path", "--force", self.disk, "p0")
        wait_for("the reads to wait", lambda: int(self.show(self.disk)["waiting"]) == 3)
        self.assertIn("no path can carry I/O: p0 is disabled, p1 is standby; ", self.mpathadm("show", self.disk))
        titles, *_, last = (line.split() for line in self.mpathadm("iostat").splitlines())
        self.assertEqual((last[1], last[titles.index("QUEUED")]), ("waiting", "3"))
        self.mpathadm("enable-path", self.disk, "p0")
        self.finish(exercise)

    def test_a_failed_path_is_no_reason_to_let_the_working_one_go(self) -> None:
        self.start_nodes(1)
        url = self.share()[0]
        self.start_exercise("--allow-missing-paths", url, self.enterContext(Wiretap(url, is_open=False)).url)
        self.assert_refused("last path", "disable-path", self.disk, "p0")
        self.mpathadm("disable-path", self.disk, "p1")

    def test_what_is_set_is_saved_for_that_port_and_disk_alone(self) -> None:
        self.start_nodes(1)
        self.mpathadm("create-port", "one", "--initiator", "iqn.2026-01.test:one")
        self.mpathadm("create-port", "two", "--initiator", "iqn.2026-01.test:two")
        url = self.share("--host", "iqn.2026-01.test:one")[0]
        self.assertEqual(self.share("--host", "iqn.2026-01.test:two", name="two.img")[0], url)
        common = self.share(name="common.img")[0]

        def opened_with(*words: str) -> tuple[object, ...]:
            disk = json.loads(self.mpathadm("show", "--json", *words))["disks"][0]
            return disk["policy"], disk["settings"]["retries"], disk["paths"][0]["weight"], disk["paths"][0]["priority"]

        for chosen in url, common:
            exercise = self.start_exercise("--port", "one", chosen)
            for change in (("set-policy", "adaptive"), ("set", "retries=3"), ("set-weight", "p0", "7"),
                           ("set-priority", "p0", "9")):
                self.mpathadm(change[0], self.disk, *change[1:])
            self.finish(exercise)
            self.assertEqual(opened_with("--port", "one", chosen), ("adaptive", "3", 7, 9))
            self.assertEqual(opened_with("--port", "two", chosen), ("minimum-queue", "10", 255, 100))
        self.assertEqual(opened_with("--port", "one", "-o", "retries=4", url), ("adaptive", "4", 7, 9))

        file = self.folder / "ports/disks" / f"one@{self.show_id('one', url)}"
        file.write_text(file.read_text() + "retry-time soon\n")
        self.assert_refused("line 5: retry-time cannot be", "show", "--port", "one", url)
        self.assertEqual(opened_with("--port", "one", common)[0], "adaptive")
        self.mpathadm("delete-port", "--force", "one")
        self.assertEqual(os.listdir(self.folder / "ports/disks"), [])

    def test_a_setting_that_cannot_be_saved_is_still_changed(self) -> None:
        self.start_nodes(1)
        (self.folder / "ports").write_text("This is no folder.")
        self.start_exercise(*self.share())
        self.assert_refused("will not last", "set-policy", self.disk, "adaptive", status=0)
        self.assertEqual(self.show(self.disk)["policy"], "adaptive")

    def show_id(self, port: str, url: str) -> str:
        found = json.loads(self.mpathadm("discover", "--json", "--port", port, self.nodes[0].portal))["disks"]
        return str(next(disk["id"] for disk in found if disk["paths"][0]["address"] == url))

    def test_the_files_that_users_have_saved_still_open(self) -> None:
        self.start_nodes(1)
        self.nodes[0].must("itadm", "create-target", "-n", "iqn.2026-01.test:target")
        url = self.share("-p", "guid=60254530000000000000000000000001")[0]
        shutil.copytree(SAMPLES, self.folder / "ports")
        for file in (self.folder / "ports").rglob("*"):
            if file.is_file():
                file.write_text(file.read_text().replace("iscsi://127.0.0.1:3260/iqn.2026-01.test:target/0", url))
        self.assertRegex(self.mpathadm("list-ports"), r"\nvm1 +iqn.2026-01.test:vm1 +de3f +none +0x1001\n")

        def opened_with(*words: str) -> tuple[object, ...]:
            disk = json.loads(self.mpathadm("exercise", "--json", "--seconds", "0.01", *words, url))["disks"][0]
            settings, path = disk["settings"], disk["paths"][0]
            return disk["policy"], settings["retry-time"], settings["queue-depth"], path["weight"], path["priority"]
        self.assertEqual(opened_with(), ("round-robin", "600", "16", 10, 100))
        self.assertEqual(opened_with("--port", "vm1"), ("priority", "600", "16", 255, 30))
        self.assertIn(",i,0x80de3f000000", self.mpathadm("list-reservations", url))
        self.assertRegex(self.mpathadm("list-attached"), r"\nvm1-disk0 +stopped +vm1 .second name. +naa\S+ +nbd")
        (self.folder / "ports/attached/vm1-disk0.conf").write_text("portals 127.0.0.1:3260\n")
        self.assert_refused("lacks its disk", "serve", "vm1-disk0")
        self.mpathadm("detach", "vm1-disk0")

    def test_a_product_has_defaults_of_its_own(self) -> None:
        self.start_nodes(1)
        ours, other = self.share()[0], self.share("-p", "vid=A B#%/", "-p", "pid=Big Disk", name="other.img")[0]
        self.mpathadm("set-product", "--product", "Big Disk", "A B#%/", "retries=2")
        self.mpathadm("set-product", "A B#%/", "retries=1", "policy=adaptive")
        self.mpathadm("set-product", "--revision", "9.9", "TWINSTAR", "retries=5")
        self.mpathadm("set-product", "A B#%/", "policy=balanced")

        def opened_with(url: str) -> tuple[str, str]:
            settings = self.show(url)["settings"]
            return settings["policy"], settings["retries"]
        self.assertEqual([opened_with(ours), opened_with(other)], [("minimum-queue", "10"), ("balanced", "2")])
        self.assertEqual(json.loads(self.mpathadm("list-products", "--json"))["products"][0], {
            "vendor": "A B#%/", "product": "", "revision": "", "settings": {"retries": "1", "policy": "balanced"}})
        self.mpathadm("delete-product", "--product", "Big Disk", "A B#%/")
        self.assertEqual(opened_with(other), ("balanced", "1"))
        self.assert_refused("no such product", "delete-product", "OTHER")
        self.assert_refused("1 to 8 ASCII", "set-product", "NINE CHAR", "retries=1")
        self.assert_refused("retries cannot be", "set-product", "ACME", "retries=many")

    def test_a_stopped_client_holds_up_no_other(self) -> None:
        self.start_nodes(1)
        self.mpathadm("create-port", "vm")
        stopped = self.start_exercise("--port", "vm", *self.share())
        self.start_exercise(*self.share(name="other.img"))
        identifier = self.show(self.disk)["id"]
        stopped.send_signal(signal.SIGSTOP)
        wait_for("it to stop", lambda: ") T " in Path(f"/proc/{stopped.pid}/stat").read_text())
        done = self.run_program(BIN / "mpathadm", "set-policy", self.disk, "adaptive")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        done = self.run_program(BIN / "mpathadm", "set-policy", identifier, "balanced")
        self.assertEqual((done.returncode, done.stderr),
                         (0, f"mpathadm: process {stopped.pid} is stopped; continue it or end it\n"))
        self.assert_refused("is stopped", "set-policy", f"{stopped.pid}.0", "adaptive")
        self.assert_refused("is stopped.*may be using that port", "delete-port", "vm")
        stopped.send_signal(signal.SIGCONT)
        self.assertEqual(self.show(f"{stopped.pid}.0")["policy"], "minimum-queue")

    def test_iostat_starts_again_from_zero(self) -> None:
        self.start_nodes(1)
        url = self.share()[0]
        self.start_exercise(url, url + "#127.0.0.2")
        wait_for("reads", lambda: int(self.path(0)["statistics"]["reads"]["commands"]) > 0)
        self.mpathadm("disable-path", self.disk, "p0")
        wait_for("the path to drain", lambda: int(self.path(0)["outstanding"]) == 0)
        period = self.start(BIN / "mpathadm", "iostat", "--json", "--interval", "0.3", "--count", "3")
        assert period.stdout
        first = period.stdout.readline()
        self.mpathadm("iostat", "--reset")
        self.assertEqual(self.path(0)["statistics"]["reads"]["commands"], 0)
        self.assertNotRegex(first + period.stdout.read(), r": \d{19}", "a period's counter went below zero")

    def test_each_path_connects_from_its_source(self) -> None:
        self.start_nodes(1)
        tap = self.enterContext(Wiretap(self.share()[0]))
        self.mpathadm("exercise", "--seconds", "0.05", tap.url + "#127.0.0.2", tap.url + "#127.0.0.3")
        self.assertEqual(set(tap.sources), {"127.0.0.2", "127.0.0.3"})
        self.mpathadm("exercise", "--seconds", "0.05", tap.url + "#lo")
        self.assert_refused("cannot connect from nosuch0: No such device", "exercise", tap.url + "#nosuch0")
        self.assert_refused("cannot connect from ::1: .* IP version", "exercise", tap.url + "#::1")
        self.assert_refused("is not a source", "exercise", tap.url + "#127.0.0.256")
        self.assertEqual(re.findall("#(.*?) ", self.mpathadm(
            "discover", "--source", "127.0.0.2", "--source", "lo", self.nodes[0].portal)), ["127.0.0.2", "lo"])

    def test_every_session_ends_with_a_logout(self) -> None:
        self.start_nodes(1)
        tap = self.enterContext(Wiretap(self.share()[0]))
        for words in (("exercise", "--seconds", "0.05", tap.url), ("show", tap.url),
                      ("discover", tap.url.split("/")[2]), ("show", tap.url[:-1] + "7")):
            self.run_program(BIN / "mpathadm", *words)
            self.assertEqual(tap.logouts, len(tap.sources), words)
        self.assertEqual(tap.logouts, 4)
        self.assertNotIn("lost", self.nodes[0].log.read_text())


if __name__ == "__main__":
    unittest.main()
