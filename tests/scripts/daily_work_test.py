"""Disks by name, hosts, reservations and what automation needs, on either node of a pair."""

import json
import os
import struct
import unittest
from typing import Any

from iscsi_host import BLOCK, Command, Host, inquiry, read, register, reserve, unit_ready, write
from pair_rig import HOST, PairTest, ask, designators, export, identity, make_lu
from reports import active_count, status
from twinstar_rig import Node, await_green, joined_pair, nodes, single_nodes, wait_for

OTHER = "iqn.2026-01.test:other"
WRITE_EXCLUSIVE = 1


class Names(PairTest):
    def setUp(self) -> None:
        self.node, = self.enterContext(single_nodes(1))
        self.folder = self.node.state_dir.parent
        self.guid = make_lu(self.node, "db.img", "-p", "alias=db", "-p", "guid=6abcdef1" + "1" * 24)

    def test_an_alias_a_path_or_digits_stand_for_a_guid(self) -> None:
        (self.folder / "link").symlink_to("db.img")
        for name in "db", "db.img", f"{self.folder}/db.img", "./link", "6abcdef1", "6ABCDEF111", "3" + self.guid:
            self.assertEqual(self.node.must("stmfadm", "list-lu", name), f"LU Name: {self.guid}\n", name)
        for line in ("add-view db", "list-view -l db", "remove-view -a -l db", "offline-lu db", "online-lu db",
                     "modify-lu -s 2M db", "list-disk db", "list-reservation db", "delete-lu db"):
            self.node.must("stmfadm", *line.split())
        self.assertEqual(ask(self.node, "list-lu"), [])

    def test_an_ambiguous_name_is_refused(self) -> None:
        other = make_lu(self.node, "other.img", "-p", "alias=db.img", "-p", "guid=6abcdef1" + "2" * 24)
        for name in "db.img", "6abcdef1":
            for command in "delete-lu", "unshare":
                self.assert_refused(self.node.run("stmfadm", command, name), "ambiguous", self.guid, other)
        self.assertEqual(len(ask(self.node, "list-lu")), 2)

    def test_a_name_that_fits_nothing_is_refused(self) -> None:
        self.assert_refused(self.node.run("stmfadm", "unshare", "bd"), "bd: not found; did you mean db?")
        self.assert_refused(self.node.run("stmfadm", "add-view", "dbb"), "did you mean db?")
        self.assert_refused(self.node.run("stmfadm", "unshare", "6abcdef"), "not found")
        self.assertEqual(self.node.run("stmfadm", "delete-lu", "nothing").stderr,
                         "stmfadm: nothing: must be 32 hexadecimal digits long\n")

    def test_an_lu_may_have_another_kind_of_identity(self) -> None:
        cases = {"0011223344556677": {2: bytes.fromhex("0011223344556677")},
                 "naa.5000c50012345678": {3: bytes.fromhex("5000c50012345678")},
                 "t10.ACME%20%20%20%20disk-7": {1: b"ACME    disk-7"}}
        for number, (guid, expected) in enumerate(cases.items()):
            address = self.node.share("-s", "1M", "-p", f"guid={guid}", f"disk{number}")
            found = {kind: value for (of, kind), value in identity(address).items() if of == 0 and kind != 6}
            self.assertEqual(found, expected)
            self.assertEqual(ask(self.node, "list-disk", guid)[0]["path"], f"{self.folder}/disk{number}")
        self.assert_refused(self.node.run("stmfadm", "share", "-s", "1M", "-p", "guid=0011223344556677", "again"),
                            "guid in use")
        self.assert_refused(self.node.run("stmfadm", "modify-lu", "-p", "guid=1011223344556677", "disk0"), "is fixed")

        exported = self.node.must("stmfadm", "export")
        self.assertEqual(self.node.run("stmfadm", "apply", "-", stdin=exported).stdout, "Nothing to change.\n")
        self.node.restart_as(self.node.programs)
        self.assertEqual(self.node.must("stmfadm", "export"), exported)

    def test_list_disk_fits_100_columns_and_cuts_no_name(self) -> None:
        name, host = "n" * 70, "iqn.2026-01.test:" + "h" * 70
        self.node.share("-s", "1M", "-p", f"alias={name}", "--host", host, "--host", HOST, "long.img")
        text = self.node.must("stmfadm", "list-disk")
        self.assertLessEqual(max(map(len, text.splitlines())), 100)
        for part in name, host, HOST:
            self.assertIn(part, text)
        self.assertRegex(text, r"(?m)^db +1M +0B +node 0 +none$")

    def test_a_store_that_has_grown_is_noted_and_the_size_stays(self) -> None:
        os.truncate(self.folder / "db.img", 3 << 20)
        self.assertIn("its store has grown to 3M", self.node.must("stmfadm", "list-disk"))
        self.assertEqual(ask(self.node, "list-disk")[0]["size_bytes"], 1 << 20)
        self.node.must("stmfadm", "modify-lu", "-s", "3M", "db")
        self.assertNotIn("grown", self.node.must("stmfadm", "list-disk"))

    def test_share_may_be_run_twice(self) -> None:
        line = ["share", "--exists-ok", "-s", "1M", "--host", HOST, "new.img"]
        first, second = ask(self.node, *line), ask(self.node, *line)
        self.assertEqual((first["origin"], second["origin"], second["guid"]), ("created", "known", first["guid"]))
        self.assert_refused(self.node.run("stmfadm", "share", "new.img"), "already shared")
        self.assert_refused(self.node.run("stmfadm", "share", "--exists-ok", "-s", "2M", "new.img"), "size=1048576")

    def test_apply_creates_files_only_on_request_and_takes_them_back(self) -> None:
        path = self.folder / "made.img"
        config: dict[str, Any] = {"version": 1, "lus": [{"path": str(path), "properties": {"size": "2M"}}]}
        self.assert_refused(self.node.run("stmfadm", "apply", "-", stdin=json.dumps(config)), "made.img")
        failing = config | {"lus": config["lus"] + [{"path": f"{self.folder}/no/x", "properties": {"size": "1M"}}]}
        self.assert_refused(self.node.run("stmfadm", "apply", "--create-missing", "-", stdin=json.dumps(failing)))
        self.assertEqual(list(self.folder.glob("made*")), [])
        done = self.node.run("stmfadm", "apply", "--create-missing", "--json", "-", stdin=json.dumps(config))
        self.assertEqual((json.loads(done.stdout), path.stat().st_size), ({"changes": [f"+ LU {path}"]}, 2 << 20))

    def test_limits_are_kept_and_fail_no_command(self) -> None:
        address = self.node.share("-p", "alias=db", "db.img")
        self.node.must("stmfadm", "modify-lu", "-p", "max-iops=200", "-p", "max-bandwidth=1M", "db")
        self.node.restart_as(self.node.programs)
        properties = export(self.node)["lus"][0]["properties"]
        self.assertEqual((properties["max-iops"], properties["max-bandwidth"]), ("200", "1048576"))
        with Host(address) as host:
            host.must(unit_ready())
            commands = [host.send(write(8 * number, bytes([number]) * 4096)) for number in range(60)]
            self.assertEqual({host.outcome(command) for command in commands}, {"good"})
            # These would take longer than the test's patience, if the reservation had to wait for their turns.
            self.node.must("stmfadm", "modify-lu", "-p", "max-bandwidth=1K", "db")
            commands = [host.send(write(64 * number, bytes(32768))) for number in range(16)]
            host.must(unit_ready())
            with Host(address, OTHER) as other:
                other.must(register(1))
            self.node.must("stmfadm", "modify-lu", "-p", "max-iops=none", "-p", "max-bandwidth=none", "db")
            self.assertEqual({host.outcome(command) for command in commands}, {"good"})
        self.assertNotIn("max-iops", export(self.node)["lus"][0]["properties"])
        for value in "max-iops=0", "max-iops=fast", "max-bandwidth=5", "max-bandwidth=-1M":
            self.assert_refused(self.node.run("stmfadm", "modify-lu", "-p", value, "db"), "or none")


