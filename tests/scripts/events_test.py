"""The history of a pair and of a single node, and since when each disk has been where it is."""

import json
import os
import queue
import shutil
import signal
import subprocess
import threading
import time
import unittest
from typing import Any

from iscsi_host import Host, read
from reports import active_count, await_link, events, status
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, Node, await_green, nodes, wait_for

SAMPLE = ROOT / "tests" / "stmf" / "events_v1.log"


def texts(node: Node, kind: str = "") -> str:
    return "\n".join(event["text"] for event in events(node, kind))


class Pair(unittest.TestCase):
    def setUp(self) -> None:
        self.pair = self.enterContext(nodes(2))
        self.a, self.b = self.pair
        self.folder = self.a.state_dir.parent
        self.url = self.a.share("-s", "16M", "disk.img")
        self.b.share("disk.img")
        await_green(self.pair)
        self.guid = status(self.a)["lus"][0]["guid"]

    def same_events(self, kind: str = "") -> list[Any]:
        self.assertEqual(events(self.a), events(self.b))
        self.assertEqual(self.a.must("stmfadm", "events"), self.b.must("stmfadm", "events"))
        return events(self.a, kind)

    def test_a_switch_and_a_failover_are_known_to_both_also_after_one_was_down(self) -> None:
        self.a.must("stmfadm", "takeover", "--node", "1")
        self.b.kill()
        wait_for("the failover", lambda: active_count(self.a) == 1)
        self.a.must("stmfadm", "create-hg", "meanwhile")
        self.a.kill()
        self.b.restart()
        self.assertNotIn("meanwhile", texts(self.b))
        self.a.restart()
        await_green(self.pair)

        switch, failover, *_ = self.same_events("move")
        self.assertEqual([[move[name] for name in ("node", "cause", "proof", "failover", "lus")]
                          for move in (switch, failover)],
                         [[1, "operator", "peer-released", False, [self.guid]],
                          [0, "no-owner", "lock-came-free", True, [self.guid]]])
        self.assertTrue(0 < failover["duration_us"] < PATIENCE_SECONDS * 1e6)
        self.assertRegex(texts(self.b), r"(?s)takeover.*link was lost.*failed over.*meanwhile.*connected to node")

    def test_many_disks_that_move_together_are_one_event(self) -> None:
        lus = [{"path": f"{self.folder}/{number}.img", "properties": {"size": "1M"}} for number in range(200)]
        for lu in lus:
            with open(str(lu["path"]), "wb") as file:
                file.truncate(1 << 20)
        (self.folder / "plan").write_text(json.dumps({"version": 1, "lus": lus}))
        self.a.must("stmfadm", "apply", "plan")
        self.b.must("stmfadm", "takeover")
        self.assertEqual([(move["lu_count"], len(move["lus"])) for move in self.same_events("move")], [(201, 16)])

    def test_a_fence_is_recorded_without_its_secret(self) -> None:
        agent = self.folder / "agent"
        agent.write_text(f"#!/bin/sh\nkill -9 {self.a.process.pid}\n")
        agent.chmod(0o755)
        (self.folder / "options").write_text("password=hidden-password\n")
        (self.folder / "secret").write_text("hidden-chap-secret\n")
        self.b.must("stmfadm", "set-fence", "--options-file", "options", str(agent))
        self.b.must("itadm", "create-initiator", "-S", "secret", "iqn.2026-01.test:host")
        self.a.process.send_signal(signal.SIGSTOP)
        wait_for("the failover", lambda: active_count(self.b) == 1)
        wait_for("the fence", lambda: "has been fenced" in texts(self.b, "fence"))
        self.assertRegex(texts(self.b, "change"), r"(?s)fence\.set.*initiator\.create")
        for secret in "hidden", (self.folder / "key").read_text().strip():
            self.assertNotIn(secret, texts(self.b) + (self.b.state_dir / "events.log").read_text())

    def test_a_store_fault_is_recorded(self) -> None:
        with Host(self.url) as host:
            host.size()
            os.truncate(self.folder / "disk.img", 0)
            host.run(read(0, 1))
            wait_for("the fault", lambda: "cut short" in texts(self.b, "store"))
        self.assertEqual(events(self.b, "store")[0]["lus"], [self.guid])

    def test_a_follower_gets_each_new_event_of_either_node_once(self) -> None:
        with subprocess.Popen([BIN / "stmfadm", "--state-dir", self.a.state_dir, "events", "--follow", "--json"],
                              stdout=subprocess.PIPE, text=True) as follower:
            lines: queue.Queue[str] = queue.Queue()
            threading.Thread(target=lambda: list(map(lines.put, follower.stdout or [])), daemon=True).start()
            try:
                seen = [json.loads(lines.get(timeout=PATIENCE_SECONDS))]
                for node, name in (self.b, "first"), (self.a, "second"):
                    node.must("stmfadm", "create-hg", name)
                    while name not in seen[-1]["text"]:
                        seen.append(json.loads(lines.get(timeout=PATIENCE_SECONDS)))
            finally:
                follower.kill()
        self.assertCountEqual(seen, events(self.a))

    def test_status_says_since_when_on_both_nodes_and_after_a_restart(self) -> None:
        first: int = status(self.a)["lus"][0]["since"]
        self.assertAlmostEqual(first, time.time(), delta=PATIENCE_SECONDS)
        wait_for("the next second", lambda: time.time() >= first + 1)
        self.b.must("stmfadm", "takeover")
        since: int = status(self.b)["lus"][0]["since"]
        self.assertGreater(since, first)
        wait_for("the next second", lambda: time.time() >= since + 1)
        self.a.kill()
        self.a.restart()
        await_link(self.pair)
        self.assertIn(time.strftime("disk.img  %Y-%m-%dT%H:%M:%S\n", time.localtime(since)),
                      self.a.run("stmfadm", "status").stdout)


