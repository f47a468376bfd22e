"""A host for the tests written in Python: one libiscsi session, which neither reconnects nor times out."""

import ctypes
import select
import struct
import time
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_ubyte, c_void_p
from dataclasses import dataclass
from typing import Self

BLOCK = 512
PATIENCE_SECONDS = 180
_CALLBACK = ctypes.CFUNCTYPE(None, c_void_p, c_int, c_void_p, c_void_p)


class _Data(ctypes.Structure):
    _fields_ = [("size", c_size_t), ("data", c_char_p)]


class _Task(ctypes.Structure):
    """The start of libiscsi's scsi_task."""
    _fields_ = [("status", c_int), ("cdb_size", c_int), ("direction", c_int), ("length", c_int), ("cdb", c_ubyte * 16),
                ("residual_status", c_int), ("residual", c_size_t), ("sense_format", c_ubyte), ("key", c_int),
                ("code", c_int), ("pointers", c_int), ("size", c_int), ("data", c_void_p)]


_lib = ctypes.CDLL("libiscsi.so.7")
_lib.iscsi_create_context.restype = c_void_p
_lib.iscsi_get_error.restype = c_char_p
_lib.scsi_create_task.restype = POINTER(_Task)


@dataclass
class Command:
    """`outcome` is "" until it has ended, then "good", a sense such as "2/04/0B", "status 18", or "lost"."""
    cdb: bytes
    sends: bytes = b""
    takes: int = 0
    outcome: str = ""
    data: bytes = b""


def read(block: int, count: int) -> Command:
    return Command(struct.pack(">BxIxHx", 0x28, block, count), takes=count * BLOCK)


def write(block: int, data: bytes) -> Command:
    return Command(struct.pack(">BxIxHx", 0x2A, block, len(data) // BLOCK), data)


def write_same(block: int, count: int, data: bytes) -> Command:
    return Command(struct.pack(">BxIxHx", 0x41, block, count), data)


def unmap(block: int, count: int) -> Command:
    return Command(struct.pack(">B6xHx", 0x42, 24), struct.pack(">HH4xQI4x", 22, 16, block, count))


def compare_and_write(block: int, expected: bytes, data: bytes) -> Command:
    return Command(struct.pack(">BxQ3xB2x", 0x89, block, len(data) // BLOCK), expected + data)


def register(key: int) -> Command:
    """REGISTER AND IGNORE EXISTING KEY, to persist through a loss of power."""
    return Command(struct.pack(">BB3xIx", 0x5F, 6, 24), struct.pack(">8xQ4xB3x", key, 1))


def reserve(key: int, kind: int) -> Command:
    return Command(struct.pack(">BBB2xIx", 0x5F, 1, kind, 24), struct.pack(">Q16x", key))


def unit_ready() -> Command:
    return Command(bytes(6))


def inquiry(page: int | None = None) -> Command:
    return Command(struct.pack(">BBBHx", 0x12, page is not None, page or 0, 1024), takes=1024)


class Host:
    def __init__(self, url: str, name: str = "host", secret: str | None = None, user: str | None = None,
                 mutual: tuple[str, str] | None = None) -> None:
        portal, target, lun = url.removeprefix("iscsi://").split("/")
        self._lun = int(lun)
        initiator = name if name.startswith("iqn.") else f"iqn.2026-01.test:{name}"
        self._session = c_void_p(_lib.iscsi_create_context(initiator.encode()))
        self._under_way: dict[int, tuple[Command, _Data, ctypes._Pointer[_Task]]] = {}
        self._sent = 0
        self._callback = _CALLBACK(self._end)
        _lib.iscsi_set_targetname(self._session, target.encode())
        _lib.iscsi_set_session_type(self._session, 2)
        if secret is not None:
            _lib.iscsi_set_initiator_username_pwd(self._session, (user or initiator).encode(), secret.encode())
        if mutual is not None:
            _lib.iscsi_set_target_username_pwd(self._session, mutual[0].encode(), mutual[1].encode())
        _lib.iscsi_set_noautoreconnect(self._session, 1)
        if _lib.iscsi_connect_sync(self._session, portal.encode()) != 0 or _lib.iscsi_login_sync(self._session) != 0:
            cause = _lib.iscsi_get_error(self._session).decode()
            _lib.iscsi_destroy_context(self._session)
            raise ConnectionError(f"cannot log in to {url}: {cause}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            _lib.iscsi_logout_sync(self._session)
        _lib.iscsi_destroy_context(self._session)

    def _end(self, _session: int, status: int, _task: int, number: int) -> None:
        command, _, pointer = self._under_way.pop(number)
        task = pointer.contents
        if status == 0:
            command.outcome, command.data = "good", ctypes.string_at(task.data or 0, task.size)
        elif status == 2:
            command.outcome = f"{task.key:X}/{task.code >> 8:02X}/{task.code & 0xFF:02X}"
        else:
            command.outcome = f"status {status:02X}" if status < 0x100 else "lost"
        _lib.scsi_free_scsi_task(pointer)

    def _turn(self, deadline: float) -> None:
        if time.monotonic() > deadline:
            raise AssertionError("a command has not ended")
        poller = select.poll()
        poller.register(_lib.iscsi_get_fd(self._session), _lib.iscsi_which_events(self._session))
        for _, events in poller.poll(1000):
            if _lib.iscsi_service(self._session, events) != 0:
                _lib.iscsi_scsi_cancel_all_tasks(self._session)

    def send(self, command: Command) -> Command:
        """Returns once the command is in the socket."""
        direction = 2 if command.sends else 1 if command.takes else 0
        task = _lib.scsi_create_task(len(command.cdb), command.cdb, direction, len(command.sends) or command.takes)
        data = _Data(len(command.sends), command.sends)
        self._sent += 1
        self._under_way[self._sent] = command, data, task
        command.outcome = ""
        if _lib.iscsi_scsi_command_async(self._session, self._lun, task, self._callback,
                                         ctypes.byref(data) if command.sends else None, c_void_p(self._sent)) != 0:
            command.outcome = "lost"
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not command.outcome and _lib.iscsi_which_events(self._session) & select.POLLOUT:
            self._turn(deadline)
        return command

    def outcome(self, command: Command) -> str:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not command.outcome:
            self._turn(deadline)
        return command.outcome

    def run(self, command: Command) -> str:
        """Sends it again after a unit attention."""
        for _ in range(16):
            if not self.outcome(self.send(command)).startswith("6/"):
                break
        return command.outcome

    def must(self, command: Command) -> bytes:
        if self.run(command) != "good":
            raise AssertionError(f"command {command.cdb.hex()} ended with {command.outcome}")
        return command.data

    def luns(self) -> list[int]:
        data = self.must(Command(struct.pack(">B5xI2x", 0xA0, 4096), takes=4096))
        return [lun & 0x3FFF for lun, in struct.iter_unpack(">H6x", data[8:8 + int.from_bytes(data[:4], "big")])]

    def keys(self) -> set[int]:
        data = self.must(Command(struct.pack(">BB5xHx", 0x5E, 0, 1024), takes=1024))
        return {key for key, in struct.iter_unpack(">Q", data[8:8 + int.from_bytes(data[4:8], "big")])}

    def size(self) -> int:
        last, block = struct.unpack(">II", self.must(Command(struct.pack(">B9x", 0x25), takes=8)))
        return int((last + 1) * block)
