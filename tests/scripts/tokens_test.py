"""What tokens may and may not do, through a real stmfweb."""

import contextlib
import hashlib
import json
import os
import socket
import subprocess
import unittest
from pathlib import Path
from typing import Any

from iscsi_host import Host, read, write
from mocked_pair import MockedPair
from pair_rig import HOST, SECRET, PairTest, ask, export, secret_file
from reports import status
from twinstar_rig import BIN, Node, await_green, invite, join, joined_pair, single_nodes, wait_for
from web_rig import Refused, Web, call_locally, make_token, request_text, result_in


class WithTokens(PairTest):
    def serve(self, node: Node) -> Web:
        return Web(node, self.enterContext(contextlib.ExitStack()))

    def assert_denied(self, web: Web, token: str, cure: str, method: str, /, **params: object) -> None:
        with self.assertRaises(Refused, msg=f"{method} {params}") as refusal:
            web.call(token, method, **params)
        self.assertEqual(refusal.exception.kind, "permission", f"{method} {params}: {refusal.exception}")
        self.assertIn(cure, str(refusal.exception))


class InAPair(WithTokens):
    def setUp(self) -> None:
        self.a, self.b = self.pair = self.enterContext(joined_pair())
        self.webs = [self.serve(node) for node in self.pair]
        self.token = make_token(self.a, "admin", "ci")

    def test_a_token_works_on_both_nodes_until_it_is_deleted_on_either(self) -> None:
        self.assertEqual([web.call(self.token, "token.get")["name"] for web in self.webs], ["ci", "ci"])
        self.assertEqual([set(token) for token in ask(self.b, "list-token")], [{"name", "role", "created"}])
        self.assertRegex(self.b.must("stmfadm", "list-token"), r"TOKEN +ROLE +CREATED\nci +admin +\d{4}-")

        with contextlib.closing(self.webs[0].connect()) as kept:
            statuses = []
            for words in (["list-token"], ["delete-token", "ci"]):
                self.b.must("stmfadm", *words)
                kept.request("POST", "/rpc", request_text("status", {}), {"Authorization": f"Bearer {self.token}"})
                with kept.getresponse() as response:
                    statuses.append(response.status)
                    response.read()
        self.assertEqual(statuses, [200, 401])
        self.assertEqual(self.webs[1].status_for(self.token), 401)

        # The name is free again, and the old secret stays dead.
        self.assertEqual(self.webs[1].status_for(make_token(self.b, "viewer", "ci")), 200)
        self.assertEqual(self.webs[1].status_for(self.token), 401)

    def test_only_its_hash_is_stored_and_it_outlasts_a_crash(self) -> None:
        self.webs[0].call(self.token, "group.create", kind="host", name="g")
        for node in self.pair:
            node.kill()
        kept = b"".join(path.read_bytes() for path in self.a.state_dir.parent.rglob("*") if path.is_file())
        self.assertNotIn(self.token.encode(), kept)
        for node in self.pair:
            self.assertIn(hashlib.sha256(self.token.encode()).hexdigest(), (node.state_dir / "config.json").read_text())
        self.b.restart()
        self.assertEqual(self.webs[1].status_for(self.token), 200)

    def test_a_deletion_reaches_a_peer_that_was_away(self) -> None:
        self.b.kill()
        wait_for("the link to go", lambda: not status(self.a)["pair"]["connected"])
        self.assertIn("the peer is not connected", self.a.run("stmfadm", "delete-token", "ci").stderr)
        self.b.restart()
        await_green(self.pair)
        self.assertEqual(self.webs[1].status_for(self.token), 401)

    def test_a_token_that_the_nodes_disagree_on_works_on_neither(self) -> None:
        made = []
        self.b.kill()
        for node in self.pair:
            if node is self.b:
                self.a.kill()
                self.b.restart()
            made.append(make_token(node, "admin", "twice"))
        self.a.restart()
        wait_for("the clash", lambda: all(status(node)["pair"]["clashes"] == ["token:twice"] for node in self.pair))
        self.assertEqual({web.status_for(token) for web in self.webs for token in made}, {401})
        self.assertEqual(self.webs[0].status_for(self.token), 200)

        for number in range(2):
            self.assert_denied(self.webs[0], self.token, "on the node itself", "config.settle", node=number)
        self.a.must("stmfadm", "settle", "--node", "1")
        self.assertEqual([[web.status_for(token) for token in made] for web in self.webs], [[401, 200], [401, 200]])

    def test_a_node_that_joins_again_does_not_bring_back_what_was_deleted(self) -> None:
        (self.a.state_dir.parent / "disks").mkdir()
        self.a.must("stmfadm", "allow-folder", "disks")
        for node in self.pair:
            node.must("stmfadm", "unpair")
        removals = (("delete-token", "ci"), ("disallow-folder", "disks"))
        for words in removals:
            self.a.must("stmfadm", *words)
        self.assert_refused(self.b.run("stmfadm", "join", "--listen", self.b.link, invite(self.a)),
                            "has token:ci", "has allowed-folder:", "delete-token")
        for words in removals:
            self.b.must("stmfadm", *words)
        join(self.a, self.b)
        self.assertEqual([web.status_for(self.token) for web in self.webs], [401, 401])

    def test_a_node_keeps_its_own_files_from_tokens_whatever_its_peer_has_allowed(self) -> None:
        self.a.must("stmfadm", "allow-folder", str(self.b.state_dir))
        self.assert_denied(self.webs[1], self.token, "own files", "share", path=f"{self.b.state_dir}/config.json")

    def test_the_history_and_both_logs_name_the_token(self) -> None:
        guid = ask(self.a, "share", "-s", "1M", "disk")["guid"]
        await_green(self.pair)
        # The owner is the other node, so the request is passed on.
        self.webs[1].call(self.token, "lu.modify", guid=guid, properties={"alias": "renamed"})
        for node in self.pair:
            changes = [event for event in ask(node, "events") if event["kind"] == "change"]
            self.assertEqual([(event["method"], event.get("token")) for event in changes[-2:]],
                             [("share", None), ("lu.modify", "ci")])
            self.assertTrue(changes[-1]["text"].startswith("token ci: lu.modify"))
        self.assertIn("token ci on the peer: lu.modify", self.a.log.read_text())

    def test_bad_names_and_roles(self) -> None:
        for role, name, cause in (("admin", "ci", "already"), ("root", "x", "admin or viewer"),
                                  ("admin", "a b", "cannot name a token"), ("admin", "", "cannot name a token")):
            self.assert_refused(self.a.run("stmfadm", "create-token", "--role", role, name), cause)
        self.assert_refused(self.a.run("stmfadm", "delete-token", "none"), "list-token")
        self.assertEqual(len(ask(self.a, "list-token")), 1)


