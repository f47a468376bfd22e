"""A host that runs mpathadm and nbdkit against nodes of its own, and sees no other client or kernel map."""

import json
import os
import signal
import subprocess
import unittest
from pathlib import Path
from typing import Any

from twinstar_rig import BIN, PATIENCE_SECONDS, Node, nodes, wait_for

PLUGIN = BIN.parent / "lib/nbdkit-mpath-plugin.so"


class HostTest(unittest.TestCase):
    def start_nodes(self, count: int) -> None:
        self.use_nodes(self.enterContext(nodes(count)))

    def use_nodes(self, running: list[Node]) -> None:
        self.nodes = running
        self.folder = self.nodes[0].state_dir.parent
        self.environment = os.environ | {"MPATH_RUN_DIR": str(self.folder / "run"), "MPATH_NO_KERNEL": "1",
                                         "MPATH_PORT_DIR": str(self.folder / "ports"), "MPATH_NO_SYSTEMD": "1"}

    def share(self, *options: str, name: str = "disk.img", size: str = "16M") -> list[str]:
        """Returns the URL through each node."""
        urls = [self.nodes[0].share("-s", size, *options, name)]
        if len(self.nodes) == 2:
            wait_for("the peer to know it", lambda: name in self.nodes[1].must("sbdadm", "list-lu"))
            urls.append(self.nodes[1].share(name))
            self.await_protection()
        return urls

    def await_protection(self) -> None:
        wait_for("protection", lambda: not any(
            '"protected":false' in node.must("stmfadm", "list-lu", "--json").replace(" ", "") for node in self.nodes))

    def start(self, *command: str | Path) -> subprocess.Popen[str]:
        process = self.enterContext(subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command], env=self.environment,
                                                     stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        self.addCleanup(process.kill)
        return process

    def run_program(self, *command: str | Path, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return subprocess.run(command, env=self.environment, input=stdin, capture_output=True, text=True,
                              timeout=PATIENCE_SECONDS)

    def must(self, *command: str | Path, stdin: str = "") -> str:
        done = self.run_program(*command, stdin=stdin)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def mpathadm(self, *words: str | Path, stdin: str = "") -> str:
        return self.must(BIN / "mpathadm", *words, stdin=stdin)

    def assert_refused(self, pattern: str, *words: str | Path, status: int = 1, stdin: str = "") -> str:
        done = self.run_program(BIN / "mpathadm", *words, stdin=stdin)
        self.assertRegex(done.stderr, rf"\Ampathadm: [^\n]*{pattern}[^\n]*\n\Z")
        self.assertEqual(done.returncode, status)
        return done.stderr

    def start_exercise(self, *words: str) -> subprocess.Popen[str]:
        """Its disk's name is left in `self.disk`."""
        exercise = self.start(BIN / "mpathadm", "exercise", "--seconds", "1000", *words)
        self.disk = f"{exercise.pid}.0"
        wait_for("the disk to be opened", lambda: any(disk["name"] == self.disk for disk in self.disks()))
        return exercise

    def finish(self, exercise: subprocess.Popen[str]) -> str:
        exercise.send_signal(signal.SIGINT)
        out, err = exercise.communicate(timeout=PATIENCE_SECONDS)
        self.assertEqual((exercise.returncode, err), (0, ""), out)
        return out

    def attach(self, *words: str) -> Any:
        """Returns what `attach --json` says of the attachment, which is removed when the test ends."""
        attachment = json.loads(self.mpathadm("attach", "--json", *words))["attachments"][0]
        self.detach_at_the_end(attachment["name"])
        return attachment

    def detach_at_the_end(self, name: str) -> None:
        environment = self.environment
        self.addCleanup(lambda: subprocess.run([BIN / "mpathadm", "detach", "--force", name], env=environment,
                                               capture_output=True))

    def show(self, disk: str) -> Any:
        return json.loads(self.mpathadm("show", "--json", disk))["disks"][0]

    def disks(self) -> Any:
        return json.loads(self.mpathadm("list", "--json"))["disks"]

    def await_disk(self) -> str:
        """Returns the name of the one disk in use."""
        wait_for("the disk to be opened", lambda: len(self.disks()) == 1)
        return str(self.disks()[0]["name"])

    def path(self, index: int) -> Any:
        return self.disks()[0]["paths"][index]

    def await_traffic(self, index: int) -> None:
        def writes() -> int:
            return int(self.path(index)["statistics"]["writes"]["commands"])
        before = writes()
        wait_for(f"writes on path {index}", lambda: writes() > before)

    def kill_with_commands_outstanding(self, index: int) -> None:
        self.nodes[index].process.send_signal(signal.SIGSTOP)
        wait_for("commands to be stuck", lambda: int(self.path(index)["outstanding"]) > 0)
        self.nodes[index].kill()
