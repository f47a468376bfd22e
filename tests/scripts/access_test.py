"""Read-only views, access rules, a target's accounts and host rules, through both nodes of a joined pair."""

import contextlib
import json
import struct
import unittest
from typing import Any

from iscsi_host import BLOCK, Command, Host, compare_and_write, read, register, unit_ready, unmap, write, write_same
from pair_rig import (HOST, OTHER_SECRET, SECRET, TARGET, PairTest, ask, discover, export, make_lu, secret_file, url)
from twinstar_rig import await_green, joined_pair, nodes

OTHER = "iqn.2026-01.test:other"
WRITE_PROTECTED = "7/27/00"


class Access(PairTest):
    def setUp(self) -> None:
        self.pair = self.enterContext(joined_pair())
        self.node = self.pair[0]
        make_lu(self.node, "a", "-p", "peer-access=non-optimized")
        self.itadm("create-target", "-n", TARGET)
        await_green(self.pair)

    def itadm(self, *words: str) -> str:
        return self.node.must("itadm", *words)

    def run_lines(self, *lines: str) -> None:
        for line in lines:
            self.node.must("stmfadm", *line.split())

    def seen(self, name: str = HOST, **login: Any) -> list[int] | None:
        """Returns the LUNs that the host gets, which both nodes must agree on, or None if it cannot log in."""
        found: list[list[int] | None] = [None, None]
        for number, node in enumerate(self.pair):
            with contextlib.suppress(ConnectionError), Host(url(node), name, **login) as host:
                found[number] = host.luns()
        self.assertEqual(found[0], found[1])
        return found[0]

    def assert_survives_export_and_restart(self) -> None:
        before = self.node.must("stmfadm", "export")
        self.assertNotIn(SECRET, before + self.node.log.read_text() + self.node.must("stmfadm", "events"))
        self.assertEqual(self.node.run("stmfadm", "apply", "--prune", "-", stdin=before).stdout, "Nothing to change.\n")
        self.pair[1].restart_as(self.node.programs)
        await_green(self.pair)
        self.assert_alike(*self.pair)
        self.assertEqual(self.pair[1].must("stmfadm", "export"), before)

    def test_a_read_only_view_stops_every_write_of_its_hosts_only(self) -> None:
        self.run_lines("create-hg readers", f"add-hg-member -g readers {OTHER}", "add-view --read-only -h readers a",
                       "create-hg writers", f"add-hg-member -g writers {HOST}", "add-view -h writers a")
        self.assert_survives_export_and_restart()
        data = b"w" * BLOCK
        mode_sense = Command(struct.pack(">BxBxBx", 0x1A, 0x3F, 255), takes=255)
        for node in self.pair:
            with Host(url(node), HOST) as writer, Host(url(node), OTHER) as reader:
                writer.must(write(0, data))
                for command in (write(0, bytes(BLOCK)), write_same(0, 8, bytes(BLOCK)), unmap(0, 2048),
                                compare_and_write(0, data, bytes(BLOCK))):
                    self.assertEqual(reader.run(command), WRITE_PROTECTED, command.cdb.hex())
                self.assertEqual(reader.must(read(0, 1)), data)
                self.assertEqual([host.must(mode_sense)[2] >> 7 for host in (writer, reader)], [0, 1])
                writer.must(register(1))

    def test_rules_by_address_and_by_name(self) -> None:
        self.run_lines("add-view a")
        for rules, admitted in (("127.0.0.0/8", [HOST, OTHER]), ("192.0.2.0/24,::1", []), ("IQN.*:h?st", [HOST]),
                                ("127.0.0.1,!*:host", [OTHER]), ("192.0.2.7,*", []), ("all", [HOST, OTHER])):
            self.itadm("modify-target", "--allow", rules, TARGET)
            self.assertEqual([name for name in (HOST, OTHER) if self.seen(name) == [0]], admitted, rules)
        self.itadm("modify-target", "--allow", "192.0.2.7", TARGET)
        self.assertEqual(discover(self.node.portal), {})
        self.assert_survives_export_and_restart()
        for rules in "192.0.2.300", "!iqn.a,!iqn.b":
            self.assert_refused(self.node.run("itadm", "modify-target", "--allow", rules, TARGET), "Invalid rule")
        self.assertEqual([one["host"] for one in ask(self.node, "list-disk")[0]["hosts"]], ["192.0.2.7"])

    def test_accounts_belong_to_their_target(self) -> None:
        self.run_lines("add-view a")
        secret, other_secret = (secret_file(self.node, one) for one in (SECRET, OTHER_SECRET))
        self.itadm("create-initiator", "-S", other_secret, HOST)
        self.itadm("modify-target", "-a", "chap", TARGET)
        self.itadm("add-account", "-u", "shared", "-S", secret, "--mutual-user", "array", "--mutual-secret-file",
                   other_secret, TARGET)
        self.itadm("add-account", "-u", "own", "-S", other_secret, "--host", OTHER, TARGET)
        self.assert_survives_export_and_restart()
        self.assertEqual(self.seen(user="shared", secret=SECRET, mutual=("array", OTHER_SECRET)), [0])
        self.assertEqual(self.seen(OTHER, user="own", secret=OTHER_SECRET), [0])
        for name, user, given in ((HOST, None, None), (HOST, None, OTHER_SECRET), (HOST, "own", OTHER_SECRET),
                                  (HOST, "shared", OTHER_SECRET), (OTHER, "shared", SECRET)):
            self.assertIsNone(self.seen(name, user=user, secret=given), (name, user, given))
        self.assertIn(f"account:  own, for {OTHER}", self.itadm("list-access"))
        self.itadm("remove-account", "-u", "shared", TARGET)
        self.assertIsNone(self.seen(user="shared", secret=SECRET))

    def test_an_account_from_an_export_has_no_secret_and_lets_nobody_in(self) -> None:
        self.run_lines("add-view a")
        config = export(self.node)
        config["targets"][0] |= {"auth": "chap", "accounts": [{"chap_user": "user", "chap_secret_set": True}]}
        self.assertEqual(self.node.run("stmfadm", "apply", "-", stdin=json.dumps(config)).returncode, 0)
        for secret in None, "", SECRET:
            self.assertIsNone(self.seen(user="user", secret=secret))

    def test_a_short_secret_needs_its_option_and_gets_a_warning(self) -> None:
        self.run_lines("add-view a")
        self.itadm("modify-target", "-a", "chap", TARGET)
        words = ["create-initiator", "-S", secret_file(self.node, "short"), HOST]
        self.assert_refused(self.node.run("itadm", *words), "between 12 and 255")
        self.assertIn("warning", self.node.run("itadm", *words, "--short-secret").stderr)
        self.assertEqual(self.seen(secret="short"), [0])

    def test_host_rules_give_overlapping_sets_of_disks(self) -> None:
        make_lu(self.node, "b")
        self.run_lines(f"offline-target {TARGET}", "create-tg t", f"add-tg-member -g t {TARGET}", "create-hg web",
                       "create-hg rest", f"online-target {TARGET}", "add-view -t t -h web -n 0 a",
                       "add-view -t t -h web -n 1 b", "add-view -t t -h rest -n 5 b",
                       "set-host-rules -g t iqn.*:web*=web !*:guest=rest")
        self.assert_survives_export_and_restart()
        self.assertEqual([self.seen(name) for name in ("WEB1", "db", "guest")], [[0, 1], [5], []])
        with Host(url(self.node), "web2") as host:
            host.must(unit_ready())
            self.run_lines("set-host-rules -g t")
            self.assertEqual(host.luns(), [])


class NotJoined(PairTest):
    def test_share_on_the_peer_does_not_widen_a_read_only_view(self) -> None:
        first, second = self.enterContext(nodes(2))
        make_lu(first, "a")
        first.must("itadm", "create-target")
        first.must("stmfadm", "add-view", "--read-only", "a")
        self.assert_refused(second.run("stmfadm", "share", "a"), "the peer restricts this disk")


if __name__ == "__main__":
    unittest.main()
