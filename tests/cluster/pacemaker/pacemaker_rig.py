"""Two nodes in namespaces, each with stmfd, corosync and Pacemaker, and their power switch. It runs in ../isolate."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from twinstar_rig import BIN, ROOT, eventually

HERE = Path(__file__).parent
AGENT = Path("/usr/lib/ocf/resource.d/twinstar/pair")
PATIENCE_SECONDS = 240


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def install_agent() -> None:
    if "/run/isolate/usr" not in Path("/proc/mounts").read_text():
        raise SystemExit("this would change the machine; run it with scripts/test --cluster")
    AGENT.parent.mkdir(exist_ok=True)
    shutil.copy(ROOT / "packaging/ocf/pair", AGENT)
    AGENT.chmod(0o755)
    shutil.copy(BIN / "stmfadm", "/usr/sbin")


def install_cluster() -> None:
    """What the packages' own scripts and an administrator would do."""
    install_agent()
    shutil.copy(HERE / "fence_switch", "/usr/sbin")
    shutil.copy(HERE / "corosync.conf", "/etc/corosync")
    subprocess.run("groupadd -fr haclient && { id hacluster || useradd -rlg haclient hacluster; } >/dev/null 2>&1",
                   shell=True, check=True)
    for folder in ("/var/lib/stmf", "/var/log/crmsh"):
        Path(folder).mkdir(exist_ok=True)
    os.environ.pop("STMF_STATE_DIR", None)
    ip("link add switch type bridge")
    ip("address add 192.0.2.254/24 dev switch")
    ip("link set switch up")


class Node:
    def __init__(self, number: int, folder: Path, cleanup: contextlib.ExitStack) -> None:
        self.number, self.name, self.address = number, f"node{number}", f"192.0.2.{number + 1}"
        self.folder, self.url = folder / self.name, ""
        self.faults = self.folder / "faults"  # Steers the library that is preloaded into stmfd.
        for name in ("log", "faults", "state"):
            (self.folder / name).mkdir(parents=True)
        shutil.chown(self.folder / "log", "hacluster", "haclient")
        self.power_on()
        cleanup.callback(self.power_off)

    def power_on(self) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        self._machine = subprocess.Popen(["unshare", "--mount", "--net", "--uts", "--ipc", "--pid", "--mount-proc",
                                          "--kill-child", HERE / "node-init", self.name, self.folder],
                                         stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert self._machine.stdout is not None
        with self._machine.stdout as output:
            if (said := output.readline()) != b"ready\n":
                raise AssertionError(f"{self.name} did not start: {said!r}")
        self._init = self._child_of(self._machine)
        self._cable = f"cable{self._init}"
        ip(f"link add {self._cable} up master switch type veth peer eth0 netns {self._init}")
        # The same after a restart, so that its neighbours' ARP entries hold.
        self.must("ip", "link", "set", "eth0", "address", f"02:00:00:00:00:0{self.number}", "up")
        self.must("ip", "address", "add", f"{self.address}/24", "dev", "eth0")
        self.start_daemon()

    def power_off(self) -> None:
        """Returns when its last process has gone."""
        if self._machine.poll() is None:
            os.kill(self._init, signal.SIGKILL)
        for process in (*self._started, self._machine):
            process.wait()

    def cut_network(self) -> None:
        ip(f"link set {self._cable} nomaster")

    @staticmethod
    def _child_of(process: subprocess.Popen[bytes]) -> int:
        parent = f"\nPPid:\t{process.pid}\n"
        for status in Path("/proc").glob("[0-9]*/status"):
            with contextlib.suppress(OSError):
                if parent in status.read_text():
                    return int(status.parent.name)
        raise AssertionError(f"{process.args!r} has ended")

    def _inside(self, *command: str | Path) -> list[str | Path]:
        return ["nsenter", "--all", "--target", str(self._init), "setpriv", "--bounding-set", "-sys_boot",
                "env", *command]

    def _start(self, log_name: str, *command: str | Path) -> subprocess.Popen[bytes]:
        with (self.folder / "log" / log_name).open("a") as log:
            self._started.append(subprocess.Popen(self._inside(*command), stdout=log, stderr=log))
        return self._started[-1]

    def start_daemon(self) -> None:
        self._daemon = self._start("stmfd.log", f"LD_PRELOAD={os.environ['FAULT_SHIM']}", f"FAULTS_DIR={self.faults}",
                                   BIN / "stmfd")
        eventually("stmfd to start", lambda: self.run("stmfadm", "list-state").returncode == 0)

    def kill_daemon(self) -> None:
        os.kill(self._child_of(self._daemon), signal.SIGKILL)
        self._daemon.wait()

    def start_cluster(self) -> None:
        self._corosync = self._start("corosync.log", "corosync", "-f")
        eventually("corosync to start", lambda: self.run("corosync-cfgtool", "-s").returncode == 0)
        self._pacemaker = self._start("pacemakerd.log", "PCMK_logfacility=none", "pacemakerd")

    def stop_cluster(self) -> None:
        for process in (self._pacemaker, self._corosync):
            os.kill(self._child_of(process), signal.SIGTERM)
            process.wait(PATIENCE_SECONDS)

    def run(self, *command: str | Path) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self._inside(*command), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                              stdin=subprocess.DEVNULL, timeout=PATIENCE_SECONDS)

    def must(self, *command: str | Path) -> str:
        done = self.run(*command)
        if done.returncode != 0:
            raise AssertionError(f"on {self.name}, {command} failed: {done.stdout}")
        return done.stdout

    def share(self, *words: str | Path) -> None:
        target_and_lun = re.findall(r"iscsi://[^/]+/(\S+)", self.must("stmfadm", "share", *words))[0]
        self.url = f"iscsi://{self.address}:3260/{target_and_lun}"

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.run("stmfadm", "status", "--json").stdout))

    def log(self, name: str) -> str:
        return (self.folder / "log" / name).read_text(errors="replace")

    def view(self) -> ElementTree.Element:
        """The cluster as this node sees it."""
        return ElementTree.fromstring(self.run("sh", "-c", "crm_mon --output-as xml 2>/dev/null").stdout)

    def roles(self) -> dict[str, str]:
        return {node.attrib["name"]: instance.attrib["role"]
                for instance in self.view().iterfind("resources/clone/resource[@failed='false']")
                for node in instance.iterfind("node")}


class PowerSwitch:
    """What fence_switch talks to. While `works` is clear, a request waits."""

    def __init__(self, pair: list[Node], cleanup: contextlib.ExitStack) -> None:
        self.asked: list[str] = []
        self.works = threading.Event()
        self.works.set()
        self._nodes = {node.name: node for node in pair}
        self._listener = cleanup.enter_context(socket.create_server(("192.0.2.254", 9000)))
        cleanup.callback(self._listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                with self._listener.accept()[0] as caller, contextlib.suppress(ConnectionError):
                    self.asked.append(caller.recv(64).decode().strip())
                    self.works.wait()
                    self._nodes[self.asked[-1]].power_off()
                    caller.sendall(b"off\n")
