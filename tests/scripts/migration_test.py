"""stmfadm migrate, as hosts see its outcome. The identities that are expected come from the other targets' rules."""

import contextlib
import json
import re
import socket
import subprocess
import unittest
from pathlib import Path
from typing import Any

from iscsi_host import Host, inquiry, read, write
from pair_rig import PairTest, ask, designators, discover, export
from twinstar_rig import await_green, join, reserve_port, single_nodes

FILES = Path(__file__).with_name("migration")
T10, EUI, NAA, NAME = 1, 2, 3, 8
SHARED_NAA = "6589cfc000000aabbccddeeff0011223"


class Migration(PairTest):
    def setUp(self) -> None:
        self.node, self.peer = self.enterContext(single_nodes(2))
        self.folder = self.node.state_dir.parent
        self.portal = reserve_port(self.enterContext(contextlib.ExitStack()))
        for name in "abcd":
            (self.folder / f"{name}.img").write_bytes(name.encode() * (4 << 20))

    def text_of(self, name: str) -> str:
        return (FILES / name).read_text().replace("@FOLDER@", str(self.folder)).replace("@PORT@", self.portal[10:])

    def save(self, content: str | bytes, name: str = "old.conf") -> str:
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def migrate(self, name: str) -> str:
        """Returns the notes."""
        self.save(self.text_of(name))
        planned = ask(self.node, "migrate", "--dry-run", "old.conf")
        self.assertEqual((export(self.node)["lus"], list(self.folder.glob("*.stmf"))), ([], []))
        said = self.node.must("stmfadm", "migrate", "old.conf")
        self.assertNotRegex(said + json.dumps(planned) + self.node.log.read_text(), "secret[-#]of|secret of user|tiny")
        self.assertIn("Nothing to change", self.node.must("stmfadm", "migrate", "old.conf"))
        self.node.restart_as(self.node.programs)
        self.wwids = [disk["wwid"] for disk in planned["disks"]]
        return "\n".join(planned["notes"])

    def disks(self, target: str, name: str = "host", portal: str | None = None, **login: Any) -> dict[int, str] | None:
        """Returns each LUN's file and whether it can be written, or None if the host cannot log in."""
        address = f"iscsi://{portal or self.node.portal}/{target}"
        try:
            with Host(f"{address}/0", name, **login) as host:
                luns = host.luns()
        except ConnectionError:
            return None
        found = {}
        for lun in luns:
            with Host(f"{address}/{lun}", name, **login) as host:
                command = read(0, 1)
                command.takes = 4096
                data = host.must(command)
                rewrite = write(0, data[:512])
                rewrite.sends = data
                found[lun] = data[:1].decode() + ("" if host.run(rewrite) == "good" else " read-only")
        return found

    def identity(self, target: str, lun: int, name: str = "host", portal: str | None = None,
                 **login: Any) -> tuple[str, str, dict[int, bytes], int]:
        with Host(f"iscsi://{portal or self.node.portal}/{target}/{lun}", name, **login) as host:
            standard = host.must(inquiry())
            own = {kind: value for (of, kind), value in designators(host).items() if of == 0 and kind != 6}
            return standard[8:32].decode(), host.must(inquiry(0x80))[4:].decode(), own, host.size()

    def test_lio(self) -> None:
        notes = self.migrate("saveconfig.json")
        acls, demo = "iqn.2003-01.org.linux-iscsi.san:acls", "iqn.2003-01.org.linux-iscsi.san:demo"
        one: dict[str, Any] = {"name": "one", "portal": self.portal, "user": "one", "secret": "tiny"}
        two: dict[str, Any] = {"name": "two", "portal": self.portal, "user": "two", "secret": "secret-of-two"}
        self.assertEqual(self.disks(acls, **one), {0: "a", 7: "b read-only"})
        self.assertEqual(self.disks(acls, **two, mutual=("san", "secret-of-san")), {0: "b"})
        for name, portal in ("two", self.portal), ("three", self.portal), ("four", self.portal), ("one", None):
            self.assertIsNone(self.disks(acls, name, portal, user="one", secret="tiny"), name)
        self.assertIsNone(self.disks(acls, "three", self.portal))
        self.assertEqual((self.disks(demo, "one"), self.disks(demo, "two")), ({0: "b read-only"}, {}))
        self.assertIsNone(self.disks("iqn.2003-01.org.linux-iscsi.san:off"))

        serial = "3f1c9a52-7be4-4d06-9c38-51a0e7d2b6f4"
        self.assertEqual(self.identity(acls, 0, **one), (
            "LIO-ORG database-of-the ", serial,
            {NAA: bytes.fromhex("60014053f1c9a527be44d069c3851a0e"),
             T10: f"LIO-ORG database-of-the:{serial}\0".encode()}, 2 << 20))
        self.assertEqual(self.wwids, ["360014053f1c9a527be44d069c3851a0e", "36001405a12" + "0" * 22])
        self.assertEqual([lu["write_cache"] for lu in ask(self.node, "list-disk")], [True, False])
        self.assertEqual(ask(self.node, "list-target", acls)[0]["tags"][0]["tag"], 3)
        for part in "scratch", "tpg4", "san:off", "loopback", "secret of one is short", "three has no secret":
            self.assertIn(part, notes)

    def test_tgt(self) -> None:
        notes = self.migrate("targets.conf")
        first, second, third = (f"iqn.2026-01.test:{name}" for name in ("first", "second", "third"))
        alice: dict[str, Any] = {"user": "alice", "secret": "secret-of-alice"}
        self.assertEqual(self.disks(first, **alice, mutual=("san", "secret-of-san")), {1: "a", 2: "b"})
        self.assertEqual(self.disks(first, user="bob", secret="secret#of-bob"), {1: "a", 2: "b"})
        self.assertEqual(self.disks(second, **alice), {4: "c read-only"})
        self.assertEqual([self.disks(first), self.disks(second, user="bob", secret="secret#of-bob"), self.disks(third)],
                         [None] * 3)
        self.assertEqual(self.identity(first, 1, **alice), (
            "IET     VIRTUAL-DISK    ", "beaf11".rjust(36),
            {T10: b"IET     00010001".ljust(36, b"\0"), NAA: bytes.fromhex("60000000000000000e00000000010001")},
            4 << 20))
        self.assertEqual(self.wwids, ["360000000000000000e00000000010001", "360000000000000000e00000000010002",
                                      "36" + "bac000007".rjust(31, "0"), "360000000000000000e000000000a0001"])
        for part in "absent.img", "10.1.2.3/8", "MaxBurstLength", "account alice":
            self.assertIn(part, notes)

    def test_tgt_follows_includes(self) -> None:
        (self.folder / "conf.d").mkdir()
        self.save(f"<target iqn.2026-01.test:b>\nbacking-store {self.folder}/b.img\n</target>\n", "conf.d/1.conf")
        self.save(f"<target iqn.2026-01.test:a>\nbacking-store {self.folder}/a.img\n</target>\n", "conf.d/2.conf")
        self.save("<target broken", "conf.d/3.conf.old")
        self.save(f"include {self.folder}/conf.d/*.conf\ninclude old.conf\n")
        self.assertEqual([(Path(disk["path"]).name, disk["wwid"][-5:]) for disk in
                          ask(self.node, "migrate", "old.conf")["disks"]], [("a.img", "10001"), ("b.img", "20001")])

    def test_scst(self) -> None:
        notes = self.migrate("scst.conf")
        groups, chap = "iqn.2006-10.net.vlnb:groups", "iqn.2006-10.net.vlnb:chap"
        self.assertEqual([self.disks(groups, name) for name in ("web1", "one", "web10", "db")],
                         [{0: "b", 1: "a"}, {0: "b", 1: "a"}, {}, {0: "a read-only"}])
        joe: dict[str, Any] = {"user": "joe", "secret": "secret#of-joe"}
        self.assertEqual(self.disks(chap, **joe, mutual=("san", "secret-of-san")), {0: "b"})
        self.assertEqual([self.disks(chap), self.disks("iqn.2006-10.net.vlnb:off")], [None, None])
        self.assertEqual(self.identity(groups, 0), (
            "SCST_FIOdisk01          ", "27cddc71", {T10: b"SCST_FIO27cddc71-disk01", EUI: b"27cddc71"}, 4 << 20))
        self.assertEqual(self.identity(chap, 0, **joe)[:2], ("TrueNAS iSCSI Disk      ", "0123abc"))
        self.assertEqual(self.wwids, ["23237636464633731", "3" + SHARED_NAA])
        for part in "nothing", "rotational", "vlnb:off":
            self.assertIn(part, notes)

    def test_ctld(self) -> None:
        notes = self.migrate("ctl.conf")
        free, shop, denied = (f"iqn.2012-06.com.example:{name}" for name in ("open", "shop", "denied"))
        user: dict[str, Any] = {"portal": self.portal, "user": "user", "secret": "secret of user"}
        self.assertEqual(self.disks(free, portal=self.portal), {0: "a"})
        self.assertEqual(self.disks(shop, "one", **user, mutual=("san", "secret-of-san")), {3: "b read-only"})
        self.assertEqual([self.disks(shop, "two", **user), self.disks(shop, "one", self.portal), self.disks(free),
                          self.disks(denied, portal=self.portal)], [None] * 4)
        self.assertEqual(self.identity(free, 0, portal=self.portal), (
            "FREEBSD CTLDISK         ", "MYSERIAL0000",
            {T10: b"FREEBSD " + b"MYDEVID0000".ljust(16, b"\0"), NAME: f"{free},lun,0".encode().ljust(36, b"\0")},
            2 << 20))
        self.assertEqual(self.wwids, ["1FREEBSD_MYDEVID0000", "3" + SHARED_NAA])
        self.assertEqual(discover(self.portal), {free: {f"{self.portal},257"}})
        for part in "rpm", "example:denied":
            self.assertIn(part, notes)

    def test_a_joined_pair_serves_the_disks_through_both_nodes(self) -> None:
        join(self.peer, self.node)
        self.node.must("stmfadm", "migrate", self.save(self.text_of("scst.conf")))
        await_green([self.node, self.peer])
        self.assert_alike(self.node, self.peer)
        self.peer.must("stmfadm", "takeover")
        self.assertEqual(self.disks("iqn.2006-10.net.vlnb:groups", "db", self.peer.portal), {0: "a read-only"})
        self.assertIsNone(self.disks("iqn.2006-10.net.vlnb:chap", portal=self.peer.portal))

    def test_other_line_ends_encodings_and_spacing_mean_the_same(self) -> None:
        for name in "saveconfig.json", "targets.conf", "scst.conf", "ctl.conf":
            text = self.text_of(name)
            comment = "// caf\xe9\n" if name.endswith("json") else "# caf\xe9\n"
            plain = ask(self.node, "migrate", "--dry-run", self.save(text))
            for content in (text.replace("\n", "\r\n").encode(), text.replace("\n", "\r").encode(),
                            text.rstrip().encode(), text.encode("utf-8-sig"),
                            text.encode("utf-16"), (text + comment).encode("latin-1"),
                            re.sub(r"(?m)^[ \t]*", " \t ", text).encode(),
                            re.sub(r"(?m)(?<!\\)$", " \t\n", text).encode(),
                            re.sub(r"(?m)^(\s*[\w-]+) ", "\\1\t  ", text).encode()):
                self.assertEqual(ask(self.node, "migrate", "--dry-run", self.save(content)), plain, content[:60])

    def assert_changes_nothing(self, content: str | bytes, *parts: str) -> None:
        before = export(self.node), sorted(self.folder.glob("*.stmf"))
        done = self.node.run("stmfadm", "migrate", self.save(content))
        self.assert_refused(done, *parts)
        self.assertNotIn("hidden", done.stderr)
        self.assertEqual((export(self.node), sorted(self.folder.glob("*.stmf"))), before)

    def test_a_mistake_is_named_with_its_line_and_no_secret(self) -> None:
        cases: list[tuple[str | bytes, list[str]]] = [
            ('{"storage_objects": [],\n"chap_password": "hidden" x}', ["line 2", "not JSON"]),
            ('{"storage_objects": [{"plugin": ["hidden"]}]}', ["type"]),
            ('{"version": 1, "lus": []}', ["use apply"]),
            ("\n<target iqn.a>\nincominguser hidden\n</target>", ["line 3", "a user and a secret"]),
            ("<target iqn.a>\n", ["line 1", "never ends"]),
            ("include missing.conf\n", ["missing.conf is missing"]),
            ("TARGET_DRIVER iscsi {\n}\n}\n", ["line 3"]),
            ("[HANDLER vdisk]\n", ["old format"]),
            ("auth-group a {\nchap user my hidden\n}", ["line 2"]),
            ("target {\n}", ["UCL"]),
            ("target iqn.a { auth-group none }", ["no auth-group none"]),
            (b"target iqn.a { chap user hidden-caf\xe9 }", ["not UTF-8"]),
            ("", ["not LIO's"]), (b"\x7fELF\0\0\0\1", ["not text"])]
        for content, parts in cases:
            self.assert_changes_nothing(content, *parts)

    def test_a_failure_changes_nothing(self) -> None:
        text = self.text_of("ctl.conf")
        self.assert_changes_nothing(text.replace("b.img", "gone.img"), "gone.img is missing")
        self.assert_changes_nothing(text.replace("4096", "520"), "block size")
        with socket.create_server(("127.0.0.1", 0)) as taken:
            self.assert_changes_nothing(text.replace(self.portal, f"127.0.0.1:{taken.getsockname()[1]}"), "in use")

    def test_a_store_that_the_old_target_holds_is_refused(self) -> None:
        with (self.folder / "b.img").open("r+b") as store, subprocess.Popen(["sleep", "600"], stdin=store) as holder:
            store.close()
            try:
                self.assert_changes_nothing(self.text_of("scst.conf"), "b.img is still in use", f"pid {holder.pid}")
                self.assertIn("still in use", self.node.must("stmfadm", "migrate", "--dry-run", "old.conf"))
            finally:
                holder.kill()

    def test_what_the_node_has_already_is_not_shown_to_the_new_hosts(self) -> None:
        self.node.must("itadm", "create-target", "-n", "iqn.2006-10.net.vlnb:chap")
        self.assert_changes_nothing(self.text_of("scst.conf"), "exists already")
        self.node.must("itadm", "delete-target", "-f", "iqn.2006-10.net.vlnb:chap")
        self.node.share("-s", "1M", "mine.img")
        self.assert_changes_nothing(self.text_of("scst.conf"), "through all targets")

    def test_a_host_that_shares_a_group_does_not_give_the_others_its_disks(self) -> None:
        self.node.must("stmfadm", "create-hg", "both")
        self.node.must("stmfadm", "add-hg-member", "-g", "both", "iqn.2026-01.test:one", "iqn.2026-01.test:db")
        self.node.must("stmfadm", "migrate", self.save(self.text_of("scst.conf")))
        self.assertEqual([self.disks("iqn.2006-10.net.vlnb:groups", name) for name in ("one", "db")],
                         [{0: "b", 1: "a"}, {0: "a read-only"}])

    def test_a_dry_run_needs_no_daemon(self) -> None:
        self.node.kill()
        self.assertIn("1FREEBSD_MYDEVID0000", self.node.must("stmfadm", "migrate", "--dry-run",
                                                             self.save(self.text_of("ctl.conf"))))


if __name__ == "__main__":
    unittest.main()
