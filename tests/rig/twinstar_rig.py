"""Real daemons on loopback, and a Linux guest to use them, for the tests and benchmarks written in Python."""

import contextlib
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("TWINSTAR_BIN", ROOT / "build" / "bin"))
PATIENCE_SECONDS = 60


def skip_unless_root() -> None:
    if os.geteuid() != 0:
        print("Not run: loop devices and mounts need root.")
        raise SystemExit(77)


def released_programs() -> Path:
    sources = subprocess.check_output([ROOT / "tests" / "tools" / "released-build"], text=True).strip()
    return Path(sources, "build", "bin")


def wait_for(what: str, condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(0.02)


def eventually(what: str, condition: Callable[[], object], seconds: float = 5 * PATIENCE_SECONDS) -> None:
    """For whole machines, which are slow to change and costly to ask."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.5)


def reserve_port(cleanup: contextlib.ExitStack) -> str:
    """Bound but not listening: a server can take it, and the kernel gives it to nobody else."""
    holder = cleanup.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return f"127.0.0.1:{holder.getsockname()[1]}"


class Node:
    """One stmfd, which keeps its state directory and ports when it is restarted."""

    def __init__(self, state_dir: Path, cleanup: contextlib.ExitStack) -> None:
        self.state_dir = state_dir
        self.portal, self.link = (reserve_port(cleanup) for _ in range(2))
        self.log = state_dir.with_suffix(".log")
        # These may be changed for the next start.
        self.programs = BIN
        self.wrapper: list[str] = []
        self.options: list[str] = []
        self.process = self._spawn()
        cleanup.callback(self.kill)
        self._await_start()

    def _spawn(self) -> subprocess.Popen[bytes]:
        with self.log.open("a") as log:
            return subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *self.wrapper, self.programs / "stmfd",
                                     "--state-dir", self.state_dir, "--listen", self.portal, *self.options], stderr=log)

    def _await_start(self) -> None:
        wait_for("stmfd to start", lambda: self.run("stmfadm", "list-state").returncode == 0)

    def restart(self) -> None:
        self.process = self._spawn()
        self._await_start()

    def restart_as(self, programs: Path) -> None:
        """Stops it cleanly, and starts it from another build."""
        self.process.terminate()
        self.process.wait()
        self.programs = programs
        self.restart()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def run(self, tool: str, *words: str, stdin: str | None = None) -> subprocess.CompletedProcess[str]:
        return subprocess.run([self.programs / tool, *words], env=os.environ | {"STMF_STATE_DIR": str(self.state_dir)},
                              cwd=self.state_dir.parent, input=stdin, capture_output=True, text=True,
                              timeout=PATIENCE_SECONDS)

    def must(self, tool: str, *words: str) -> str:
        done = self.run(tool, *words)
        if done.returncode != 0:
            raise SystemExit(f"{tool} {shlex.join(words)} failed: {done.stderr}")
        return done.stdout

    def share(self, *words: str) -> str:
        """Returns the disk's iscsi:// URL."""
        return str(re.findall(r"iscsi://\S+", self.must("stmfadm", "share", *words))[0])


def await_activations(node: Node, count: int, cause: Callable[[], object]) -> None:
    """Follows the log, since asking for a long list again and again would slow the node down."""
    with node.log.open("rb") as log:
        log.seek(0, os.SEEK_END)
        cause()
        text = bytearray()

        def all_active() -> bool:
            text.extend(log.read())
            return text.count(b" is active here") >= count

        wait_for("every LU to be active", all_active)


@contextlib.contextmanager
def single_nodes(count: int) -> Iterator[list[Node]]:
    """Relative paths given to their tools are in their temporary folder."""
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        running = [Node(folder / f"node{number}", cleanup) for number in range(count)]
        try:
            yield running
        except BaseException:
            for node in running:
                print(f"--- {node.log.name}\n{node.log.read_text()}", flush=True)
            raise


def await_green(running: list[Node]) -> None:
    wait_for("every status to be green", lambda: all(node.run("stmfadm", "status").returncode == 0 for node in running))


@contextlib.contextmanager
def nodes(count: int) -> Iterator[list[Node]]:
    """One node, or two that are paired with `pair`, so that each has its own settings."""
    with single_nodes(count) as running:
        if count == 2:
            for number, node in enumerate(running):
                node.must("stmfadm", "pair", "--node", str(number), "--listen", node.link,
                          "--peer", running[1 - number].link, "--key-file", "key")
            await_green(running)
        yield running


def invite(node: Node, *words: str) -> str:
    """Returns the token."""
    return str(json.loads(node.must("stmfadm", "invite", "--json", "--listen", node.link, *words))["token"])


def join(inviter: Node, joiner: Node) -> None:
    joiner.must("stmfadm", "join", "--listen", joiner.link, invite(inviter))


@contextlib.contextmanager
def joined_pair() -> Iterator[list[Node]]:
    with single_nodes(2) as pair:
        join(*pair)
        yield pair


@contextlib.contextmanager
def ceph() -> Iterator[Path]:
    """A cluster with the pool `rbd` and the user `twinstar`. Gives its configuration file."""
    with tempfile.TemporaryDirectory(prefix="twinstar-ceph-", dir="/var/tmp") as folder, \
            subprocess.Popen(["setpriv", "--pdeathsig", "TERM", ROOT / "scripts" / "ceph-sandbox", folder],
                             stdout=subprocess.DEVNULL) as sandbox:
        try:
            # The script gives up by itself.
            while not Path(folder, "ready").exists():
                if sandbox.poll() is not None:
                    raise SystemExit("Ceph does not start")
                time.sleep(0.1)
            yield Path(folder, "ceph.conf")
        finally:
            sandbox.terminate()


def _serve(pair: list[Node], number: str, verb: str, *words: str) -> tuple[int, str]:
    node = pair[int(number)]
    if verb == "kill":
        node.kill()
    elif verb == "restart":
        node.restart()
    elif verb == "replace":
        shutil.rmtree(node.state_dir)
        node.restart()
        join(pair[1 - int(number)], node)
    elif verb == "portal":
        return 0, node.portal
    elif verb == "allocated":
        return 0, str((node.state_dir.parent / words[0]).stat().st_blocks * 512)
    elif verb == "file":
        (node.state_dir.parent / words[0]).write_text(words[1])
    else:
        done = node.run(verb, *words)
        return done.returncode, done.stdout + done.stderr
    return 0, ""


def run_in_guest(script: Path, pair: list[Node], *arguments: str) -> None:
    """Runs `script` in the guest, carrying out what it asks of the nodes with `on` (see guest.sh)."""
    share = pair[0].state_dir.parent / "share"
    share.mkdir(exist_ok=True)
    shutil.copy(Path(__file__).with_name("guest.sh"), share)
    shutil.copy(script, share / "script.sh")
    (share / "main.sh").write_text(f". ./guest.sh\n. ./script.sh {shlex.join(arguments)}\n")
    request = share / "request"
    with subprocess.Popen([ROOT / "tests" / "tools" / "linux-guest", "run", share / "main.sh", share]) as guest:
        try:
            while guest.poll() is None:
                if request.exists():
                    words = request.read_text().split("\0")[:-1]
                    request.unlink()
                    status, output = _serve(pair, *words)
                    (share / "draft").write_text(f"{status}\n{output}")
                    (share / "draft").rename(share / "reply")
                time.sleep(0.01)
        finally:
            guest.terminate()
    if guest.returncode != 0:
        raise SystemExit(f"{script.name} failed with status {guest.returncode}")
