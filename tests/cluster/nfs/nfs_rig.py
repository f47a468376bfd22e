"""nfs-ganesha, and Linux guests that mount its export and run stmfd. It needs the namespaces of ../isolate."""

import contextlib
import fcntl
import json
import os
import re
import select
import shlex
import shutil
import socket
import string
import struct
import subprocess
import threading
from pathlib import Path
from typing import Any

from twinstar_rig import BIN, ROOT, eventually

HERE = Path(__file__).parent
LEASE_SECONDS = 20
PATIENCE_SECONDS = 300
SERVER = ("127.0.0.1", 2049)
USER = 990
AS_USER = f"setpriv --reuid {USER} --regid {USER} --clear-groups"  # The export squashes root.


def end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.wait()


class Server:
    def __init__(self, folder: Path, cleanup: contextlib.ExitStack) -> None:
        self.export, self.log, self._folder = folder / "export", folder / "ganesha.log", folder
        self.export.mkdir()
        os.chown(self.export, USER, USER)
        (folder / "recovery").mkdir()
        template = string.Template((HERE / "ganesha.conf").read_text())
        (folder / "ganesha.conf").write_text(template.substitute(folder=folder, lease=LEASE_SECONDS))
        self.start()
        cleanup.callback(self.kill)

    def start(self) -> None:
        self._process = subprocess.Popen(["ganesha.nfsd", "-F", "-f", self._folder / "ganesha.conf", "-L", self.log,
                                          "-p", self._folder / "ganesha.pid"])
        eventually("nfs-ganesha to listen", self._listens)

    def _listens(self) -> bool:
        if self._process.poll() is not None:
            raise AssertionError(f"nfs-ganesha has ended:\n{self.log.read_text()}")
        with socket.socket() as probe:
            return probe.connect_ex(SERVER) == 0

    def has_lock_on(self, name: str) -> bool:
        """It passes its clients' locks on to its own kernel."""
        with (self.export / name).open("rb") as file:
            answer = fcntl.fcntl(file, fcntl.F_OFD_GETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 1, 0))
        return bool(struct.unpack_from("h", answer)[0] != fcntl.F_UNLCK)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