class OnOneNode(WithTokens):
    def setUp(self) -> None:
        self.node, = self.enterContext(single_nodes(1))
        self.web = self.serve(self.node)
        self.admin, self.viewer = make_token(self.node, "admin"), make_token(self.node, "viewer")
        self.outside = self.node.state_dir.parent
        self.inside = self.outside / "disks"
        self.inside.mkdir()
        self.node.must("stmfadm", "allow-folder", "disks/")

    def share(self, path: Path) -> Any:
        return self.web.call(self.admin, "share", path=str(path), properties={"size": "1M"})


class Roles(OnOneNode):
    def methods(self) -> list[Any]:
        return list(self.web.call(self.viewer, "rpc.discover")["methods"])

    def test_a_viewer_changes_nothing(self) -> None:
        may_call = {method["name"] for method in self.methods() if "viewer" in method["x-token-roles"]}
        reads = ("list", "get", "find", "search", "activity", "progress", "check", "export", "discover", "status",
                 "stats", "overview")
        self.assertEqual({name for name in may_call if not name.endswith(reads)}, set())
        for method in self.methods():
            if method["name"] not in may_call:
                self.assert_denied(self.web, self.viewer, method["name"], method["name"])

    def test_no_token_names_a_program_or_a_device_or_hands_out_rights(self) -> None:
        local = {method["name"] for method in self.methods() if not method["x-token-roles"]}
        self.assertLessEqual({"invite", "join", "pair", "token.create", "token.use", "folder.allow", "witness.set",
                              "witness.invite", "door.open", "volume.add", "volume.delete"}, local)
        for method in self.methods():
            if {"program", "device", "peer_device"} & {param["name"] for param in method["params"]}:
                self.assertIn(method["name"], local)
        for name in local:
            self.assert_denied(self.web, self.admin, "on the node itself", name)

        agent = self.outside / "agent"
        agent.write_text(f"#!/bin/sh\ntouch {self.outside}/ran\n")
        agent.chmod(0o755)
        self.assert_denied(self.web, self.admin, "on the node itself", "fence.test", program=str(agent))
        self.assertFalse((self.outside / "ran").exists())

    def test_the_peers_methods_do_not_exist_for_a_token(self) -> None:
        with self.assertRaisesRegex(Refused, "no method config.propose"):
            self.web.call(self.admin, "config.propose")

    def test_no_answer_has_a_secret(self) -> None:
        self.web.call(self.admin, "share", path=f"{self.inside}/d", properties={"size": "1M"}, hosts=[HOST],
                      chap_secret=SECRET)
        self.node.must("itadm", "create-target", "-S", secret_file(self.node, SECRET + "-2"))
        self.web.call(self.admin, "account.set", chap_user="u", chap_secret=SECRET + "-3")
        answers = ""
        for method in self.methods():
            if "viewer" in method["x-token-roles"] and not any(param["required"] for param in method["params"]):
                answers += json.dumps(self.web.call(self.viewer, method["name"]))
        answers += json.dumps(self.web.call(self.admin, "token.list"))
        self.assertIn(HOST, answers)
        for secret in (SECRET, self.admin, hashlib.sha256(self.admin.encode()).hexdigest()):
            self.assertNotIn(secret, answers)

    def test_a_connection_whose_token_fails_has_no_rights(self) -> None:
        for token in ("wrong", 7):
            with socket.socket(socket.AF_UNIX) as admin, admin.makefile("rb") as answers:
                admin.connect(str(self.node.state_dir / "admin.sock"))
                admin.sendall(f"{request_text('token.use', {'token': token})}\n{request_text('status', {})}\n".encode())
                self.assertRaises(Refused, result_in, answers.readline())
                self.assertRaisesRegex(Refused, "not valid", result_in, answers.readline())

    def test_a_request_cannot_bring_a_second_or_claim_another_name(self) -> None:
        change = json.loads(request_text("group.create", {"kind": "host", "name": "g"}))
        answer = self.web.request("POST", "/rpc", self.admin, f"{request_text('status', {})}\n{json.dumps(change)}")
        self.assertEqual(json.loads(answer.body)["error"]["code"], -32700)
        self.web.request("POST", "/rpc", self.admin, json.dumps(change | {"token_name": "viewer"}))
        self.assertEqual([event["token"] for event in ask(self.node, "events") if "token" in event], ["admin"])


