"""A Linux guest under QEMU that runs Twinstar's programs, and takes commands from the test."""

import contextlib
import json
import os
import re
import select
import shutil
import socket
import subprocess
from pathlib import Path
from typing import Any

from twinstar_rig import BIN, ROOT, eventually

PATIENCE_SECONDS = 300
USER = 990
AS_USER = f"setpriv --reuid {USER} --regid {USER} --groups disk"


def end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.wait()


def free_udp_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as cleanup:
        probes = [cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        ports = [probe.getsockname()[1] for probe in probes]
    return ports


def cable_arguments(number: int, ports: list[int]) -> list[str]:
    """QEMU's arguments for one end of a cable between two guests, which becomes their eth1."""
    return ["-netdev", f"socket,id=cable,udp=127.0.0.1:{ports[1 - number]},localaddr=127.0.0.1:{ports[number]}",
            "-device", f"virtio-net-pci,netdev=cable,romfile=,addr=10,mac=52:54:00:00:00:0{number + 1}"]


def copy_programs(programs: list[Path], folder: Path) -> None:
    for name in ("bin", "lib"):
        (folder / name).mkdir()
    for program in programs:
        subprocess.run(["strip", "-o", folder / "bin" / program.name, program], check=True)
        for library in re.findall(r"=> (/.*) \(", subprocess.check_output(["ldd", program], text=True)):
            shutil.copy(library, folder / "lib")


class GuestMachine:
    """It has its own kernel, and is the pair's node `number`. Its folder is /share inside it."""

    def __init__(self, number: int, folder: Path, cleanup: contextlib.ExitStack,
                 programs: tuple[Path, ...] = (BIN / "stmfd", BIN / "stmfadm")) -> None:
        self.number = number
        self.folder = folder / f"node{number}"
        self.folder.mkdir()
        # These may be changed for the next start. The first maps the host's ports to the guest's.
        self.forwards: dict[int, int] = {}
        self.qemu_arguments: list[str] = []
        copy_programs(list(programs), self.folder)
        shutil.copy(Path(__file__).with_name("machine.sh"), self.folder)
        self._cleanup = cleanup
        self._listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        (self.folder / "main.sh").write_text(f". ./machine.sh {self._listener.getsockname()[1]}\n")

    def power_on(self) -> None:
        """Returns at once, so that machines can boot side by side."""
        self._guest = subprocess.Popen(
            [ROOT / "tests/tools/linux-guest", "run", self.folder / "main.sh", self.folder],
            env=os.environ | {"LINUX_GUEST_FORWARD": " ".join(f"{host}:{own}" for host, own in self.forwards.items()),
                              "LINUX_GUEST_QEMU": "\n".join(self.qemu_arguments),
                              "LINUX_GUEST_QMP": str(self.folder / "qmp"), "LINUX_GUEST_TIMEOUT": "3000",
                              "LINUX_GUEST_CONSOLE": str(self.folder / "console")})
        self._cleanup.callback(end, self._guest)

    def await_boot(self) -> None:
        def has_called() -> bool:
            if self._guest.poll() is not None:
                raise AssertionError(f"guest {self.number} did not boot")
            return bool(select.select([self._listener], [], [], 0)[0])

        eventually(f"guest {self.number} to boot", has_called)
        self._shell = self._cleanup.enter_context(self._listener.accept()[0])
        self._shell.settimeout(PATIENCE_SECONDS)
        self.must(f"hostname node{self.number}")

    def start_daemon(self, launcher: str = AS_USER) -> None:
        self.must(f"install -d -o {USER} -g {USER} /var/lib/stmf")
        self._daemon = int(self.must(f"{launcher} stmfd >>/share/stmfd.log 2>&1 & echo $!"))
        eventually("stmfd to start", lambda: self.run("stmfadm list-state")[0] == 0)

    def signal_daemon(self, name: str) -> None:
        self.must(f"kill -{name} {self._daemon}")

    def run(self, command: str) -> tuple[int, str]:
        self._shell.sendall(command.encode() + b"\0")
        reply = b""
        while not reply.endswith(b"\0"):
            if not (more := self._shell.recv(1 << 16)):
                raise AssertionError(f"guest {self.number} has stopped")
            reply += more
        status, output = reply[:-1].decode().split(" ", 1)
        return int(status), output

    def must(self, command: str) -> str:
        status, output = self.run(command)
        if status != 0:
            raise AssertionError(f"on node {self.number}, `{command}` failed: {output}")
        return output

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.run("stmfadm status --json")[1]))

    def lu(self) -> dict[str, Any]:
        """What `status` says of the only LU."""
        return dict(next(iter(self.status()["lus"]), {}))

    def tell_qemu(self, order: str) -> None:
        with socket.socket(socket.AF_UNIX) as monitor, monitor.makefile("rw") as lines:
            monitor.connect(str(self.folder / "qmp"))
            for command in ({"execute": "qmp_capabilities"},
                            {"execute": "human-monitor-command", "arguments": {"command-line": order}}):
                print(json.dumps(command), file=lines, flush=True)
                reply = next(reply for reply in map(json.loads, lines) if reply.keys() & {"return", "error"})
            if "error" in reply or (reply["return"] and "removed" not in reply["return"]):
                raise AssertionError(f"QEMU refused {order}: {reply}")

    def pause(self) -> None:
        """Its clocks stop too, so nothing in it can tell afterwards that time has passed."""
        self.tell_qemu("stop")

    def resume(self) -> None:
        self.tell_qemu("cont")

    def is_on(self) -> bool:
        return self._guest.poll() is None

    def power_off(self) -> None:
        self.pause()
        end(self._guest)
