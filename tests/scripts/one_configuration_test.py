"""A joined pair has one configuration, whichever node is asked, and whatever happened while they were apart."""

import concurrent.futures
import contextlib
import json
import re
import resource
import time
import unittest
from collections.abc import Callable

from iscsi_host import Host, read, write
from pair_rig import (HOST, OTHER_SECRET, SECRET, TARGET, PairTest, admits, designators, discover, export, identity,
                      make_lu, secret_file, url)
from reports import await_link, problems, status
from stalls import block, stopped
from twinstar_rig import PATIENCE_SECONDS, Node, await_green, joined_pair, reserve_port, single_nodes, wait_for

NAA = (0, 3)
NAME_OF_PORT = (1, 8)
RELATIVE_PORT = (1, 4)


def run_lines(node: Node, *lines: str) -> None:
    for line in lines:
        node.must(*line.split())


class Joined(PairTest):
    def setUp(self) -> None:
        self.pair = self.a, self.b = self.enterContext(joined_pair())
        self.cleanup = self.enterContext(contextlib.ExitStack())
        self.a.must("itadm", "create-target", "-n", TARGET)


class Whole(Joined):
    def test_each_command_has_reached_both_nodes_when_it_returns(self) -> None:
        guid = make_lu(self.a, "disk.img")
        other = TARGET + "-2"
        lines = [
            "stmfadm create-hg hosts", f"stmfadm add-hg-member -g hosts {HOST}", "stmfadm create-tg targets",
            f"itadm create-target -l second -n {other}", f"itadm modify-target -a chap {other}",
            f"stmfadm add-view -h hosts -t targets -n 7 {guid}", f"stmfadm modify-lu -p alias=named {guid}",
            "stmfadm modify-lu -f -s 2M disk.img", f"itadm create-initiator -u someone {HOST}",
            f"itadm modify-initiator -S {secret_file(self.a, SECRET)} {HOST}", "itadm modify-defaults -a chap",
            f"itadm modify-target -n {other}b {other}", f"stmfadm remove-view -l {guid} -a",
            f"stmfadm remove-hg-member -g hosts {HOST}", "stmfadm delete-hg hosts", "stmfadm delete-tg targets",
            f"itadm delete-initiator {HOST}", f"itadm delete-target -f {other}b", "itadm modify-defaults -a none",
        ]
        for first in 0, 1:
            for number, line in enumerate(lines):
                node, peer = self.pair[(first + number) % 2], self.pair[(first + number + 1) % 2]
                before = export(peer)
                node.must(*line.replace("named", f"named{first}").replace("2M", f"{2 + first}M").split())
                self.assertNotEqual(export(peer), before, line)
                self.assertEqual(export(peer), export(node), line)
        self.assertEqual(problems(self.a) + problems(self.b), "")

    def test_commands_for_an_lu_work_on_the_node_that_does_not_own_it(self) -> None:
        self.a.share("-s", "1M", "disk.img")
        guid = status(self.b)["lus"][0]["guid"]
        self.assertRegex(self.b.must("stmfadm", "list-lu", "-v"), "Size +: 1048576")
        self.b.must("stmfadm", "offline-lu", guid)
        self.assertEqual([admits(node) for node in self.pair], [False, False])
        self.a.must("stmfadm", "online-lu", guid)
        self.assertEqual([admits(node) for node in self.pair], [True, True])
        self.assert_refused(self.b.run("stmfadm", "modify-lu", "-p", "blk=4096", guid), "blk")
        self.b.must("stmfadm", "standby-lu", guid)
        self.assertEqual([status(node)["lus"][0]["owner"] for node in self.pair], [None, None])
        self.a.must("stmfadm", "takeover")
        self.b.must("stmfadm", "delete-lu", guid)
        self.assertEqual([(status(node)["lus"], status(node)["views"]) for node in self.pair], [([], [])] * 2)
        self.assertRegex(self.a.log.read_text(), r"pid \d+ on the peer: lu.delete")

    def test_a_target_is_taken_offline_on_both_to_join_a_group(self) -> None:
        run_lines(self.a, "stmfadm create-tg targets", f"stmfadm offline-target {TARGET}")
        run_lines(self.b, f"stmfadm add-tg-member -g targets {TARGET}", f"stmfadm online-target {TARGET}")
        self.assertEqual([status(node)["targets"][0]["online"] for node in self.pair], [True, True])

    def test_one_target_has_a_port_on_each_node_and_discovery_gives_both(self) -> None:
        output = self.b.must("stmfadm", "share", "-s", "1M", "disk.img")
        self.assertEqual(re.findall("iscsiadm.*", output),
                         [f"iscsiadm -m discovery -t sendtargets -p {self.b.portal} --login"])
        self.assertEqual(re.findall(r"iscsi://\S+", output), [url(self.b), url(self.a)])
        for node in self.pair:
            self.assertEqual(discover(node.portal), {TARGET: {f"{self.a.portal},1", f"{self.b.portal},2"}})
        first, second = (identity(url(node)) for node in self.pair)
        self.assertEqual(first[NAA], second[NAA])
        self.assertNotEqual(first[RELATIVE_PORT], second[RELATIVE_PORT])
        self.assertEqual([port[NAME_OF_PORT].rstrip(b"\0").decode() for port in (first, second)],
                         [f"{TARGET},t,0x0001", f"{TARGET},t,0x0002"])

    def test_commands_at_the_same_moment_on_both_nodes_do_not_clash(self) -> None:
        def share_many(node: Node) -> None:
            for number in range(15):
                node.share("-s", "1M", f"{node.state_dir.name}-{number}.img")

        with concurrent.futures.ThreadPoolExecutor() as pool:
            list(pool.map(share_many, self.pair))
        self.assert_alike(*self.pair)
        self.assertEqual(sorted(view["lun"] for view in status(self.a)["views"]), list(range(30)))

    def test_portals_and_the_fence_agent_stay_each_nodes_own(self) -> None:
        portals = [reserve_port(self.cleanup) for _ in self.pair]
        private = TARGET + "-private"
        self.a.must("stmfadm", "set-fence", "/bin/false")
        self.a.must("itadm", "create-tpg", "storage", portals[0])
        self.assertEqual((status(self.b)["fence"], self.b.must("itadm", "list-tpg")), (None, ""))
        self.assertIn("the peer has no portal group storage",
                      self.a.run("itadm", "create-target", "-t", "storage", "-n", private).stderr)
        self.assertEqual(discover(self.b.portal)[private], {f"{portals[0]},3"})
        self.assert_refused(self.b.run("itadm", "delete-target", private), "online")
        self.b.must("itadm", "create-tpg", "storage", portals[1])
        self.assertEqual(discover(self.a.portal)[private], {f"{portals[0]},3", f"{portals[1]},4"})
        self.b.must("itadm", "modify-target", "-t", "default", private)
        self.a.must("itadm", "modify-target", "-n", private + "2", private)
        self.assertEqual(discover(self.a.portal)[private + "2"], {f"{portals[0]},3", f"{self.b.portal},2"})
        self.assert_alike(*self.pair)

    def test_apply_on_one_node_rebuilds_both(self) -> None:
        for node in self.pair:
            node.must("itadm", "create-tpg", "storage", reserve_port(self.cleanup))
            node.must("itadm", "modify-target", "-t", "storage", TARGET)
            node.share("-s", "1M", "--host", HOST, f"{node.state_dir.name}.img")
        whole, addresses = export(self.b), discover(self.a.portal)
        changed = json.loads(json.dumps(whole))
        for lu in changed["lus"]:
            lu["properties"]["alias"] = "changed"
        for wanted in changed, {"version": 1, "nodes": [{"node": 0}, {"node": 1}]}, whole:
            done = self.a.run("stmfadm", "apply", "--prune", "-", stdin=json.dumps(wanted))
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assert_alike(*self.pair)
            self.assertEqual(export(self.b)["lus"], wanted.get("lus", []))
            self.assertEqual(bool(self.b.must("itadm", "list-tpg")), "targets" in wanted)
        self.assertEqual((export(self.b), discover(self.a.portal)), (whole, addresses))
        self.assertEqual(self.b.run("stmfadm", "apply", "--prune", "-", stdin=json.dumps(whole)).stdout,
                         "Nothing to change.\n")
        for number in 0, 1:
            mistyped = json.loads(json.dumps(whole))
            mistyped["nodes"][number]["portal_groups"][0]["name"] = "Storage"
            self.assert_refused(self.a.run("stmfadm", "apply", "--prune", "-", stdin=json.dumps(mistyped)),
                                "there is no portal group storage")
        whole["nodes"][1]["targets"] = whole["nodes"][0]["targets"]
        self.assert_refused(self.a.run("stmfadm", "apply", "-", stdin=json.dumps(whole)), "on both nodes")

    def test_the_export_of_a_single_node_applies_to_a_pair(self) -> None:
        with single_nodes(1) as (single,):
            single.share("-s", "1M", "--host", HOST, "disk.img")
            wanted = export(single)
            single.must("stmfadm", "delete-lu", wanted["lus"][0]["properties"]["guid"])
            self.assertEqual(self.b.run("stmfadm", "apply", "--prune", "-", stdin=json.dumps(wanted)).returncode, 0)
            self.assertEqual(export(self.a), wanted)

    def test_a_node_that_leaves_keeps_its_ports_and_stops_naming_the_peer(self) -> None:
        self.b.share("-s", "1M", "disk.img")
        port = identity(url(self.b))[NAME_OF_PORT]
        self.b.must("stmfadm", "unpair")
        self.b.kill()
        self.b.restart()
        self.assertEqual(identity(url(self.b))[NAME_OF_PORT], port)
        self.assertEqual(discover(self.b.portal), {TARGET: {f"{self.b.portal},2"}})