class SingleNode(unittest.TestCase):
    def setUp(self) -> None:
        self.node = self.enterContext(nodes(1))[0]
        self.file = self.node.state_dir / "events.log"

    def test_says_who_changed_what_and_keeps_a_users_text_as_text(self) -> None:
        name = "a\x1b[2J\nb {} %s größe"
        self.node.share("-s", "1M", name)
        self.node.must("stmfadm", "create-hg", "kept")
        self.assertEqual(self.node.run("stmfadm", "create-hg", "kept").returncode, 1)
        self.node.kill()
        self.node.restart()
        share, group = events(self.node, "change")
        self.assertEqual((group["node"], group["uid"], group["method"]), (None, os.getuid(), "group.create"))
        self.assertIn(json.dumps(name, ensure_ascii=False)[1:], share["text"])
        os.remove(self.node.state_dir.parent / name)
        wait_for("the fault", lambda: name in texts(self.node, "store"))
        printed = self.node.must("stmfadm", "events")
        self.assertNotIn("\x1b", printed)
        self.assertEqual(len(printed.splitlines()), 1 + len(events(self.node)))

    def test_reads_the_sample_of_version_1(self) -> None:
        self.node.kill()
        shutil.copy(SAMPLE, self.file)
        self.node.restart()
        for line in SAMPLE.read_text().splitlines()[1:]:
            self.assertIn(json.loads(line[9:]), events(self.node))

    def test_starts_whatever_the_damage_and_keeps_what_is_intact(self) -> None:
        sample = SAMPLE.read_bytes()
        for damaged, kept in ((sample[:-20], 5), (sample.replace(b"fenced", b"Fenced", 1), 5), (b"x" + sample, 6),
                              (bytes(range(256)) * 100, 0), (b"", 0)):
            self.node.kill()
            self.file.write_bytes(damaged)
            self.node.restart()
            self.node.must("stmfadm", "create-hg", f"after-{len(damaged)}")
            self.node.kill()
            self.node.restart()
            self.assertEqual(len(events(self.node)), kept + 3)

    def test_goes_on_and_warns_while_the_history_cannot_be_saved(self) -> None:
        self.node.kill()
        self.file.unlink(missing_ok=True)
        draft = self.file.with_suffix(".log.new")
        draft.unlink(missing_ok=True)
        (draft / "in the way").mkdir(parents=True)
        self.node.restart()
        self.node.must("stmfadm", "create-hg", "unsaved")
        wait_for("the warning", lambda: "not being saved" in self.node.run("stmfadm", "events").stderr)
        shutil.rmtree(draft)
        wait_for("the file", lambda: self.file.is_file() and "unsaved" in self.file.read_text())

    def test_leaves_the_file_of_a_later_release_alone(self) -> None:
        self.node.kill()
        later = 'ade14503 {"version":2}\n'
        self.file.write_text(later)
        self.node.restart()
        self.node.must("stmfadm", "create-hg", "unsaved")
        self.assertIn("format version 2", self.node.run("stmfadm", "events").stderr)
        self.assertEqual(self.file.read_text(), later)


if __name__ == "__main__":
    unittest.main()