class Paths(OnOneNode):
    def test_a_disk_in_an_allowed_folder_reaches_a_host(self) -> None:
        (self.inside / "deeper").mkdir()
        shared = self.share(self.inside / "deeper/d")
        with Host(f"iscsi://{self.node.portal}/{shared['targets'][0]['name']}/0") as host:
            host.must(write(0, b"x" * 512))
        self.assertEqual((self.inside / "deeper/d").read_bytes()[:512], b"x" * 512)

        self.node.must("stmfadm", "disallow-folder", "disks")
        self.assert_denied(self.web, self.admin, "allow-folder", "share", path=f"{self.inside}/e")
        self.assertEqual(len(self.web.call(self.viewer, "disk.list")), 1)

    def test_no_method_takes_a_path_outside(self) -> None:
        guid = self.share(self.inside / "d")["guid"]
        private = self.outside / "private"
        private.write_bytes(bytes(1 << 20))
        (self.outside / "disks2").mkdir()
        (self.inside / "link").symlink_to(private)
        (self.inside / "dangling").symlink_to(self.outside / "new")
        (self.inside / "up").symlink_to(self.outside)
        (self.inside / "m.stmf").symlink_to(private)
        before = sorted(self.outside.rglob("*"))

        paths = [private, self.outside / "disks2/d", self.inside, f"{self.inside}/../private",
                 f"{self.inside}//../private", "private", "rbd:pool/image",
                 *(self.inside / name for name in ("link", "dangling", "up/private", "m", "d.stmf"))]
        tried = set()
        for method in self.web.call(self.viewer, "rpc.discover")["methods"]:
            names = {param["name"] for param in method["params"]}
            if "path" not in names or method["name"] == "disk.find" or not method["x-token-roles"]:
                continue
            tried.add(method["name"])
            for path in paths:
                others = {"guid": guid} if method["name"] == "move.run" else {}
                self.assert_denied(self.web, self.admin, "permission denied", method["name"], path=str(path), **others)
        self.assertEqual(tried, {"share", "lu.create", "lu.import", "lu.modify", "store.inspect", "move.run"})
        for path in paths:
            self.assert_denied(self.web, self.admin, "permission denied", "config.apply", create_missing=True,
                               config={"version": 1, "lus": [{"path": str(path), "properties": {"size": "1M"}}]})

        new = f"{self.inside}/new"
        for name in ("meta", " META "):
            self.assert_denied(self.web, self.admin, "meta", "share", path=new, properties={name: str(private)})
            self.assert_denied(self.web, self.admin, "meta", "config.apply",
                               config={"version": 1, "lus": [{"path": new, "properties": {name: str(private)}}]})
        self.assert_denied(self.web, self.admin, "meta", "move.run", guid=guid, path=new, meta=str(private))
        self.assertEqual(sorted(self.outside.rglob("*")), before)
        self.assertEqual(private.read_bytes(), bytes(1 << 20))

    def test_metadata_in_an_allowed_folder_does_not_lead_outside(self) -> None:
        """A host could have written such a file into its disk."""
        private, record = self.outside / "private", self.inside / "record"
        private.write_bytes(bytes(1 << 20))
        record.touch()
        guid = self.node.must("stmfadm", "create-lu", "-p", f"meta={record}", str(private)).split()[-1]
        self.node.must("stmfadm", "delete-lu", guid)
        for method in ("lu.import", "share", "lu.modify"):
            self.assert_denied(self.web, self.admin, "is metadata", method, path=str(record))
        self.assert_denied(self.web, self.admin, "is metadata", "config.apply",
                           config={"version": 1, "lus": [{"path": str(record)}]})
        self.assertIsNone(self.web.call(self.admin, "store.inspect", path=str(record))["lu"])
        self.assertEqual(self.web.call(self.admin, "lu.list"), [])
        self.assertEqual(call_locally(self.node, "lu.import", path=str(record))["guid"], guid)

    def test_a_disk_that_is_elsewhere_can_be_managed_but_not_cloned_or_probed(self) -> None:
        guid = ask(self.node, "share", "-s", "1M", "elsewhere")["guid"]
        config = export(self.node)
        config["lus"][0]["properties"]["alias"] = "renamed"
        self.assertEqual(len(self.web.call(self.admin, "config.apply", config=config)["changes"]), 1)
        self.assert_denied(self.web, self.admin, "allow-folder", "snapshot.clone", guid=guid, name="s", alias="copy")
        (self.outside / "link").symlink_to("elsewhere")
        self.assertEqual(self.web.call(self.viewer, "disk.find", name=f"{self.outside}/link"), [])
        self.assertEqual(len(call_locally(self.node, "disk.find", name=f"{self.outside}/link")), 1)

        self.web.call(self.admin, "move.run", guid=guid, path=f"{self.inside}/moved")
        self.assertEqual(ask(self.node, "list-disk")[0]["path"], f"{self.inside}/moved")

    def test_a_pool_is_allowed_with_its_user_and_its_configuration_file(self) -> None:
        empty = self.outside / "ceph.conf"
        empty.touch()
        self.node.must("stmfadm", "allow-folder", f"rbd:pool:conf={empty}")
        for image in ("rbd:pool/image", f"rbd:pool/space/image:conf={empty}", f"rbd:pool/image:id=admin:conf={empty}"):
            self.assert_denied(self.web, self.admin, "allow-folder", "lu.modify", path=image)
        # This one gets past the check of its path, to that of its properties.
        with self.assertRaisesRegex(Refused, "invalid property"):
            self.web.call(self.admin, "lu.modify", path=f"rbd:pool/image:conf={empty}", properties={"none": "1"})

    def test_folders_that_cannot_be_allowed(self) -> None:
        (self.node.state_dir / "web").mkdir()
        (self.outside / "to-state").symlink_to(self.node.state_dir / "web")
        for folder, cause in ((self.outside, "own files"), (self.node.state_dir, "own files"),
                              ("to-state", "own files"), ("/", "cannot be allowed"), ("missing", "make it"),
                              ("rbd:", "write a pool")):
            self.assert_refused(self.node.run("stmfadm", "allow-folder", str(folder)), cause)
        self.assert_refused(self.node.run("stmfadm", "allow-folder", "--volume", "pool"), "no volume")
        self.assert_refused(self.node.run("stmfadm", "disallow-folder", "missing"), "list-folder")
        self.assertEqual(ask(self.node, "list-folder"), [{"folder": str(self.inside), "volume": None}])


