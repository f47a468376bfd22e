"""The daemon takes the parameters that its OpenRPC document names, and gives the results that it describes."""

import contextlib
import copy
import json
import re
import subprocess
import unittest
from pathlib import Path
from typing import Any

from file_systems import mounted
from iscsi_host import Host, register, reserve, write
from mocked_pair import MockedPair
from pair_rig import HOST, SECRET, TARGET, url
from twinstar_rig import ROOT, Node, await_green, single_nodes, skip_unless_root
from web_rig import Refused, call_locally, make_token


def strict(schema: Any) -> Any:
    """Later releases may add members, so the document allows any. This release must have none that it leaves out."""
    if isinstance(schema, list):
        return [strict(one) for one in schema]
    if not isinstance(schema, dict):
        return schema
    closed = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
    return {name: strict(value) for name, value in schema.items()} | closed


class Described(unittest.TestCase):
    def load(self, node: Node) -> None:
        self.document = call_locally(node, "rpc.discover")
        self.methods = {method["name"]: method for method in self.document["methods"]}


class Document(Described):
    def setUp(self) -> None:
        self.node, = self.enterContext(single_nodes(1))
        self.load(self.node)

    def test_it_has_every_method_of_the_table_but_the_peers(self) -> None:
        rows = re.findall(r'(?m)^    \{"([\w.]+)", \w+, \w+, (\w+),', (ROOT / "stmfd/methods/table.cpp").read_text())
        self.assertEqual(list(self.methods), [name for name, callers in rows if callers != "peer"])
        for method in self.methods.values():
            required = [param["required"] for param in method["params"]]
            # OpenRPC wants the required ones first.
            self.assertEqual(required, sorted(required, reverse=True), method["name"])

    def test_the_manual_has_the_same_methods_and_parameters(self) -> None:
        manual = (ROOT / "docs/reference/admin-rpc.md").read_text()
        manual = manual.partition("## Methods")[2].partition("## Objects")[0]
        rows = {name: row[1] for row in re.findall(r"(?m)^\| (`.*?) \|(.*?)\|", manual)
                for name in re.findall(r"`(.*?)`", row[0])}
        self.assertEqual(set(rows), set(self.methods))
        for name, text in rows.items():
            text += "".join(rows.get(other, "") for other in re.findall(r"`(.*?)`", text) if other != name)
            for param in self.methods[name]["params"]:
                self.assertIn(f"`{param['name']}`", text, name)

    def test_a_parameter_that_it_lacks_is_refused(self) -> None:
        for name in self.methods:
            self.assertRaisesRegex(Refused, 'unknown member "other"', call_locally, self.node, name, other=1)


