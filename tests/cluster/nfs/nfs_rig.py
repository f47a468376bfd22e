"""nfs-ganesha, and Linux guests that mount its export and run stmfd. It needs the namespaces of ../isolate."""

import contextlib
import fcntl
import os
import re
import select
import shlex
import socket
import string
import struct
import subprocess
import threading
from pathlib import Path

from guest_machine import USER, GuestMachine
from twinstar_rig import eventually

HERE = Path(__file__).parent
LEASE_SECONDS = 20
SERVER = ("127.0.0.1", 2049)


class Server:
    def __init__(self, folder: Path, cleanup: contextlib.ExitStack) -> None:
        self.export, self.log, self._folder = folder / "export", folder / "ganesha.log", folder
        self.export.mkdir()
        os.chown(self.export, USER, USER)  # The export squashes root.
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


class Machine(GuestMachine):
    def __init__(self, number: int, folder: Path, cleanup: contextlib.ExitStack) -> None:
        super().__init__(number, folder, cleanup)
        self.wire, self.url = Wire(), ""
        self.forwards = {3260 + number: 3260, 4260 + number: 3261}

    def mount(self, options: str) -> None:
        # The server tells its clients apart by their host names, which this sets.
        self.await_boot()
        self.must(f"modprobe nfsv4 && mount -t nfs4 -o {options},"
                  f"addr=10.0.2.2,port={self.wire.port},clientaddr=10.0.2.15 10.0.2.2:/disks /mnt")

    def pair(self, key: str) -> None:
        self.must(f"umask 077 && echo {shlex.quote(key)} >/run/key && stmfadm pair --node {self.number} "
                  f"--listen 10.0.2.15:3261 --peer 10.0.2.2:{4261 - self.number} --key-file /run/key")

    def share(self, words: str) -> None:
        target_and_lun = re.findall(r"iscsi://[^/]+/(\S+)", self.must(f"stmfadm share {words}"))[0]
        self.url = f"iscsi://127.0.0.1:{3260 + self.number}/{target_and_lun}"

    def refuse_the_peer(self) -> None:
        """A link that is up stays up."""
        self.tell_qemu(f"hostfwd_remove net tcp:127.0.0.1:{4260 + self.number}")

    def accept_the_peer(self) -> None:
        self.tell_qemu(f"hostfwd_add net tcp:127.0.0.1:{4260 + self.number}-10.0.2.15:3261")
