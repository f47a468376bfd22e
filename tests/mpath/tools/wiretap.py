"""This relay lists the commands that go to a portal, and can change one answer (RFC 7143, 11.3 to 11.5)."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Callable
from urllib.parse import urlsplit

HEADER_BYTES = 48
SCSI_COMMAND, LOGOUT_REQUEST, SCSI_RESPONSE = 0x01, 0x06, 0x21
NO_SUCH_ACTION = 0x1F
Edit = Callable[[bytes], bytes]


def with_sense(code: int, key: int, asc: int, ascq: int = 0) -> Edit:
    """Returns an edit that turns a response into CHECK CONDITION, with sense data in the fixed format."""
    sense = bytes([0, 18, code, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0])
    return lambda pdu: pdu[:3] + b"\2\0" + len(sense).to_bytes(3, "big") + pdu[8:HEADER_BYTES] + sense


def with_overflow(pdu: bytes) -> bytes:
    return pdu[:1] + b"\x84" + pdu[2:44] + (512).to_bytes(4, "big") + pdu[HEADER_BYTES:]


def hang_up(_: bytes) -> bytes:
    raise ConnectionResetError


def pump(source: socket.socket, sink: socket.socket, edit: Edit) -> None:
    with contextlib.suppress(OSError), source.makefile("rb") as stream:
        while len(header := stream.read(HEADER_BYTES)) == HEADER_BYTES:
            sink.sendall(edit(header + stream.read(4 * header[4] + (int.from_bytes(header[5:8], "big") + 3) // 4 * 4)))
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class Connection(socketserver.BaseRequestHandler):
    server: "Wiretap"

    def handle(self) -> None:
        if not self.server.is_open:
            return
        self.server.sources.append(self.client_address[0])
        with socket.create_connection(self.server.portal) as target:
            for end in (target, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.opcodes: dict[bytes, int] = {}
            back = threading.Thread(target=pump, args=(target, self.request, self.to_host), daemon=True)
            back.start()
            pump(self.request, target, self.to_target)
            back.join()

    def to_target(self, pdu: bytes) -> bytes:
        if pdu[0] & 0x3F == SCSI_COMMAND:
            self.opcodes[pdu[16:20]] = pdu[32]
            self.server.cdbs.append(pdu[32:HEADER_BYTES])
            if (pdu[32], pdu[33]) in self.server.refused:
                pdu = pdu[:33] + bytes([NO_SUCH_ACTION]) + pdu[34:]
        self.server.logouts += pdu[0] & 0x3F == LOGOUT_REQUEST
        return pdu

    def to_host(self, pdu: bytes) -> bytes:
        edit = self.server.edits.pop(self.opcodes.pop(pdu[16:20]), None) if pdu[0] == SCSI_RESPONSE else None
        return edit(pdu) if edit else pdu


class Wiretap(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, url: str, is_open: bool = True) -> None:
        super().__init__(("127.0.0.1", 0), Connection)
        self.is_open = is_open
        parts = urlsplit(url)
        self.portal = ("127.0.0.1", int(parts.port or 0))
        self.url = f"iscsi://127.0.0.1:{self.server_address[1]}{parts.path}"
        self.cdbs: list[bytes] = []
        # There is one address for each connection that was passed on.
        self.sources: list[str] = []
        self.logouts = 0
        # A command with one of these opcodes and service actions reaches the target as one that it does not have.
        self.refused: set[tuple[int, int]] = set()
        # Each edit is applied once, to the next answer to a command with that opcode.
        self.edits: dict[int, Edit] = {}
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()

    def count(self, opcode: int) -> int:
        return sum(cdb[0] == opcode for cdb in list(self.cdbs))
