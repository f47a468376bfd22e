"""Nodes become a pair with `invite` and `join`, or with `merge-config`, and a blank node replaces a dead one."""

import contextlib
import json
import re
import subprocess
import unittest
from operator import itemgetter

from iscsi_host import Host, read, write
from pair_rig import (HOST, OTHER_SECRET, SECRET, TARGET, PairTest, admits, discover, export, identity, load, make_lu,
                      secret_file, url)
from reports import active_count, problems, status
from stalls import block, stopped
from twinstar_rig import Node, await_green, invite, join, nodes, reserve_port, single_nodes, wait_for


def try_join(node: Node, token: str) -> subprocess.CompletedProcess[str]:
    return node.run("stmfadm", "join", "--listen", node.link, token)


def saved_key(node: Node) -> str:
    return str(json.loads((node.state_dir / "config.json").read_text())["pairing"]["link"]["key"])


class ThreeNodes(PairTest):
    def setUp(self) -> None:
        self.a, self.b, self.c = self.enterContext(single_nodes(3))
        self.cleanup = self.enterContext(contextlib.ExitStack())

    def assert_single(self, *running: Node) -> None:
        for node in running:
            self.assertIsNone(status(node)["pair"])


class Tokens(ThreeNodes):
    def test_the_printed_line_makes_a_pair_that_is_up_when_it_returns(self) -> None:
        line = self.a.must("stmfadm", "invite", "--listen", self.a.link).splitlines()[-1].split()
        self.assertEqual(line[:3], ["stmfadm", "join", "--listen"])
        self.b.must(*line[:3], self.b.link, line[4])
        for number, node in enumerate((self.a, self.b)):
            self.assertEqual((status(node)["node"], problems(node)), (number, ""))
            self.assertNotIn(line[4], node.log.read_text())
            self.assertNotIn(saved_key(node), node.log.read_text() + node.must("stmfadm", "status", "--json"))

    def test_a_token_may_come_on_standard_input(self) -> None:
        done = self.b.run("stmfadm", "join", "--listen", self.b.link, "-", stdin=f"\ufeff {invite(self.a)}\r\n")
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_a_token_works_once(self) -> None:
        token = invite(self.a)
        self.assertEqual(try_join(self.b, token).returncode, 0)
        self.b.kill()
        self.assert_refused(try_join(self.c, token), "invite")
        self.assert_single(self.c)

    def test_a_token_expires(self) -> None:
        token = invite(self.a, "--timeout", "1")
        wait_for("the port to close", lambda: self.c.run("stmfadm", "invite", "--listen", self.a.link).returncode == 0)
        self.assert_refused(try_join(self.b, token), "expired")
        self.assert_single(self.a, self.b, self.c)

    def test_a_new_invitation_withdraws_the_last(self) -> None:
        old, new = invite(self.a), invite(self.a)
        self.assert_refused(try_join(self.b, old), "invite")
        self.assertEqual(try_join(self.b, new).returncode, 0)

    def test_mistakes_name_their_cure_and_leave_the_token_usable(self) -> None:
        token = invite(self.a)
        self.assert_refused(self.a.run("stmfadm", "invite", "--listen", "0.0.0.0:3261"), "an address of this machine")
        self.assert_refused(try_join(self.b, token[:-3]), "token")
        self.assert_refused(try_join(self.a, token), "on the other node")
        self.assert_refused(self.a.run("stmfadm", "join", "--listen", self.b.link, token), "on the other node")
        self.assert_refused(self.b.run("stmfadm", "join", "--listen", self.c.portal, token), self.c.portal)
        self.assert_refused(self.b.run("stmfadm", "join", "--listen", self.b.link, "--listen", self.c.link, token),
                            "1 link")
        self.assert_single(self.a, self.b)
        self.assertEqual(try_join(self.b, token).returncode, 0)

    def test_a_token_is_not_for_a_pair_that_its_node_joins_later(self) -> None:
        token = invite(self.b)
        join(self.a, self.b)
        self.a.kill()
        self.assert_refused(try_join(self.c, token), "run invite again")

    def test_a_running_peer_is_not_replaced(self) -> None:
        join(self.a, self.b)
        self.assert_refused(try_join(self.c, invite(self.a)), "stop it first")
        self.assert_refused(try_join(self.b, invite(self.c)), "unpair")
        self.assertEqual(problems(self.a) + problems(self.b), "")

    def test_the_same_nodes_join_again_to_add_a_link(self) -> None:
        join(self.a, self.b)
        self.a.share("-s", "1M", "disk.img")
        token = invite(self.b, "--listen", reserve_port(self.cleanup))
        self.a.must("stmfadm", "join", "--listen", self.a.link, "--listen", reserve_port(self.cleanup), token)
        await_green([self.a, self.b])
        self.assertEqual([link["up"] for link in status(self.a)["pair"]["links"]], [True, True])
        self.assertEqual(status(self.a)["node"], 0)
        self.assert_alike(self.a, self.b)


