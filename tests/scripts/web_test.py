"""stmfweb as an HTTP server: its API, its limits, its TLS, and stmfadm --url."""

import contextlib
import hashlib
import http.client
import json
import os
import select
import signal
import socket
import ssl
import subprocess
import sys
import unittest
from collections.abc import Iterator
from typing import Any

from iscsi_host import Host, write
from pair_rig import HOST, PairTest, ask
from reports import status
from twinstar_rig import BIN, PATIENCE_SECONDS, await_green, joined_pair, reserve_port, single_nodes, wait_for
from web_rig import Web, make_token, request_text


class WithNode(PairTest):
    def setUp(self) -> None:
        self.node, = self.enterContext(single_nodes(1))
        self.cleanup = self.enterContext(contextlib.ExitStack())
        self.folder = self.node.state_dir.parent
        self.admin, self.viewer = make_token(self.node, "admin"), make_token(self.node, "viewer")

    def remotely(self, url: str, *words: str, tool: str = "stmfadm",
                 environment: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
        """The tool cannot reach the admin socket."""
        (self.folder / "token").write_text(self.admin + "\n")
        return subprocess.run([BIN / tool, "--url", url, "--token-file", self.folder / "token", *words],
                              env=os.environ | {"STMF_STATE_DIR": "/dev/null"} | (environment or {}),
                              capture_output=True, text=True, timeout=PATIENCE_SECONDS)


class WithWeb(WithNode):
    def setUp(self) -> None:
        super().setUp()
        page = self.folder / "page"
        page.mkdir()
        (page / "index.html").write_text("the page")
        self.web = Web(self.node, self.cleanup, "--page-dir", str(page), "--name", "SAN.example.org")

    def raw_connection(self, source: str = "127.0.0.1") -> socket.socket:
        return self.cleanup.enter_context(
            socket.create_connection((self.web.host, self.web.port), PATIENCE_SECONDS, (source, 0)))

    def open_stream(self, token: str, source: str = "127.0.0.1") -> http.client.HTTPResponse:
        connection = self.cleanup.enter_context(contextlib.closing(self.web.connect(source)))
        connection.request("GET", "/events", headers={"Authorization": f"Bearer {token}"})
        return self.cleanup.enter_context(connection.getresponse())


def messages_in(stream: http.client.HTTPResponse) -> Iterator[Any]:
    for line in stream:
        if line.startswith(b"data: "):
            yield json.loads(line.removeprefix(b"data: "))


class Api(WithWeb):
    def post(self, body: Any) -> tuple[int, Any]:
        answer = self.web.request("POST", "/rpc", self.admin, body)
        return answer.status, json.loads(answer.body) if answer.body else None

    def test_curl_gets_an_answer_for_json_on_several_lines(self) -> None:
        request = json.dumps({"jsonrpc": "2.0", "id": "x", "method": "lu.list"}, indent=1) + " " * (2 << 20)
        curl = ["curl", "-fsS", "--noproxy", "*", "-H", f"authorization: bearer {self.admin}", "--data-binary", "@-"]
        printed = subprocess.check_output([*curl, f"{self.web.url}/rpc"], input=request, text=True)
        self.assertEqual(json.loads(printed), {"jsonrpc": "2.0", "id": "x", "result": []})

    def test_notifications_and_malformed_requests(self) -> None:
        change = {"jsonrpc": "2.0", "method": "group.create", "params": {"kind": "host", "name": "g"}}
        self.assertEqual(self.post(json.dumps(change)), (204, None))
        self.assertIn("Host Group: g", self.node.must("stmfadm", "list-hg"))
        for body, expected in ((b"{", (200, -32700)), (b"\xff", (200, -32700)), (b'"a\nb"', (200, -32700)),
                               (b"[" * 100000, (200, -32700)), (b"[]", (200, -32600)), (b" \r\n", (400, -32000)),
                               (request_text("none", {}), (200, -32601))):
            code, answer = self.post(body)
            self.assertEqual((code, answer["error"]["code"]), expected, body[:9])

    def test_only_the_pages_own_files_are_served(self) -> None:
        self.assertEqual(self.web.request("GET", "/?x").body, b"the page")
        head = self.web.request("HEAD", "/")
        self.assertEqual((head.headers["Content-Length"], head.body), ("8", b""))
        for verb, path, expected in (("GET", "/../node0/config.json", 404), ("GET", "/%2e%2e/token", 404),
                                     ("GET", "/rpc", 405), ("POST", "/events", 405), ("PUT", "/", 405)):
            self.assertEqual(self.web.request(verb, path, self.admin).status, expected, path)
        self.assertEqual(self.web.request("GET", "/rpc").headers["Allow"], "POST")
        garbage = self.raw_connection()
        garbage.sendall(b"\x00\x01 nonsense\r\n\r\n")
        self.assertTrue(garbage.recv(99).startswith(b"HTTP/1.1 400"))

    def test_events_stream_until_their_token_is_deleted(self) -> None:
        stream = self.open_stream(self.viewer)
        self.assertEqual(stream.headers["Content-Type"], "text/event-stream")
        messages = messages_in(stream)
        history = ask(self.node, "events")
        self.assertEqual([next(messages) for _ in history], history)
        self.web.call(self.admin, "group.create", kind="host", name="g")
        self.assertEqual(next(messages)["token"], "admin")
        self.node.must("stmfadm", "delete-token", "viewer")
        self.assertEqual([message["error"]["data"]["kind"] for message in messages], ["permission"])

    def test_it_outlives_the_daemon_and_a_disk_outlives_it(self) -> None:
        with Host(self.node.share("-s", "1M", "disk")) as host:
            self.open_stream(self.viewer)
            self.web.process.kill()
            self.web.process.wait()
            host.must(write(0, bytes(512)))
        self.web.start()
        self.node.kill()
        self.assertEqual(self.web.status_for(self.admin), 503)
        self.assertEqual(self.web.request("GET", "/").status, 200)
        self.node.restart()
        self.assertEqual(self.web.status_for(self.admin), 200)

    def test_a_daemon_that_hangs_is_reported(self) -> None:
        self.node.process.send_signal(signal.SIGSTOP)
        self.assertEqual(self.web.status_for(self.admin), 503)

    def test_a_move_is_cancelled_when_its_client_leaves(self) -> None:
        (self.folder / "new").mkdir()
        (self.folder / "disk").write_bytes(os.urandom(64 << 20))
        self.node.must("stmfadm", "allow-folder", "new")
        guid = ask(self.node, "share", "disk")["guid"]
        with contextlib.closing(self.web.connect()) as connection:
            move = request_text("move.run", {"guid": guid, "path": f"{self.folder}/new/d", "bytes_per_second": 1 << 18})
            connection.request("POST", "/rpc", move, {"Authorization": f"Bearer {self.admin}"})
            wait_for("the move", lambda: self.web.call(self.viewer, "move.progress", guid=guid) is not None)
        wait_for("its end", lambda: self.web.call(self.viewer, "move.progress", guid=guid) is None)
        self.assertEqual(ask(self.node, "list-disk")[0]["path"], f"{self.folder}/disk")


class OtherSites(WithWeb):
    def test_only_addresses_and_known_names_are_served(self) -> None:
        for host in ("localhost", "san.example.org.:443", socket.gethostname(), "[::1]:80", "192.0.2.7"):
            self.assertEqual(self.web.status_for(self.admin, {"Host": host}), 200, host)
        for host in ("evil.example", "127.0.0.1.evil.example", "localhost.evil.example:80", "san.example.org@evil", ""):
            self.assertEqual(self.web.status_for(self.admin, {"Host": host}), 403, host)
            self.assertEqual(self.web.request("GET", "/", headers={"Host": host}).status, 403, host)

    def test_another_origin_is_refused_even_with_a_token(self) -> None:
        self.assertEqual(self.web.status_for(self.admin, {"Origin": self.web.url}), 200)
        for origin in ("https://evil.example", "null", "http://127.0.0.1:1", self.web.url + ".evil.example"):
            self.assertEqual(self.web.status_for(self.admin, {"Origin": origin}), 403, origin)
        preflight = self.web.request("OPTIONS", "/rpc", headers={"Access-Control-Request-Method": "POST"})
        self.assertNotIn("Access-Control-Allow-Origin", preflight.headers)

    def test_a_token_counts_only_in_its_header(self) -> None:
        for headers in ({"Cookie": f"token={self.admin}"}, {"Authorization": f"Basic {self.admin}"}):
            answer = self.web.request("POST", f"/rpc?token={self.admin}", None, request_text("status", {}), headers)
            self.assertEqual((answer.status, answer.headers["WWW-Authenticate"]), (401, "Bearer"))

    def test_no_answer_may_be_framed_or_cached(self) -> None:
        for path in ("/", "/none", "/events"):
            headers = self.web.request("GET", path).headers
            self.assertIn("frame-ancestors 'none'", headers["Content-Security-Policy"])
            self.assertEqual((headers["X-Content-Type-Options"], headers["Cache-Control"]), ("nosniff", "no-store"))


class Limits(WithWeb):
    def test_sizes(self) -> None:
        request = request_text("state.get", {})
        for token, most in ((self.viewer, 64 << 10), (self.admin, 16 << 20)):
            self.assertIn(b'"result"', self.web.request("POST", "/rpc", token, request.ljust(most)).body)
            self.assertEqual(self.web.request("POST", "/rpc", token, request.ljust(most + 1)).status, 413)
            chunks = iter([request.encode(), b" " * most])
            self.assertEqual(self.web.request("POST", "/rpc", token, chunks).status, 413)
        self.assertEqual(self.web.status_for(self.admin, {"Padding": "x" * 8192}), 431)

    def test_a_wrong_token_is_refused_before_its_body_is_sent(self) -> None:
        client = self.raw_connection()
        client.sendall(b"POST /rpc HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer \xff\r\n"
                       b"Content-Length: 9999999\r\n\r\n")
        self.assertTrue(client.recv(99).startswith(b"HTTP/1.1 401"))

    def test_failed_logins_stop_their_address_but_not_a_token_that_has_worked(self) -> None:
        self.assertEqual(self.web.status_for(self.admin), 200)
        self.assertEqual([self.web.status_for(f"wrong{number}") for number in range(12)], [401] * 10 + [429] * 2)
        blocked = self.web.request("POST", "/rpc", self.viewer, "{}")
        self.assertEqual(blocked.status, 429)
        self.assertIn(int(blocked.headers["Retry-After"]), range(1, 61))
        self.assertEqual(self.web.status_for(self.admin), 200)
        self.assertEqual(self.web.status_for(self.viewer, source="127.0.0.2"), 200)
        self.assertIn("a wrong token has come from 127.0.0.1", self.web.log.read_text())
        self.assertNotIn("wrong0", self.web.log.read_text() + self.node.log.read_text())

    def test_silent_connections_make_way_and_are_closed_in_the_end(self) -> None:
        silent = [self.raw_connection(f"127.0.0.{1 + number // 30}") for number in range(150)]
        silent[-1].sendall(b"GET / HT")
        self.assertEqual(self.web.status_for(self.admin), 200)
        self.assertLessEqual(len(silent) - len(select.select(silent, [], [], 0)[0]), 128)
        self.assertEqual({client.recv(1) for client in silent}, {b""})

    def test_a_short_request_cannot_ask_for_a_long_answer(self) -> None:
        guid = ask(self.node, "share", "-s", "1M", "disk")["guid"]
        self.assertEqual(len(self.web.call(self.viewer, "disk.list", guids=[guid] * 1000)), 1)

    def test_requests_under_way_are_limited_and_leave_room_for_local_administrators(self) -> None:
        streams = []
        for number in range(1, 5):
            busy, other = (make_token(self.node, "viewer", f"{name}{number}") for name in ("busy", "other"))
            streams += [self.open_stream(busy, f"127.0.0.{number}") for _ in range(24)]
            self.assertEqual(self.web.status_for(busy, source=f"127.0.0.{number}"), 429)
            streams += [self.open_stream(other, f"127.0.0.{number}") for _ in range(8)]
            self.assertRaises(ConnectionError, self.open_stream, self.viewer, f"127.0.0.{number}")
        self.assertRaises(ConnectionError, self.open_stream, self.viewer, "127.0.0.5")
        self.node.must("stmfadm", "create-hg", "g")
        for stream in streams:
            self.assertIn("group.create", (message.get("method") for message in messages_in(stream)))


class Tls(WithNode):
    def make_certificate(self, name: str) -> tuple[str, str]:
        paths = f"{self.folder}/{name}.crt", f"{self.folder}/{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-noenc", "-subj", "/CN=test", "-addext",
                        "subjectAltName=DNS:localhost,DNS:san.example.org", "-out", paths[0], "-keyout", paths[1]],
                       check=True, capture_output=True)
        return paths

    def test_its_own_certificate_is_made_once_and_its_fingerprint_is_printed(self) -> None:
        web = Web(self.node, self.cleanup, "--tls")
        kept = self.node.state_dir / "web/stmfweb.pem"
        self.assertEqual(kept.stat().st_mode & 0o777, 0o600)
        served = ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate((web.host, web.port)))
        self.assertEqual(web.fingerprint, hashlib.sha256(served).digest().hex(":").upper())
        fingerprint = web.fingerprint
        web.stop()
        web.start()
        self.assertEqual(web.fingerprint, fingerprint)

        self.assertIn(b"use https://", web.request("GET", "/").body)
        web.tls = ssl.create_default_context(cafile=kept)
        self.assertEqual(web.status_for(self.admin), 200)

    def test_stmfadm_sends_its_token_only_to_a_certificate_that_it_trusts(self) -> None:
        web = Web(self.node, self.cleanup, "--tls")
        self.assert_refused(self.remotely(web.url, "create-hg", "g"), "not trusted", f"--fingerprint {web.fingerprint}")
        self.assert_refused(self.remotely(web.url, "--fingerprint", "0" * 64, "create-hg", "g"), "another fingerprint")
        self.assert_refused(self.remotely(web.url, "--fingerprint", "AB", "create-hg", "g"), "32 pairs")
        self.assertEqual(self.node.must("stmfadm", "list-hg"), "")
        printed = web.fingerprint
        for spelling in (printed, printed.replace(":", "").lower(), f"sha256 Fingerprint={printed}"):
            self.assertEqual(self.remotely(web.url, "--fingerprint", spelling, "list-hg").returncode, 0)

    def test_a_given_certificate_and_its_names(self) -> None:
        certificate, key = self.make_certificate("site")
        web = Web(self.node, self.cleanup, "--certificate", certificate, "--key", key)
        self.assertFalse((self.node.state_dir / "web").exists())
        trust = {"SSL_CERT_FILE": certificate}
        self.assertEqual(self.remotely(f"https://localhost:{web.port}", "status", environment=trust).returncode, 0)
        self.assert_refused(self.remotely(web.url, "status", environment=trust), "IP address mismatch")
        web.host, web.tls = "localhost", ssl.create_default_context(cafile=certificate)
        self.assertEqual([web.status_for(self.admin, {"Host": name}) for name in ("san.example.org", "example.org")],
                         [200, 403])

    def test_what_keeps_it_from_starting(self) -> None:
        certificate, key = self.make_certificate("site")
        other_key = self.make_certificate("other")[1]
        free = reserve_port(self.cleanup)
        for words, cause in (([free, "--certificate", certificate], "--key"),
                             ([free, "--certificate", certificate, "--key", other_key], "not hold the key"),
                             ([free, "--certificate", key], "no usable certificate"),
                             ([free, "--certificate", f"{self.folder}/none"], "none"),
                             ([free, "--tls", "--certificate-dir", "/dev/null/x"], "--certificate-dir"),
                             ([free, "--name", "https://san"], "no DNS name"),
                             ([self.node.portal], self.node.portal), (["nowhere"], "--listen")):
            self.assert_refused(self.node.run("stmfweb", "--listen", *words), cause)

    def test_any_other_address_has_tls(self) -> None:
        """It runs this file again, in a network namespace of its own."""
        subprocess.run(["unshare", "--net", "--map-root-user", "sh", "-ec",
                        'ip link set lo up; ip address add 192.0.2.1/32 dev lo; exec "$@"', "sh",
                        sys.executable, "-B", __file__, "Tls.off_loopback"], check=True)

    def off_loopback(self) -> None:
        self.node.portal = "0.0.0.0:3260"
        self.node.restart_as(BIN)
        (self.folder / "disks").mkdir()
        self.node.must("stmfadm", "allow-folder", "disks")
        for address in ("192.0.2.1:3280", "0.0.0.0:3281", "[::]:3282"):
            web = Web(self.node, self.cleanup, address=address)
            self.assertEqual(web.url, f"https://{address}")
            url = f"https://192.0.2.1:{web.port}"
            path = f"{self.folder}/disks/{web.port}"
            shared = self.remotely(url, "--fingerprint", web.fingerprint, "share", "-s", "1M", path)
            # The portal listens on every address, and hosts are told the one by which the node was reached.
            self.assertIn("sendtargets -p 192.0.2.1:3260", shared.stdout)
        self.assert_refused(self.remotely("http://192.0.2.1:3280", "status"), "in the clear")