class Volumes(WithTokens):
    def test_a_volume_is_allowed_by_name_and_its_owner_checks_the_path(self) -> None:
        a, b = MockedPair(self.enterContext(contextlib.ExitStack())).nodes
        folder = Path(ask(a, "create-volume", "--shared", "/dev/mock/s", "pool")["folder"])
        # Either node may have been the first to get it.
        a.must("stmfadm", "takeover", "--volume", "pool")
        web, token = self.serve(b), make_token(a, "admin")
        self.assert_denied(web, token, "allow-folder", "share", path=f"{folder}/d", properties={"size": "1M"})
        b.must("stmfadm", "allow-folder", "--volume", "pool")
        self.assertEqual(web.call(token, "folder.list"), [{"folder": str(folder), "volume": "pool"}])
        with Host(self.share_remotely(web, token, a)) as host:
            self.assertEqual(host.must(read(0, 1)), bytes(512))

        # Only the owner opens a store, so only it can find that this file leads elsewhere.
        (folder / "record").touch()
        (folder / "data").write_bytes(bytes(1 << 20))
        a.must("stmfadm", "delete-lu", a.must("stmfadm", "create-lu", "-p", f"meta={folder}/record",
                                              f"{folder}/data").split()[-1])
        self.assert_denied(web, token, "is metadata", "lu.import", path=f"{folder}/record")

        a.must("stmfadm", "unshare", "d")
        a.must("stmfadm", "delete-volume", "--force", "pool")
        self.assertEqual(web.call(token, "folder.list"), [])

    def share_remotely(self, web: Web, token: str, owner: Node) -> str:
        printed = subprocess.run([BIN / "stmfadm", "--url", web.url, "--token-file", "-", "share", "--volume", "pool",
                                  "-s", "1M", "d"], input=token, env=os.environ | {"STMF_STATE_DIR": "/dev/null"},
                                 capture_output=True, text=True, check=True).stdout
        return next(word for word in printed.split() if word.startswith(f"iscsi://{owner.portal}"))


if __name__ == "__main__":
    unittest.main()
