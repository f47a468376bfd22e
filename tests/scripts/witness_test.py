"""A third daemon becomes the witness of a pair with `invite --witness` and `set-witness`."""

import json
import resource
import shutil
import subprocess
import unittest

from pair_rig import PairTest
from reports import problems, status
from stalls import stopped
from twinstar_rig import Node, await_green, invite, join, single_nodes, wait_for
from witness_rig import invite_pair, set_witness


def try_set(node: Node, token: str) -> subprocess.CompletedProcess[str]:
    return node.run("stmfadm", "set-witness", token)


def served(witness: Node) -> list[str]:
    return [pair["pair_id"] for pair in status(witness).get("witness_of", [])]


def pair_id(node: Node) -> str:
    return str(status(node)["witness"]["pair_id"])


class PairAndWitness(PairTest):
    def setUp(self) -> None:
        self.a, self.b, self.w = self.enterContext(single_nodes(3))
        join(self.a, self.b)

    def assert_no_witness(self) -> None:
        for node in (self.a, self.b):
            self.assertNotIn("witness", status(node))
        self.assertEqual(served(self.w), [])

    def await_problem(self, part: str) -> None:
        for node in (self.a, self.b):
            wait_for(f"the problem '{part}'", lambda: part in problems(node))


class Setting(PairAndWitness):
    def test_the_printed_line_gives_both_nodes_the_witness(self) -> None:
        line = self.w.must("stmfadm", "invite", "--witness", "--listen", self.w.link).splitlines()[-1].split()
        self.assertIn(self.w.link, self.b.must(*line))
        for node in (self.a, self.b):
            self.assertIn(f"Witness: {self.w.link}, up", node.must("stmfadm", "status"))
            self.assertEqual([pair_id(node)], served(self.w))
        self.assertIn(f"{self.a.link},{self.b.link}", self.w.must("stmfadm", "status"))

        key = json.loads((self.a.state_dir / "config.json").read_text())["witness"]["key"]
        self.assertEqual((self.w.state_dir / "witness.json").stat().st_mode & 0o777, 0o600)
        for node in (self.a, self.b, self.w):
            shown = [node.must("stmfadm", *words) for words in (["status", "--json"], ["export"], ["events"])]
            for secret in (key, line[-1]):
                self.assertNotIn(secret, node.log.read_text() + "".join(shown))

    def test_a_token_may_come_on_standard_input(self) -> None:
        done = self.a.run("stmfadm", "set-witness", "--json", stdin=invite_pair(self.w) + "\n")
        self.assertEqual(json.loads(done.stdout)["addresses"], [self.w.link])

    def test_a_token_works_once(self) -> None:
        token = invite_pair(self.w)
        self.a.must("stmfadm", "set-witness", token)
        first = pair_id(self.a)
        self.assert_refused(try_set(self.a, token), "no such invitation", "invite --witness")
        self.assertEqual((pair_id(self.a), served(self.w)), (first, [first]))

    def test_a_token_expires(self) -> None:
        token = invite_pair(self.w, "--timeout", "1")
        wait_for("the port to close", lambda: self.b.run("stmfadm", "invite", "--listen", self.w.link).returncode == 0)
        self.assert_refused(try_set(self.a, token), "expired")
        self.assert_no_witness()

    def test_the_two_kinds_of_token_are_told_apart(self) -> None:
        self.assert_refused(try_set(self.a, invite(self.w)), "for joining a pair")
        self.assert_refused(self.w.run("stmfadm", "join", "--listen", self.w.link, invite_pair(self.a)), "not for join")
        self.assert_no_witness()

    def test_a_node_of_the_pair_is_refused(self) -> None:
        for inviter in (self.a, self.b):
            self.assert_refused(try_set(self.a, invite_pair(inviter)), "third machine")
            self.assertEqual(served(inviter), [])
        self.assert_no_witness()

    def test_a_single_node_is_refused(self) -> None:
        self.assert_refused(try_set(self.w, invite_pair(self.a)), "invite and join")

    def test_nothing_changes_while_the_peer_is_down(self) -> None:
        set_witness(self.a, self.w)
        first, token = pair_id(self.a), invite_pair(self.w)
        self.b.kill()
        wait_for("the link to go", lambda: not status(self.a)["pair"]["connected"])
        self.assert_refused(try_set(self.a, token), "peer is not connected")
        self.assert_refused(self.a.run("stmfadm", "unset-witness"), "peer is not connected")
        self.assertEqual(pair_id(self.a), first)

        self.b.restart()
        await_green([self.a, self.b])
        self.a.must("stmfadm", "set-witness", token)
        self.assertNotEqual(pair_id(self.b), first)
        self.assertEqual(served(self.w), [pair_id(self.b)])

    def test_it_is_undone_if_the_peer_is_lost_meanwhile(self) -> None:
        token = invite_pair(self.w)
        with stopped(self.b):
            self.assert_refused(try_set(self.a, token), "token is used up")
        self.assert_no_witness()

    def test_it_is_undone_if_the_peer_cannot_reach_the_witness(self) -> None:
        """All three share loopback, so the peer is kept from opening a socket instead."""
        pid = self.b.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (0, limits[1]))
        done = try_set(self.a, invite_pair(self.w))
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        self.assert_refused(done, "the peer cannot use the witness", f"cannot reach the witness at {self.w.link}")
        self.assert_no_witness()

    def test_unset_frees_the_witness(self) -> None:
        set_witness(self.a, self.w)
        self.b.must("stmfadm", "unset-witness")
        self.assert_no_witness()
        self.assert_refused(self.a.run("stmfadm", "unset-witness"), "no witness is set")

    def test_a_dead_witness_can_be_unset_and_later_told(self) -> None:
        set_witness(self.a, self.w)
        former = pair_id(self.a)
        self.w.kill()
        self.a.must("stmfadm", "unset-witness")
        self.assertIn(f"forget-pair {former}", self.a.log.read_text())
        self.w.restart()
        self.assert_refused(self.w.run("stmfadm", "forget-pair", "0" * 32), "no such pair")
        self.w.must("stmfadm", "forget-pair", former)
        self.assert_no_witness()