class Calls(Described):
    """Makes real calls, and has a validator that we did not write compare them with the document."""

    def setUp(self) -> None:
        self.cleanup = self.enterContext(contextlib.ExitStack())
        self.mocked = MockedPair(self.cleanup)
        self.a, self.b = self.mocked.nodes
        self.load(self.a)
        self.seen: list[tuple[str, Any, Any]] = []
        self.called: set[str] = set()

    def call(self, method: str, node: Node | None = None, /, **params: object) -> Any:
        described = self.methods[method]
        required = [param["name"] for param in described["params"] if param["required"]]
        for name in required:
            with self.assertRaises(Refused, msg=f"{method} without {name}"):
                call_locally(node or self.a, method, **(params | {name: None}))
        result = call_locally(node or self.a, method, **params)
        schemas = {param["name"]: param["schema"] for param in described["params"]}
        self.seen += [(f"{method} takes", {"type": "object", "properties": schemas, "required": required}, params),
                      (f"{method} gives", described["result"]["schema"], copy.deepcopy(result))]
        self.called.add(method)
        return result

    def mismatches(self) -> str:
        names = [f"{number} {name}" for number, (name, _, _) in enumerate(self.seen)]
        schema = {"$schema": "http://json-schema.org/draft-07/schema#", "components": self.document["components"],
                  "properties": {name: schema for name, (_, schema, _) in zip(names, self.seen)}}
        folder = self.mocked.folder
        (folder / "schema").write_text(json.dumps(strict(schema)))
        (folder / "values").write_text(json.dumps({name: value for name, (_, _, value) in zip(names, self.seen)}))
        done = subprocess.run(["jsonschema", "-F", "{error.path}: {error.message}\n", "-i", folder / "values",
                               folder / "schema"], capture_output=True, text=True)
        return done.stderr if done.returncode != 0 else ""

    def make_volumes(self) -> None:
        third = self.mocked.third
        token = self.call("witness.invite", third, listen=[third.link], timeout_seconds=60)["token"]
        self.call("witness.set", token=token)
        self.call("volume.create", name="pool", kind="mirror", device="/dev/mock/b", peer_device="/dev/mock/b")
        await_green(self.mocked.nodes)
        self.call("volume.takeover", name="pool", node=1, force=False)
        self.call("volume.grow", name="pool")
        self.call("folder.allow", volume="pool")
        self.call("status", third)

    def make_targets(self) -> None:
        account = {"chap_user": "u", "chap_secret": SECRET, "mutual": {"chap_user": "t", "chap_secret": SECRET + "2"}}
        self.call("portal_group.create", name="p", portals=[{"listen": self.a.portal, "advertise": "192.0.2.1:3260"}])
        self.call("target.create", name=TARGET)
        other = self.call("target.create", alias="other", portal_groups=["p"], allow=[HOST], accounts=[account])["name"]
        self.call("target.modify", name=other, auth="chap")
        self.call("account.set", chap_user="v", chap_secret=SECRET + "3", host=HOST)
        self.call("defaults.modify", allow=["127.0.0.0/8"], isns=False)
        self.call("initiator.create", name=HOST)
        self.call("initiator.modify", name=HOST, chap_secret=SECRET + "4")
        self.call("group.create", kind="host", name="h")
        self.call("group.add_member", kind="host", name="h", member=HOST)
        self.call("group.create", kind="target", name="t")
        self.call("group.set_host_rules", name="t", host_rules=[{"pattern": HOST, "host_group": "h"}])
        self.other_target = other

    def use_a_disk(self, disks: Path) -> None:
        guid = self.call("share", path=f"{disks}/d", properties={"size": 1 << 20, "alias": "d"}, hosts=[HOST])["guid"]
        with Host(url(self.a), HOST) as host:
            for command in (write(0, bytes(512)), register(1), reserve(1, 1)):
                host.must(command)
            self.call("snapshot.create", guid=guid, name="s")
            for name, method in self.methods.items():
                required = {param["name"] for param in method["params"] if param["required"]}
                if not method["x-logged"] and required <= {"guid"} and name != "view.check":
                    self.call(name, self.b if name == "overview" else self.a, **{name: guid for name in required})
            self.call("reservation.clear", guid=guid)
        self.call("host.disconnect", name=HOST)
        self.call("snapshot.roll_back", guid=guid, name="s")
        clone = self.call("snapshot.clone", guid=guid, name="s", alias="c")
        self.call("snapshot.delete", guid=guid, name="s")
        self.call("view.check", lun=9)
        view = self.call("view.add", guid=clone["guid"], read_only=True)
        self.call("view.remove", guid=clone["guid"], entry=view["entry"])
        self.call("disk.find", name="d")
        self.call("lu.modify", guid=guid, properties={"wcd": True})
        self.call("lu.set_online", guid=guid, online=True)
        await_green(self.mocked.nodes)
        self.call("move.run", guid=clone["guid"], path=f"{disks}/moved", bytes_per_second=0)
        self.call("lu.delete", guid=clone["guid"])
        self.call("store.inspect", path=f"{disks}/moved")
        self.call("lu.import", path=f"{disks}/moved")
        (disks / "e").touch()
        self.call("lu.create", path=f"{disks}/e", properties={"size": "1M"})
        self.call("config.apply", config=self.call("config.export"), dry_run=True)
        await_green(self.mocked.nodes)
        self.call("takeover", guids=[guid], node=1)
        self.call("failback", report=True)
        for on in (True, False):
            self.call("maintenance.set", on=on)
        self.call("unshare", guid=guid)

    def undo_settings(self) -> None:
        self.call("group.list", kind="target")
        self.call("group.delete", kind="target", name="t")
        self.call("group.remove_member", kind="host", name="h", member=HOST)
        self.call("account.remove", chap_user="v", host=HOST)
        self.call("initiator.delete", name=HOST)
        self.call("target.set_online", name=self.other_target, online=False)
        self.call("target.delete", name=self.other_target)
        self.call("portal_group.delete", name="p")
        self.call("folder.disallow", volume="pool")
        self.call("token.use", token=self.call("token.create", name="t", role="admin")["token"])
        self.call("token.delete", name="t")
        self.call("service_defaults.modify", management_url="https://san.example.org")
        self.call("takeover.set", automatic=True)
        self.call("state.set_online", online=True)
        self.call("key.rotate")
        self.call("config.merge")
        self.call("config.settle", node=0)

    def test_every_method_that_a_token_may_call(self) -> None:
        make_token(self.a, "viewer")
        self.make_volumes()
        self.make_targets()
        self.use_a_disk(self.cleanup.enter_context(mounted(self.mocked.folder / "disks", "xfs")))
        self.undo_settings()
        self.assertEqual(self.mismatches(), "")
        # These three need a state that other tests make.
        self.assertEqual({name for name, method in self.methods.items() if method["x-token-roles"]} - self.called,
                         {"lu.standby", "move.cancel", "volume.resync"})

        self.seen = [("wrong", self.methods["stats"]["result"]["schema"], {"lus": [], "more": 1})]
        self.assertIn("'more' was unexpected", self.mismatches())


if __name__ == "__main__":
    skip_unless_root()
    unittest.main()