class OwnSettings(ThreeNodes):
    def refusal(self, *parts: str) -> None:
        before = export(self.a), export(self.b)
        self.token = invite(self.a)
        self.assert_refused(try_join(self.b, self.token), *parts)
        self.assertEqual((export(self.a), export(self.b)), before)
        self.assert_single(self.a, self.b)

    def test_both_keep_their_disks_and_hosts(self) -> None:
        first = self.a.share("-s", "1M", "--host", "iqn.2026-01.test:other", "first.img")
        second = self.b.share("-s", "1M", "--host", HOST, "second.img")
        with load(second):
            join(self.a, self.b)
        self.assert_alike(self.a, self.b)
        self.assertEqual([lu["owner"] for lu in sorted(status(self.a)["lus"], key=itemgetter("path"))], [0, 1])
        self.assertEqual({target["name"] for target in export(self.a)["targets"]},
                         {address.split("/")[3] for address in (first, second)})

    def test_every_clash_is_listed_and_the_token_works_once_they_are_gone(self) -> None:
        for node, name, secret in (self.a, "a", SECRET), (self.b, "b", OTHER_SECRET):
            node.share("-s", "1M", f"{name}.img")
            node.must("itadm", "create-initiator", "-S", secret_file(node, secret), HOST)
            node.must("itadm", "create-target", "-n", TARGET)
            node.must("stmfadm", "create-hg", "hosts")
            node.must("stmfadm", "add-hg-member", "-g", "hosts", f"{HOST}-{name}")
        self.refusal("as LUN 0", "different secrets", "host group hosts", f"target {TARGET} has portal group tag 1")
        guid = status(self.b)["lus"][0]["guid"]
        for words in (f"stmfadm remove-view -l {guid} -a", f"stmfadm add-view -n 1 {guid}", "stmfadm delete-hg hosts",
                      f"itadm delete-initiator {HOST}", f"itadm delete-target -f {TARGET}"):
            self.b.must(*words.split())
        self.assertEqual(try_join(self.b, self.token).returncode, 0)
        self.assert_alike(self.a, self.b)

    def test_a_disk_behind_chap_is_not_opened_by_the_other_nodes_target(self) -> None:
        for with_chap, without in (self.a, self.b), (self.b, self.a):
            with self.subTest(with_chap=with_chap.state_dir.name):
                with_chap.must("itadm", "create-target", "-a", "chap", "-n", TARGET)
                with_chap.must("stmfadm", "add-view", make_lu(with_chap, f"{with_chap.state_dir.name}.img"))
                without.must("itadm", "create-target")
                self.refusal("would show it without")
                for node in with_chap, without:
                    self.assertEqual(node.run("stmfadm", "apply", "--prune", "-", stdin='{"version": 1}').returncode, 0)

    def test_a_disk_on_a_portal_group_is_not_opened_to_the_default_portal(self) -> None:
        self.a.must("itadm", "create-tpg", "private", reserve_port(self.cleanup))
        self.a.must("itadm", "create-target", "-t", "private")
        self.a.share("-s", "1M", "disk.img")
        self.b.must("itadm", "create-target")
        self.refusal("would show it on the default portal")

    def test_a_node_that_was_in_the_pair_brings_back_no_secret_or_view(self) -> None:
        join(self.a, self.b)
        self.a.must("itadm", "create-target", "-a", "chap", "-n", TARGET)
        self.a.must("itadm", "create-initiator", "-S", secret_file(self.a, SECRET), HOST)
        for name in "kept.img", "hidden.img":
            self.a.must("stmfadm", "add-view", guid := make_lu(self.a, name))
        for node in self.b, self.a:
            node.must("stmfadm", "unpair")
        self.a.must("itadm", "delete-initiator", HOST)
        self.a.must("stmfadm", "remove-view", "-l", guid, "-a")
        self.refusal(f"host {HOST} has no secret on the inviting node", f"only the joining node has view:{guid}")

    def test_defaults_that_would_lock_hosts_out_are_refused(self) -> None:
        self.a.must("itadm", "modify-defaults", "-a", "chap")
        self.b.must("itadm", "create-target")
        self.refusal("would begin to require CHAP")

    def test_two_copies_of_one_disk_are_refused(self) -> None:
        make_lu(self.b, "copy.img", "-p", "guid=" + make_lu(self.a, "disk.img"))
        self.refusal("two copies")


