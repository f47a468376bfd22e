"""What the tests of a joined pair ask of nodes, as an administrator and as a host."""

import contextlib
import json
import struct
import subprocess
import threading
import unittest
from collections.abc import Iterator
from typing import Any

from iscsi_host import Command, Host, read, write
from reports import status
from twinstar_rig import PATIENCE_SECONDS, Node, wait_for

HOST = "iqn.2026-01.test:host"
TARGET = "iqn.2026-01.test:target"
SECRET = "the-first-secret"
OTHER_SECRET = "the-second-secret"


def export(node: Node) -> Any:
    return json.loads(node.must("stmfadm", "export"))


def ask(node: Node, *words: str) -> Any:
    """Runs a subcommand of stmfadm with --json."""
    return json.loads(node.must("stmfadm", *words, "--json"))


def url(node: Node, target: str = TARGET, lun: int = 0) -> str:
    return f"iscsi://{node.portal}/{target}/{lun}"


def make_lu(node: Node, name: str, *words: str) -> str:
    """Returns the GUID of a new LU that has no view."""
    (node.state_dir.parent / name).touch()
    return node.must("stmfadm", "create-lu", "-s", "1M", *words, name).split()[-1]


def secret_file(node: Node, secret: str) -> str:
    path = node.state_dir.parent / f"{secret}.txt"
    path.write_text(secret)
    return str(path)


def discover(portal: str) -> dict[str, set[str]]:
    """Gives each target's addresses, as ADDR:PORT,TAG."""
    done = subprocess.run(["iscsi-ls", f"iscsi://{portal}"], capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    found: dict[str, set[str]] = {}
    for line in done.stdout.splitlines():
        target, address = line.removeprefix("Target:").split(" Portal:")
        found.setdefault(target, set()).add(address)
    return found


def admits(node: Node, secret: str | None = None, lun: int = 0) -> bool:
    """Whether HOST can log in to TARGET, and finds a disk there."""
    with contextlib.suppress(ConnectionError), Host(url(node, lun=lun), HOST, secret) as host:
        return host.must(Command(struct.pack(">B3xBx", 0x12, 36), takes=36))[0] == 0
    return False


def designators(host: Host) -> dict[tuple[int, int], bytes]:
    """Reads VPD page 83h (SPC-4, 7.8.6). The key is the association and the type."""
    page = host.must(Command(struct.pack(">BBBHx", 0x12, 1, 0x83, 1024), takes=1024))
    found, at = {}, 4
    while at < 4 + int.from_bytes(page[2:4], "big"):
        found[page[at + 1] >> 4 & 3, page[at + 1] & 15] = page[at + 4:at + 4 + page[at + 3]]
        at += 4 + page[at + 3]
    return found


def identity(address: str, secret: str | None = None) -> dict[tuple[int, int], bytes]:
    with Host(address, HOST, secret) as host:
        return designators(host)


class Load(threading.Thread):
    """One session that writes and reads back without a pause. Any failed command is a failure of the test.

    A write that ends with the sense `retried` is sent once more.
    """

    def __init__(self, address: str, retried: str | None) -> None:
        super().__init__()
        self.retried = retried
        self.host = Host(address)
        self.rounds = 0
        self.failure: BaseException | None = None
        self.is_stopping = False

    def run(self) -> None:
        try:
            while not self.is_stopping:
                data = self.rounds.to_bytes(8, "big") * 8192
                command = write(0, data)
                if self.host.run(command) == self.retried:
                    self.host.run(command)
                assert command.outcome == "good", f"a write ended with {command.outcome}"
                assert self.host.must(read(0, 128)) == data, "a read does not give what was written"
                self.rounds += 1
        except AssertionError as failure:
            self.failure = failure

    def await_progress(self) -> None:
        wanted = self.rounds + 20
        wait_for("the load to go on", lambda: self.rounds >= wanted or self.failure is not None)
        if self.failure is not None:
            raise self.failure


@contextlib.contextmanager
def load(address: str, retried: str | None = None) -> Iterator[Load]:
    running = Load(address, retried)
    with running.host:
        running.start()
        try:
            running.await_progress()
            yield running
            running.await_progress()
        finally:
            running.is_stopping = True
            running.join()


class PairTest(unittest.TestCase):
    def assert_refused(self, done: subprocess.CompletedProcess[str], *parts: str) -> None:
        self.assertNotEqual(done.returncode, 0, done.stdout)
        for part in parts:
            self.assertIn(part, done.stderr)

    def assert_alike(self, *running: Node) -> None:
        for node in running:
            self.assertEqual(export(node), export(running[0]))
            self.assertEqual(status(node)["pair"]["clashes"], [])
            self.assertEqual(status(node)["views"], status(running[0])["views"])