class OnAJoinedPair(PairTest):
    def start_pair(self) -> list[Node]:
        return self.enterContext(joined_pair())

    def setUp(self) -> None:
        self.pair = self.start_pair()
        line = ["--exists-ok", "-s", "4M", "-p", "alias=db", "-p", "peer-access=non-optimized", "--host", HOST,
                "--host", OTHER, "db.img"]
        shared = [ask(node, "share", *line) for node in self.pair]
        self.urls = [f"iscsi://{node.portal}/{one['targets'][0]['name']}/0" for node, one in zip(self.pair, shared)]
        await_green(self.pair)

    def test_either_node_shows_which_host_sees_which_disk(self) -> None:
        with Host(self.urls[0], HOST) as first, Host(self.urls[1], HOST) as second:
            first.must(write(0, b"x" * 8192))
            second.must(read(0, 1))
            for node in self.pair:
                disk, = ask(node, "list-disk")
                self.assertEqual([one["host"] for one in disk["hosts"]], [HOST, OTHER])
                self.assertEqual((disk["name"], disk["owner"], disk["logged_in"]), ("db", 0, [HOST]))
                self.assertGreaterEqual(disk["used_bytes"], 8192)
                host, other = ask(node, "list-host")
                self.assertEqual([session["node"] for session in host["sessions"]], [0, 1])
                self.assertEqual((host["addresses"], other["sessions"]), (["127.0.0.1"], []))
                self.assertEqual([[disk["name"] for disk in one["disks"]] for one in (host, other)], [["db"], ["db"]])
                self.assertRegex(node.must("stmfadm", "list-host", HOST), r"node 1, from 127.0.0.1(.|\n)*LUN 0  db")
        wait_for("the logouts", lambda: not ask(self.pair[1], "list-host", HOST)[0]["sessions"])
        host, = ask(self.pair[1], "list-host", HOST)
        self.assertEqual((host["writes"]["bytes"], host["reads"]["bytes"]), (8192, BLOCK))
        self.assertEqual(host["addresses"], ["127.0.0.1"])

    def test_disconnect_ends_one_hosts_sessions_on_both_nodes(self) -> None:
        with Host(self.urls[0], HOST) as first, Host(self.urls[1], HOST) as second, Host(self.urls[0], OTHER) as other:
            self.assertEqual(ask(self.pair[1], "disconnect", HOST.upper())["sessions"], 2)
            self.assertEqual([host.run(unit_ready()) for host in (first, second, other)], ["lost", "lost", "good"])
        self.assert_refused(self.pair[0].run("stmfadm", "disconnect", "iqn.2026-01.test:nobody"), "not found")

    def test_unshare_needs_force_while_a_host_uses_the_disk_and_keeps_the_data(self) -> None:
        guid = ask(self.pair[0], "list-disk")[0]["guid"]
        with Host(self.urls[1], HOST) as host:
            host.must(write(0, b"d" * BLOCK))
            for node in self.pair:
                self.assert_refused(node.run("stmfadm", "unshare", "db"), HOST, "--force")
            self.pair[1].must("stmfadm", "unshare", "--force", "db")
        for node in self.pair:
            self.assertEqual((export(node)["lus"], export(node)["views"]), ([], []))
        self.assertEqual(export(self.pair[1])["host_groups"], [])
        with Host(self.pair[0].share("db.img")) as host:
            self.assertEqual((host.must(read(0, 1)), designators(host)[0, 3].hex().upper()), (b"d" * BLOCK, guid))
        wait_for("the logout", lambda: not ask(self.pair[0], "list-disk")[0]["logged_in"])
        self.pair[0].must("stmfadm", "unshare", "db")
        for node in self.pair:
            self.assertEqual((export(node)["lus"], export(node)["views"]), ([], []))

    def test_a_stuck_reservation_is_shown_and_freed(self) -> None:
        with Host(self.urls[0], HOST) as holder, Host(self.urls[1], OTHER) as other:
            holder.must(register(0xA1))
            other.must(register(0xFEDCBA9876543210))
            holder.must(reserve(0xA1, WRITE_EXCLUSIVE))
            self.assertEqual(other.run(write(0, bytes(BLOCK))), "status 18")
            for node in self.pair:
                shown = ask(node, "list-reservation", "db")
                self.assertEqual(shown["reservation"], {"type": "write-exclusive", "holders": [HOST]})
                self.assertEqual([one["key"] for one in shown["registrations"]], ["0xa1", "0xfedcba9876543210"])
                self.assertIn(f"is reserved by {HOST}", node.run("stmfadm", "status").stdout)
            self.pair[1].must("stmfadm", "clear-reservation", "db")
            for host in holder, other:
                self.assertEqual(host.outcome(host.send(unit_ready())), "6/2A/03")
            other.must(write(0, bytes(BLOCK)))
            self.assertEqual(other.keys(), set())
        self.pair[0].kill()
        wait_for("the takeover", lambda: active_count(self.pair[1]) == 1)
        self.assertEqual(ask(self.pair[1], "list-reservation", "db")["registrations"], [])

    def test_an_old_style_reserve_is_freed_too(self) -> None:
        with Host(self.urls[0], HOST) as holder, Host(self.urls[0], OTHER) as other:
            holder.must(Command(struct.pack(">B5x", 0x16)))
            self.assertEqual(ask(self.pair[1], "clear-reservation", "db")["reservation"]["type"], "reserve-6")
            self.assertTrue(holder.outcome(holder.send(unit_ready())).startswith("6/29/"))
            other.must(write(0, bytes(BLOCK)))
            other.must(inquiry())

    def test_a_disk_that_is_deleted_while_its_former_owner_is_down_stays_deleted(self) -> None:
        first, second = self.pair
        first.kill()
        wait_for("the takeover", lambda: active_count(second) == 1)
        second.must("stmfadm", "unshare", "db")
        for path in first.state_dir.parent.glob("db.img*"):
            path.unlink()
        second.restart_as(second.programs)
        first.restart()
        wait_for("both to forget it", lambda: all(status(one)["pair"]["connected"] and not status(one)["lus"]
                                                  for one in self.pair))


class OnAPairThatIsNotJoined(OnAJoinedPair):
    def start_pair(self) -> list[Node]:
        return self.enterContext(nodes(2))


if __name__ == "__main__":
    unittest.main()