class Serving(PairAndWitness):
    def setUp(self) -> None:
        super().setUp()
        set_witness(self.a, self.w)

    def test_its_loss_is_said_and_it_listens_again_after_a_restart(self) -> None:
        self.w.kill()
        self.await_problem(f"cannot reach the witness at {self.w.link}")
        self.assertIn("harms nothing while both nodes run", problems(self.a))
        self.assertIn(f"Witness: {self.w.link}, down", self.a.run("stmfadm", "status").stdout)
        self.w.restart()
        self.b.kill()
        self.b.restart()
        await_green([self.a, self.b, self.w])

    def test_a_witness_that_hangs_counts_as_down(self) -> None:
        with stopped(self.w):
            self.await_problem("timed out")

    def test_a_damaged_file_is_refused_and_left_alone(self) -> None:
        self.w.kill()
        path = self.w.state_dir / "witness.json"
        damaged = path.read_text().replace("127.0.0.1", "127.0.0.2", 1)
        path.write_text(damaged)
        self.w.restart()
        self.assertIn("witness.json is damaged", problems(self.w))
        self.assert_refused(self.w.run("stmfadm", "invite", "--witness", "--listen", self.w.link), "is damaged")
        self.await_problem("cannot reach the witness")
        self.assertEqual(path.read_text(), damaged)

    def test_a_witness_that_has_lost_its_state_does_not_know_the_pair(self) -> None:
        self.w.kill()
        shutil.rmtree(self.w.state_dir)
        self.w.restart()
        token = invite_pair(self.w)
        self.await_problem("does not know this pair")
        self.a.must("stmfadm", "set-witness", token)
        await_green([self.a, self.b])

    def test_two_pairs_are_each_others_witnesses_on_the_ports_of_their_links(self) -> None:
        with single_nodes(2) as (c, d):
            join(c, d)
            set_witness(c, self.a)
            set_witness(self.a, d)
            self.assertEqual((served(self.a), served(d), served(self.w)), ([pair_id(d)], [pair_id(self.b)], []))
            self.a.kill()
            self.a.restart()
            await_green([self.a, self.b, c, d])

    def test_a_witness_that_joins_the_pair_is_pointed_out(self) -> None:
        self.b.kill()
        wait_for("the link to go", lambda: not status(self.a)["pair"]["connected"])
        join(self.a, self.w)
        wait_for("the problem", lambda: "the witness is a node of this pair" in problems(self.a))


if __name__ == "__main__":
    unittest.main()
