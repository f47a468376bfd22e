"""A stmfweb beside a node, and a client of it that is made of Python's own HTTP and TLS."""

import contextlib
import http.client
import json
import re
import socket
import ssl
import subprocess
from dataclasses import dataclass
from typing import Any

from twinstar_rig import BIN, PATIENCE_SECONDS, Node, reserve_port, wait_for


class Refused(Exception):
    def __init__(self, error: Any) -> None:
        super().__init__(error["message"])
        self.code, self.kind = error["code"], error["data"]["kind"]


def request_text(method: str, params: object) -> str:
    return json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})


def result_in(answer: bytes) -> Any:
    parsed = json.loads(answer)
    if "error" in parsed:
        raise Refused(parsed["error"])
    return parsed["result"]


def call_locally(node: Node, method: str, /, **params: object) -> Any:
    with socket.socket(socket.AF_UNIX) as admin, admin.makefile("rb") as answers:
        admin.settimeout(PATIENCE_SECONDS)
        admin.connect(str(node.state_dir / "admin.sock"))
        admin.sendall(request_text(method, params).encode() + b"\n")
        return result_in(answers.readline())


def make_token(node: Node, role: str, name: str | None = None) -> str:
    return str(json.loads(node.must("stmfadm", "create-token", "--json", "--role", role, name or role))["token"])


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes


class Web:
    """It listens on a free loopback port, unless it is given an address."""

    def __init__(self, node: Node, cleanup: contextlib.ExitStack, *options: str, address: str | None = None) -> None:
        self.address = address or reserve_port(cleanup)
        self.host, port = self.address.rsplit(":", 1)
        self.port = int(port)
        self.log = node.state_dir.with_suffix(f".web{self.port}.log")
        self.command = ["setpriv", "--pdeathsig", "KILL", str(BIN / "stmfweb"), "--state-dir", str(node.state_dir),
                        "--listen", self.address, *options]
        self.tls: ssl.SSLContext | None = None
        self.start()
        cleanup.callback(self.stop)

    def start(self) -> None:
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_for("stmfweb to start", lambda: "Listening at" in self.log.read_text() or self.process.poll() is not None)
        started = re.search(r"Listening at (\S+)/\n(?:.* fingerprint is (\S+))?", self.log.read_text())
        assert started, self.log.read_text()
        self.url, self.fingerprint = started[1], started[2]

    def stop(self) -> None:
        """It ends by itself, so that a sanitizer gets to report its leaks."""
        if self.process.poll() is None:
            self.process.terminate()
            assert self.process.wait(PATIENCE_SECONDS) == 0, self.log.read_text()

    def connect(self, source: str = "127.0.0.1") -> http.client.HTTPConnection:
        if self.tls:
            return http.client.HTTPSConnection(self.host, self.port, timeout=PATIENCE_SECONDS, context=self.tls)
        return http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE_SECONDS, source_address=(source, 0))

    def request(self, verb: str, path: str, token: str | None = None, body: Any = None,
                headers: dict[str, str] | None = None, source: str = "127.0.0.1") -> Answer:
        with contextlib.closing(self.connect(source)) as connection:
            authorization = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request(verb, path, body, authorization | (headers or {}))
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def call(self, token: str, method: str, /, **params: object) -> Any:
        return result_in(self.request("POST", "/rpc", token, request_text(method, params)).body)

    def status_for(self, token: str | None, headers: dict[str, str] | None = None, source: str = "127.0.0.1") -> int:
        return self.request("POST", "/rpc", token, request_text("state.get", {}), headers, source).status