class RemoteTools(WithWeb):
    def test_a_pair_is_administered_from_elsewhere(self) -> None:
        pair = self.enterContext(joined_pair())
        self.admin = make_token(pair[0], "admin")
        pair[0].must("stmfadm", "allow-folder", str(self.folder / "page"))
        url = Web(pair[1], self.enterContext(contextlib.ExitStack())).url
        for words in (("share", "-s", "1M", "-p", "alias=d", "--host", HOST, f"{self.folder}/page/d"),
                      ("modify-lu", "-s", "2M", "d"), ("takeover", "--node", "0", "d")):
            await_green(pair)
            done = self.remotely(url, *words)
            self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual([(lu["owner"], lu["size_bytes"]) for lu in status(pair[0])["lus"]], [(0, 2 << 20)])
        for tool, *rest in (["stmfadm", "list-lu", "-v"], ["stmfadm", "list-disk"], ["itadm", "list-target", "-v"]):
            self.assertEqual(self.remotely(url, *rest, tool=tool).stdout, pair[1].must(tool, *rest))

    def test_the_settings_may_follow_the_subcommand_or_be_in_the_environment(self) -> None:
        (self.folder / "viewer").write_text(f"\ufeff# For the dashboard.\r\n\r\n {self.viewer} \r\n")
        late = self.node.run("stmfadm", "create-hg", "g", f"--url={self.web.url}/rpc", "--token-file", "viewer")
        self.assert_refused(late, "is a viewer")
        environment = {"STMF_URL": self.web.url, "STMF_TOKEN_FILE": str(self.folder / "viewer")}
        state_dir = str(self.node.state_dir)
        cases = ("", "", "is a viewer"), ("", state_dir, "unset one"), (state_dir, "", "^$")
        for option, variable, complaint in cases:
            words = ["--state-dir", option] if option else []
            done = subprocess.run([BIN / "stmfadm", *words, "create-hg", "g"], capture_output=True, text=True,
                                  env=os.environ | environment | {"STMF_STATE_DIR": variable})
            self.assertRegex(done.stderr, complaint)

    def test_abbreviations_that_worked_still_do(self) -> None:
        self.node.share("-s", "1M", "disk")
        self.node.must("stmfadm", "unshare", "--f", "disk")
        self.node.must("stmfadm", "takeover", "--u", "--help")

    def test_mistakes(self) -> None:
        for url, words, cause in ((f"http://{reserve_port(self.cleanup)}", ["status"], "start stmfweb there"),
                                  (f"http://{reserve_port(self.cleanup)}", ["host-config"], "start stmfweb there"),
                                  (self.web.url.replace("http", "https"), ["status"], "--tls"),
                                  (self.web.address, ["status"], "https://HOST:PORT"),
                                  (f"{self.web.url}/#token={self.admin}", ["status"], "no token in it"),
                                  (self.web.url, ["migrate", "x"], "on the node itself"),
                                  (self.web.url, ["create-token", "--role", "admin", "x"], "on the node itself")):
            done = self.remotely(url, *words)
            self.assert_refused(done, cause)
            self.assertNotIn(self.admin, done.stderr)
        self.assert_refused(self.node.run("stmfadm", "--url", self.web.url, "status"), "--token-file")
        for text, cause in (("", "no token"), (f"{self.admin}\n{self.viewer}", "line 2"),
                            (f"token: {self.admin}", "line 1"), ("twinstar_0", "not valid")):
            done = self.node.run("stmfadm", "--url", self.web.url, "--token-file", "-", "status", stdin=text)
            self.assert_refused(done, cause)
            self.assertNotIn(self.admin, done.stderr)


if __name__ == "__main__":
    unittest.main()