class Apart(Joined):
    def setUp(self) -> None:
        super().setUp()
        self.a.share("-s", "1M", "disk.img")
        self.guid = status(self.a)["lus"][0]["guid"]

    def change_apart(self, on_a: Callable[[], object], on_b: Callable[[], object]) -> None:
        self.b.kill()
        on_a()
        self.a.kill()
        self.b.restart()
        self.assertIn("started without its peer", problems(self.b))
        on_b()
        self.a.restart()
        wait_for("the merge", lambda: "started without" not in problems(self.b))

    def clashes(self) -> list[list[str]]:
        return [status(node)["pair"]["clashes"] for node in self.pair]

    def test_a_returning_node_admits_no_host_with_a_secret_that_was_changed(self) -> None:
        run_lines(self.a, f"itadm create-initiator -S {secret_file(self.a, SECRET)} {HOST}",
                  f"itadm modify-target -a chap {TARGET}")
        self.b.kill()
        self.a.must("itadm", "modify-initiator", "-S", secret_file(self.a, OTHER_SECRET), HOST)

        def ever_admits_the_old_secret() -> bool:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not admits(self.b, OTHER_SECRET) and time.monotonic() < deadline:
                if admits(self.b, SECRET):
                    return True
            return False

        with concurrent.futures.ThreadPoolExecutor() as pool:
            trying = pool.submit(ever_admits_the_old_secret)
            self.b.restart()
            self.assertFalse(trying.result())
        self.assertTrue(admits(self.b, OTHER_SECRET))

    def test_a_node_that_cannot_save_says_so_and_admits_nobody_until_it_can(self) -> None:
        self.b.kill()
        wait_for("the link to close", lambda: not status(self.a)["pair"]["connected"])
        self.a.must("stmfadm", "create-hg", "missed")
        self.b.wrapper = ["prlimit", "--fsize=1:unlimited"]
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            pool.submit(await_link, [self.a])
            change = pool.submit(self.a.run, "stmfadm", "create-hg", "refused")
            self.b.restart()
            self.assert_refused(change.result(), "the peer has not saved it")
        self.assertIn("cannot save the peer's changes", problems(self.b))
        self.assertFalse(admits(self.b))
        resource.prlimit(self.b.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        await_green(self.pair)
        self.assertTrue(admits(self.b))
        self.assert_alike(*self.pair)

    def test_changes_to_different_objects_are_merged_and_removals_stay(self) -> None:
        self.a.must("itadm", "create-initiator", "-S", secret_file(self.a, SECRET), HOST)
        self.change_apart(lambda: run_lines(self.a, "stmfadm create-hg one", f"stmfadm remove-view -l {self.guid} -a"),
                          lambda: run_lines(self.b, "stmfadm create-hg two", f"itadm delete-initiator {HOST}"))
        await_green(self.pair)
        self.assert_alike(*self.pair)
        merged = export(self.a)
        self.assertEqual(([group["name"] for group in merged["host_groups"]], merged["views"], merged["initiators"]),
                         (["one", "two"], [], []))

    def test_clashing_secrets_admit_nobody_new_until_settled(self) -> None:
        self.a.must("itadm", "create-initiator", HOST)
        self.a.must("itadm", "modify-target", "-a", "chap", TARGET)
        self.change_apart(
            lambda: self.a.must("itadm", "modify-initiator", "-S", secret_file(self.a, SECRET), HOST),
            lambda: self.b.must("itadm", "modify-initiator", "-S", secret_file(self.b, OTHER_SECRET), HOST))
        for _ in "at first", "after a restart":
            self.assertEqual(self.clashes(), [[f"initiator:{HOST}"]] * 2)
            for node in self.pair:
                self.assertIn("stmfadm settle", problems(node))
                self.assertNotIn("-secret", problems(node) + node.log.read_text())
                self.assertEqual([admits(node, secret) for secret in (SECRET, OTHER_SECRET)], [False, False])
            self.a.kill()
            self.a.restart()
        self.assertIn(f"initiator:{HOST}", self.a.must("stmfadm", "settle", "--node", "1"))
        for node in self.pair:
            self.assertEqual([admits(node, secret) for secret in (SECRET, OTHER_SECRET)], [False, True])
        await_green(self.pair)

    def test_a_target_that_one_deleted_and_the_other_changed_admits_nobody_new(self) -> None:
        self.change_apart(lambda: self.a.must("itadm", "delete-target", "-f", TARGET),
                          lambda: self.b.must("itadm", "modify-target", "-l", "kept", TARGET))
        self.assertEqual(self.clashes(), [[f"target:{TARGET}"]] * 2)
        self.assertEqual([admits(node) for node in self.pair], [False, False])
        # Making the change again settles it too.
        self.b.must("itadm", "modify-target", "-l", "kept", TARGET)
        self.assertEqual([admits(node) for node in self.pair], [True, True])
        self.assert_alike(*self.pair)

    def test_a_target_that_was_made_again_gets_its_new_portal_group_on_the_peer(self) -> None:
        portals = [reserve_port(self.cleanup) for _ in self.pair]
        for node, portal in zip(self.pair, portals):
            node.must("itadm", "create-tpg", "private", portal)
        self.change_apart(lambda: run_lines(self.a, f"itadm delete-target -f {TARGET}",
                                            f"itadm create-target -t private -n {TARGET}"), lambda: None)
        wait_for("the new ports", lambda: discover(self.a.portal) == {TARGET: {portals[0] + ",3", portals[1] + ",4"}})
        self.assertFalse(admits(self.b))
        self.assert_alike(*self.pair)

    def test_an_lu_that_the_peer_may_be_serving_is_not_deleted(self) -> None:
        await_green(self.pair)
        with stopped(self.a):
            wait_for("the silence", lambda: not status(self.b)["pair"]["connected"])
            self.assert_refused(self.b.run("stmfadm", "delete-lu", self.guid), "the peer may be serving it")
        await_green(self.pair)
        self.assertTrue(admits(self.a))

    def test_chap_is_required_if_either_version_requires_it(self) -> None:
        self.change_apart(lambda: self.a.must("itadm", "modify-target", "-a", "chap", TARGET),
                          lambda: self.b.must("itadm", "modify-target", "-l", "open", TARGET))
        self.assertEqual([admits(node) for node in self.pair], [False, False])

    def test_a_lun_in_use_keeps_its_disk(self) -> None:
        hosts: list[Host] = []

        def share_and_use() -> None:
            hosts.append(Host(self.b.share("-s", "1M", "on-b.img")))
            hosts[0].must(write(0, block("on b")))

        self.change_apart(lambda: self.a.share("-s", "1M", "on-a.img"), share_and_use)
        with hosts[0] as host:
            disk = designators(host)[NAA]
            self.assertEqual([len(clashes) for clashes in self.clashes()], [2, 2])
            self.assertEqual(identity(url(self.b, lun=1))[NAA], disk)
            self.assertNotEqual(identity(url(self.a, lun=1))[NAA], disk)
            self.assertEqual(host.must(read(0, 1)), block("on b"))
            # The view that is not wanted goes, but its LUN is not given to the other disk while the host is there.
            self.assert_refused(self.a.run("stmfadm", "settle", "--node", "0"), "not everything is settled")
            self.assertEqual(host.run(read(0, 1)), "5/25/00")
        wait_for("the logout", lambda: not status(self.b)["hosts"])
        self.a.must("stmfadm", "settle", "--node", "0")
        self.assertEqual(identity(url(self.b, lun=1))[NAA], identity(url(self.a, lun=1))[NAA])
        self.assert_alike(*self.pair)


if __name__ == "__main__":
    unittest.main()