class Wire:
    """A guest's network path to the server, on which its calls can be delayed for as long as the test likes."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._trigger: bytes | None = None
        self._open = threading.Event()
        self._open.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def hold_from(self, trigger: bytes) -> None:
        """Holds the next call that contains these bytes, and all that follow."""
        self._trigger = trigger

    def is_holding(self) -> bool:
        return not self._open.is_set()

    def release(self) -> None:
        self._trigger = None
        self._open.set()

    def _accept(self) -> None:
        while True:
            threading.Thread(target=self._carry, args=[self._listener.accept()[0]], daemon=True).start()

    def _carry(self, guest: socket.socket) -> None:
        with contextlib.suppress(OSError), guest, socket.create_connection(SERVER) as server:
            for side in (guest, server):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                if server in select.select([guest, server], [], [])[0]:
                    if not (reply := server.recv(1 << 20)):
                        return
                    guest.sendall(reply)
                    continue
                if len(mark := guest.recv(4, socket.MSG_WAITALL)) < 4:
                    return
                call = guest.recv(int.from_bytes(mark, "big") & 0x7FFFFFFF, socket.MSG_WAITALL)
                if self._trigger is not None and self._trigger in call:
                    self._open.clear()
                self._open.wait()
                server.sendall(mark + call)


def copy_programs(folder: Path) -> None:
    for name in ("bin", "lib"):
        (folder / name).mkdir()
    for program in (BIN / "stmfd", BIN / "stmfadm"):
        shutil.copy(program, folder / "bin")
        for library in re.findall(r"=> (/.*) \(", subprocess.check_output(["ldd", program], text=True)):
            shutil.copy(library, folder / "lib")


class Machine:
    """A guest with its own kernel, which is the pair's node `number`."""

    def __init__(self, number: int, folder: Path, cleanup: contextlib.ExitStack) -> None:
        self.number, self.wire, self.url = number, Wire(), ""
        self.folder = folder / f"node{number}"
        self.folder.mkdir()
        copy_programs(self.folder)
        shutil.copy(HERE / "node.sh", self.folder)
        self._cleanup = cleanup
        self._listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        (self.folder / "main.sh").write_text(f". ./node.sh {self._listener.getsockname()[1]}\n")

    def power_on(self) -> None:
        self._guest = subprocess.Popen(
            [ROOT / "tests/tools/linux-guest", "run", self.folder / "main.sh", self.folder],
            env=os.environ | {"LINUX_GUEST_FORWARD": f"{3260 + self.number}:3260 {4260 + self.number}:3261",
                              "LINUX_GUEST_QMP": str(self.folder / "qmp"), "LINUX_GUEST_TIMEOUT": "3000",
                              "LINUX_GUEST_CONSOLE": str(self.folder / "console")})
        self._cleanup.callback(end, self._guest)

    def mount(self, options: str) -> None:
        def has_called() -> bool:
            if self._guest.poll() is not None:
                raise AssertionError(f"guest {self.number} did not boot")
            return bool(select.select([self._listener], [], [], 0)[0])

        eventually(f"guest {self.number} to boot", has_called)
        self._shell = self._cleanup.enter_context(self._listener.accept()[0])
        self._shell.settimeout(PATIENCE_SECONDS)
        # The server tells its clients apart by their host names.
        self.must(f"hostname node{self.number} && modprobe nfsv4 && mount -t nfs4 -o {options},"
                  f"addr=10.0.2.2,port={self.wire.port},clientaddr=10.0.2.15 10.0.2.2:/disks /mnt")

    def start_daemon(self) -> None:
        self.must(f"install -d -o {USER} -g {USER} /var/lib/stmf")
        self._daemon = int(self.must(f"{AS_USER} stmfd >>/share/stmfd.log 2>&1 & echo $!"))
        eventually("stmfd to start", lambda: self.run("stmfadm list-state")[0] == 0)

    def signal_daemon(self, name: str) -> None:
        self.must(f"kill -{name} {self._daemon}")

    def pair(self, key: str) -> None:
        self.must(f"umask 077 && echo {shlex.quote(key)} >/run/key && stmfadm pair --node {self.number} "
                  f"--listen 10.0.2.15:3261 --peer 10.0.2.2:{4261 - self.number} --key-file /run/key")

    def share(self, words: str) -> None:
        target_and_lun = re.findall(r"iscsi://[^/]+/(\S+)", self.must(f"stmfadm share {words}"))[0]
        self.url = f"iscsi://127.0.0.1:{3260 + self.number}/{target_and_lun}"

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

    def _tell_qemu(self, order: str) -> None:
        with socket.socket(socket.AF_UNIX) as monitor, monitor.makefile("rw") as lines:
            monitor.connect(str(self.folder / "qmp"))
            for command in ({"execute": "qmp_capabilities"},
                            {"execute": "human-monitor-command", "arguments": {"command-line": order}}):
                print(json.dumps(command), file=lines, flush=True)
                reply = next(reply for reply in map(json.loads, lines) if reply.keys() & {"return", "error"})
            if "error" in reply or (reply["return"] and "removed" not in reply["return"]):
                raise AssertionError(f"QEMU refused {order}: {reply}")

    def refuse_the_peer(self) -> None:
        """A link that is up stays up."""
        self._tell_qemu(f"hostfwd_remove net tcp:127.0.0.1:{4260 + self.number}")

    def accept_the_peer(self) -> None:
        self._tell_qemu(f"hostfwd_add net tcp:127.0.0.1:{4260 + self.number}-10.0.2.15:3261")

    def pause(self) -> None:
        """Its clocks stop too, so nothing in it can tell afterwards that time has passed."""
        self._tell_qemu("stop")

    def resume(self) -> None:
        self._tell_qemu("cont")

    def power_off(self) -> None:
        self.pause()
        end(self._guest)