class Replacing(ThreeNodes):
    def test_a_blank_node_becomes_what_hosts_knew(self) -> None:
        join(self.a, self.b)
        for survivor, dead, blank in (self.a, self.b, self.c), (self.c, self.a, None):
            blank = blank or Node(self.a.state_dir.with_name("node3"), self.cleanup)
            if not status(survivor)["lus"]:
                # These leave a gap in the port numbers, which a node that merely counted would not have.
                dead.must("itadm", "create-target", "-n", TARGET + "-gone")
                dead.must("itadm", "create-target", "-a", "chap", "-n", TARGET)
                dead.must("itadm", "delete-target", "-f", TARGET + "-gone")
                dead.must("itadm", "create-initiator", "-S", secret_file(dead, SECRET), HOST)
                dead.share("-s", "1M", "disk.img")
            known = identity(url(dead), SECRET)
            dead.kill()
            wait_for("the takeover", lambda: active_count(survivor) == 1)
            join(survivor, blank)
            self.assertEqual(identity(url(blank), SECRET), known)
            self.assert_alike(survivor, blank)
            self.assertTrue(admits(blank, SECRET))
            self.assertFalse(admits(blank, OTHER_SECRET))
            self.assertEqual({address.split(",")[0] for address in discover(survivor.portal)[TARGET]},
                             {survivor.portal, blank.portal})
            await_green([survivor, blank])

    def test_the_old_node_is_shut_out(self) -> None:
        join(self.a, self.b)
        self.b.kill()
        wait_for("the link to close", lambda: not status(self.a)["pair"]["connected"])
        join(self.a, self.c)
        self.c.kill()
        self.b.restart()
        wait_for("the refusal", lambda: "key" in problems(self.b))
        self.assertFalse(status(self.a)["pair"]["connected"])
        self.assert_refused(try_join(self.b, invite(self.a)), "has been replaced")

    def test_the_old_node_takes_nothing_from_the_survivor(self) -> None:
        join(self.a, self.b)
        self.a.share("-s", "1M", "disk.img")
        await_green([self.a, self.b])
        self.b.kill()
        wait_for("the link to close", lambda: not status(self.a)["pair"]["connected"])
        join(self.a, self.c)
        for node in self.c, self.a:
            node.kill()
        self.b.restart()
        wait_for("the refusal", lambda: "outside this pair" in problems(self.b))
        self.assertEqual(status(self.b)["lus"][0]["access"], "standby")

    def test_a_replacement_is_no_proof_that_the_old_node_has_stopped(self) -> None:
        join(self.a, self.b)
        address = self.b.share("-s", "1M", "disk.img")
        await_green([self.a, self.b])
        with stopped(self.b):
            wait_for("the silence", lambda: not status(self.a)["pair"]["connected"])
            join(self.a, self.c)
            for node in self.a, self.c:
                self.assert_refused(node.run("stmfadm", "takeover"))
        with Host(address) as host:
            host.must(write(0, block("still the owner")))
        self.b.kill()
        wait_for("the takeover", lambda: status(self.c)["lus"][0]["owner"] is not None)

    def test_the_survivors_fence_agent_is_set_aside_until_it_is_set_again(self) -> None:
        join(self.a, self.b)
        self.a.must("stmfadm", "set-fence", "/bin/true")
        self.b.kill()
        wait_for("the link to close", lambda: not status(self.a)["pair"]["connected"])
        join(self.a, self.c)
        self.a.kill()
        self.a.restart()
        self.assertIn("run set-fence again", problems(self.a))
        self.a.must("stmfadm", "set-fence", "/bin/true")
        await_green([self.a, self.c])


class MergeConfig(PairTest):
    def setUp(self) -> None:
        self.pair = self.a, self.b = self.enterContext(nodes(2))
        self.urls = [self.a.share("-s", "1M", "-p", "peer-access=non-optimized", "disk.img"), self.b.share("disk.img")]

    def test_hosts_stay_logged_in_and_targets_keep_their_identity(self) -> None:
        known = [identity(address) for address in self.urls]
        with load(self.urls[1]), Host(self.urls[0]) as host:
            self.b.must("stmfadm", "merge-config")
            host.must(write(200, block("after")))
            self.assertEqual(host.must(read(200, 1)), block("after"))
        self.assertEqual([identity(address) for address in self.urls], known)
        self.assert_alike(*self.pair)
        self.a.must("stmfadm", "create-hg", "shared")
        self.assertIn("shared", self.b.must("stmfadm", "list-hg"))
        await_green(self.pair)
        self.a.must("stmfadm", "merge-config")

    def test_differences_are_listed_and_nothing_changes(self) -> None:
        self.a.share("-s", "1M", "second.img")
        self.b.must("itadm", "create-initiator", "-S", secret_file(self.b, SECRET), HOST)
        done = self.a.run("stmfadm", "merge-config")
        self.assert_refused(done, "the views differ", "has a CHAP secret only on the peer")
        self.assertEqual(len(re.findall(r"(?m)^  - ", done.stderr)), 2)
        self.a.must("stmfadm", "create-hg", "own")
        self.assertEqual(self.b.must("stmfadm", "list-hg"), "")

    def test_the_new_commands_say_to_merge_first(self) -> None:
        for words in ["rotate-key"], ["invite", "--listen", self.a.link], ["settle", "--node", "0"]:
            self.assert_refused(self.a.run("stmfadm", *words), "merge-config")

    def test_targets_with_portal_groups_stay_on_their_own_node(self) -> None:
        cleanup = self.enterContext(contextlib.ExitStack())
        portals = [reserve_port(cleanup) for _ in self.pair]
        for node, portal, address in zip(self.pair, portals, self.urls):
            node.must("itadm", "create-tpg", node.state_dir.name, portal)
            node.must("itadm", "modify-target", "-t", node.state_dir.name, address.split("/")[3])
        self.a.must("stmfadm", "merge-config")
        self.assertEqual(discover(portals[0]),
                         {address.split("/")[3]: {f"{portal},2"} for address, portal in zip(self.urls, portals)})
        await_green(self.pair)
        self.b.kill()
        self.b.restart()
        self.assert_alike(*self.pair)


class Keys(ThreeNodes):
    def test_the_key_changes_under_load_from_either_node(self) -> None:
        join(self.a, self.b)
        self.a.must("itadm", "create-target", "-n", TARGET)
        self.a.share("-s", "1M", "-p", "peer-access=non-optimized", "disk.img")
        keys = {saved_key(self.a)}
        logged = self.a.log.read_text()
        with load(url(self.b)):
            for node in self.a, self.b:
                node.must("stmfadm", "rotate-key")
                self.assertEqual(saved_key(self.a), saved_key(self.b))
                keys.add(saved_key(self.a))
        self.assertEqual(len(keys), 3)
        self.assertNotIn("link", self.a.log.read_text().removeprefix(logged))
        for key in keys:
            self.assertNotIn(key, self.a.log.read_text() + self.b.log.read_text())
        self.b.kill()
        wait_for("the link to close", lambda: not status(self.a)["pair"]["connected"])
        self.assert_refused(self.a.run("stmfadm", "rotate-key"), "not connected")
        self.b.restart()
        await_green([self.a, self.b])

    def test_a_change_that_a_crash_interrupts_leaves_a_pair_and_can_be_finished(self) -> None:
        join(self.a, self.b)
        for peer_has_switched in False, True:
            new_key = f"{peer_has_switched}".ljust(64, "0")
            for node, member in (self.a, "next_key"), (self.b, "key" if peer_has_switched else None):
                node.kill()
                path = node.state_dir / "config.json"
                config = json.loads(path.read_text())
                config["pairing"]["link"].update({member: new_key} if member else {})
                path.write_text(json.dumps(config))
            self.a.restart()
            self.b.restart()
            await_green([self.b])
            self.assertIn("rotate-key", problems(self.a))
            self.b.must("stmfadm", "rotate-key")
            self.assertEqual((saved_key(self.a), saved_key(self.b), problems(self.a)), (new_key, new_key, ""))


if __name__ == "__main__":
    unittest.main()
