"""The commands for volumes, on real daemons whose root helpers are mocks."""

import concurrent.futures
import contextlib
import json
import re
import shutil
import subprocess
import threading
import unittest
import urllib.request
from typing import Any

from iscsi_host import Host, read, write
from mock_helper import GIB
from mocked_pair import MockedPair
from pair_rig import PairTest, export
from reports import problems, status
from stalls import block
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, Node, await_green, join, wait_for
from witness_rig import invite_pair, set_witness

MIRROR = ("create-volume", "--mirror", "/dev/mock/b", "pool")
SHARED = ("create-volume", "--shared", "/dev/mock/s", "pool")


def volume(node: Node) -> Any:
    return json.loads(node.must("stmfadm", "list-volume", "--json", "pool"))[0]


def disks(node: Node) -> list[str]:
    return [side["disk"] for side in volume(node)["sides"]]


class PairWithHelpers(PairTest):
    def setUp(self) -> None:
        mocked = MockedPair(self.enterContext(contextlib.ExitStack()))
        self.folder, self.machines, self.helpers = mocked.folder, mocked.machines, mocked.machines.helpers
        self.shared, self.metrics = mocked.shared, mocked.metrics
        self.pair, self.w = mocked.nodes, mocked.third
        self.a, self.b = self.pair

    def refused(self, node: Node, words: tuple[str, ...], *parts: str) -> None:
        self.assert_refused(node.run("stmfadm", *words), *parts)

    def misused(self, words: tuple[str, ...], part: str) -> None:
        """As in COMSTAR, the usage goes to standard output."""
        done = self.a.run("stmfadm", *words)
        self.assertEqual(done.returncode, 1)
        self.assertIn(part, done.stdout)

    def assert_no_volume(self) -> None:
        for node, helper in zip(self.pair, self.helpers):
            self.assertEqual(node.must("stmfadm", "list-volume"), "")
            self.assertEqual(helper.sides, {})
            self.assertEqual(helper.devices["/dev/mock/b"].contents, "")
        self.assertEqual(self.shared.contents, "")

    def kill_peer(self) -> None:
        self.b.kill()
        wait_for("the link to go", lambda: not status(self.a)["pair"]["connected"])

    def replace_peer(self) -> None:
        self.kill_peer()
        shutil.rmtree(self.b.state_dir)
        with self.machines.changing():
            self.helpers[1].sides.clear()
        self.b.restart()
        join(self.a, self.b)

    def await_problem(self, part: str) -> None:
        for node in self.pair:
            wait_for(f"the problem '{part}'", lambda: part in problems(node))

    def scrape(self, number: int) -> str:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.metrics[number]}/metrics", timeout=PATIENCE_SECONDS) as page:
            return str(page.read().decode())


class Creating(PairWithHelpers):
    def test_a_pair_without_volumes_says_nothing_of_them(self) -> None:
        for said in (self.a.must("stmfadm", "status"), self.a.must("stmfadm", "status", "--json"),
                     self.a.must("stmfadm", "export"), self.scrape(0)):
            self.assertNotRegex(said.lower(), "volume|witness")
        self.assertEqual(self.helpers[0].requests, [])

    def test_a_mirror_is_made_on_both_nodes_from_either(self) -> None:
        set_witness(self.a, self.w)
        done = self.b.run("stmfadm", *MIRROR, "--peer-device", "/dev/mock/c")
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        owner = volume(self.b)["owner"]
        self.assertIn(f"Volume pool is active on node {owner}", done.stdout)
        self.assertEqual([(side["device"], side["address"]) for side in volume(self.a)["sides"]],
                         [("/dev/mock/c", "127.0.0.1:7900"), ("/dev/mock/b", "127.0.0.1:8000")])
        self.assertEqual([len(helper.asked("format")) for helper in self.helpers], [0, 1])
        for number, (node, helper) in enumerate(zip(self.pair, self.helpers)):
            self.assertEqual({request["node"] for request in helper.requests}, {number})
            self.assertRegex(node.must("stmfadm", "status"),
                             rf"pool +mirror +node {owner} +1\S*G +512\S*M +yes +up-to-date +up-to-date +in step")
            self.assertIn(f"Witness     : {self.w.link}, up", node.must("stmfadm", "list-volume"))
            shown = [node.must("stmfadm", *words) for words in (["status", "--json"], ["export"], ["events"])]
            self.assertNotIn(helper.sides["pool"].definition["secret"],
                             node.log.read_text() + "".join(shown) + self.scrape(number))

    def test_a_mirror_without_a_witness_and_with_unequal_disks_draws_warnings(self) -> None:
        self.helpers[1].devices["/dev/mock/b"].size = 2 * GIB
        done = self.a.run("stmfadm", *MIRROR)
        self.assertEqual(done.returncode, 0)
        self.assertRegex(done.stderr, "(?s)as large as the smaller.*no witness and no fence agent")
        self.await_problem("volume pool is not protected: there is no witness")

    def test_a_shared_disk_is_found_on_the_peer_by_its_lasting_name(self) -> None:
        made = json.loads(self.a.must("stmfadm", *SHARED, "--json"))
        self.assertEqual([side["device"] for side in made["sides"]], ["/dev/mock/by-id/one"] * 2)
        self.assertEqual(made["warnings"], [])
        await_green(self.pair)

    def test_what_cannot_be_a_volume_is_refused_before_anything_is_touched(self) -> None:
        self.misused(("create-volume", "pool"), "either --mirror or --shared")
        self.refused(self.a, (*MIRROR[:3], "../pool"), "cannot name a volume")
        self.refused(self.a, (*MIRROR, "--peer-device", "sdb"), "not the absolute path")
        self.refused(self.a, (*MIRROR, "--peer-device", "/dev/mock/z"), "on node 1", "not a block device")
        self.refused(self.a, ("create-volume", "--shared", "/dev/mock/c", "pool"), "not the same disk")
        self.refused(self.w, MIRROR, "invite and join")
        self.helpers[1].devices["/dev/mock/c"].contents = "an ext4 file system"
        self.refused(self.b, ("create-volume", "--mirror", "/dev/mock/c", "pool"), "on node 1", "ext4")
        self.helpers[1].mount_dir = self.folder / "elsewhere"
        self.refused(self.a, MIRROR, "same --mount-dir")
        self.helpers[1].is_down = True
        self.refused(self.a, MIRROR, "on node 1", "cannot reach stmfvold")
        self.kill_peer()
        self.refused(self.a, MIRROR, "peer is not connected")
        self.assertEqual([helper.asked("create") for helper in self.helpers], [[], []])

    def test_a_name_in_use_and_a_folder_with_a_disk_in_it_are_refused(self) -> None:
        (self.machines.mount_dir / "old").mkdir(parents=True)
        self.a.share("-s", "1M", str(self.machines.mount_dir / "old" / "disk"))
        self.refused(self.a, (*MIRROR[:3], "old"), "hide LU")
        self.a.must("stmfadm", *MIRROR)
        self.refused(self.b, ("create-volume", "--mirror", "/dev/mock/c", "pool"), "already")

    def test_a_failed_step_is_undone_on_both_nodes(self) -> None:
        for words in (MIRROR, SHARED):
            for number, operation in ((0, "create"), (1, "create"), (0, "format")):
                with self.subTest(kind=words[1], node=number, operation=operation):
                    self.helpers[number].fail(operation, "the disk is on fire")
                    self.refused(self.a, words, f"on node {number}: the disk is on fire")
                    self.helpers[number].before.clear()
                    self.assert_no_volume()

    def test_a_failed_save_is_undone(self) -> None:
        (self.a.state_dir / "config.json.new").mkdir()
        self.refused(self.a, MIRROR, "cannot write")
        self.assert_no_volume()

    def test_what_a_lost_peer_keeps_gives_way_to_the_next_try(self) -> None:
        self.helpers[0].before["format"] = self.kill_peer
        self.refused(self.a, MIRROR, "peer is not connected", "could not be undone on node 1")
        self.assertEqual([list(helper.sides) for helper in self.helpers], [[], ["pool"]])
        self.helpers[0].before.clear()
        self.b.restart()
        await_green(self.pair)
        self.a.must("stmfadm", *MIRROR)

    def test_one_command_at_a_time_on_either_node(self) -> None:
        may_go_on = threading.Event()
        self.helpers[0].before["format"] = lambda: may_go_on.wait(PATIENCE_SECONDS)
        with concurrent.futures.ThreadPoolExecutor() as pool:
            first = pool.submit(self.a.run, "stmfadm", *MIRROR)
            wait_for("the format", lambda: bool(self.helpers[0].asked("format")))
            try:
                for node in self.pair:
                    self.refused(node, MIRROR, "another command")
            finally:
                may_go_on.set()
            self.assertEqual(first.result().returncode, 0)


class WithMirror(PairWithHelpers):
    def setUp(self) -> None:
        super().setUp()
        set_witness(self.a, self.w)
        self.a.must("stmfadm", *MIRROR)
        self.a.must("stmfadm", "takeover", "--volume", "pool")
        await_green(self.pair)
        self.files = self.machines.mount_dir / "pool"

    def share(self, node: Node, name: str = "disk0") -> Any:
        return json.loads(node.must("stmfadm", "share", "--json", "--volume", "pool", "-s", "1M", name))

    def fail_disk(self, number: int) -> None:
        with self.machines.changing():
            self.helpers[number].sides["pool"].disk = "missing"


class Using(WithMirror):
    def test_a_disk_is_shared_from_the_standby_and_moves_with_its_volume(self) -> None:
        printed = self.b.must("stmfadm", "share", "--volume", "pool", "-s", "1M", "disk0")
        self.assertIn(f"Shared {self.files}/disk0 as LUN 0", printed)
        self.assertIn("iscsiadm -m discovery", printed)
        lu = status(self.b)["lus"][0]
        self.assertEqual((lu["properties"]["alias"], lu["owner"], volume(self.b)["lu_count"]), ("disk0", 0, 1))
        urls = [next(word for word in printed.split() if f"//{node.portal}/" in word) for node in self.pair]
        with Host(urls[0]) as host:
            host.must(write(0, block("kept")))

        self.assertEqual(json.loads(self.b.must("stmfadm", "takeover", "--json", "--volume", "pool"))["owner"], 1)
        with Host(urls[1]) as host:
            self.assertEqual(host.must(read(0, 1)), block("kept"))
        self.b.must("stmfadm", "takeover", "--volume", "pool", "--node", "0")
        self.assertEqual((volume(self.b)["owner"], status(self.a)["lus"][0]["access"]), (0, "active"))

    def test_create_lu_and_import_lu_run_where_the_volume_is(self) -> None:
        path = self.files / "disk1"
        path.touch()
        guid = self.b.must("stmfadm", "create-lu", "-s", "1M", str(path)).split()[-1]
        self.b.must("stmfadm", "delete-lu", guid)
        self.assertIn(guid, self.b.must("stmfadm", "import-lu", str(path)))
        self.assertEqual(status(self.a)["lus"][0]["access"], "active")

    def test_bad_names_are_refused(self) -> None:
        for name in ("../disk", ".twinstar-marker", "disk0.stmf", ""):
            self.refused(self.a, ("share", "--volume", "pool", "-s", "1M", name), "cannot name a disk")
        for words in (("share", "--volume", "tank", "-s", "1M", "d"), ("list-volume", "tank"), ("grow-volume", "tank"),
                      ("takeover", "--volume", "tank"), ("delete-volume", "tank"),
                      ("replace-disk", "tank", "/dev/mock/c"), ("resync-volume", "--discard-node", "0", "tank")):
            self.refused(self.b, words, "no volume 'tank'")
        self.misused(("replace-disk", "pool"), "requires NAME DEVICE")
        self.misused(("takeover", "--volume", "pool", "0" * 32), "takes no GUID")

    def test_it_grows_from_either_node(self) -> None:
        self.assertIn("stays at", self.b.must("stmfadm", "grow-volume", "pool"))
        for helper in self.helpers:
            helper.devices["/dev/mock/b"].size = 3 * GIB
        self.assertEqual(json.loads(self.b.must("stmfadm", "grow-volume", "--json", "pool"))["size_bytes"], 3 * GIB)
        self.assertEqual(self.helpers[1].asked("grow"), [])

    def test_apply_checks_volumes_and_never_makes_or_deletes_one(self) -> None:
        guid = self.share(self.a)["guid"]
        exported = export(self.b)
        self.assertEqual(exported["volumes"], [{"name": "pool", "kind": "mirror", "folder": str(self.files)}])

        def apply(node: Node, wanted: Any) -> subprocess.CompletedProcess[str]:
            return node.run("stmfadm", "apply", "--prune", "-", stdin=json.dumps(wanted))

        self.assert_refused(apply(self.a, exported | {"volumes": [{"name": "tank"}]}), "apply makes none")
        self.assert_refused(apply(self.a, exported | {"volumes": [{"name": "pool", "kind": "shared"}]}),
                            "cannot change")
        self.assertEqual(apply(self.a, exported | {"volumes": []}).returncode, 0)
        self.a.must("stmfadm", "delete-lu", guid)
        self.assert_refused(apply(self.b, exported), "run apply there")
        self.assertEqual(apply(self.a, exported).returncode, 0)
        self.assertEqual(export(self.b), exported)

    def test_the_metrics_are_well_formed_and_have_what_the_alerts_name(self) -> None:
        page = self.scrape(0)
        subprocess.run(["promtool", "check", "metrics"], input=page.encode(), check=True, timeout=PATIENCE_SECONDS)
        rules = (ROOT / "packaging" / "prometheus" / "twinstar-alerts.yml").read_text()
        named = re.findall(r"(twinstar_(?:volume|witness)\w+)(?:{(.*?)})?", rules)
        self.assertTrue(named)
        for metric, selector in named:
            self.assertRegex(page, rf"(?m)^{metric}[{{ ].*{re.escape(selector)}")
        self.assertRegex(page, r'volume_active{volume="pool".*} 1')
        self.assertRegex(self.scrape(1), r'volume_active{volume="pool".*} 0')

    def test_the_shell_completes_a_volumes_name(self) -> None:
        script = 'source "$1"; shift; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _twinstar "$1"; echo "${COMPREPLY[@]}"'
        for words in (["grow-volume"], ["share", "--volume"], ["replace-disk", "--node", "1"]):
            offered = subprocess.check_output(["bash", "-c", script, "bash", ROOT / "packaging" / "completion.bash",
                                               BIN / "stmfadm", "--state-dir", self.a.state_dir, *words, ""], text=True)
            self.assertEqual(offered, "pool\n")

    def test_unpair_is_refused(self) -> None:
        for words in (("unpair",), ("unpair", "--force")):
            self.refused(self.b, words, "volume pool", "delete-volume")

    def test_a_witness_that_is_down_and_a_full_volume_are_said(self) -> None:
        self.assertIn("twinstar_witness_up 1", self.scrape(0))
        self.share(self.a)
        self.w.kill()
        self.await_problem("volume pool is not protected")
        self.await_problem("harms nothing while both nodes run")
        self.assertNotIn("LU ", problems(self.a))
        self.assertIn(f"{self.w.link}, down", self.b.must("stmfadm", "list-volume"))
        self.assertIn("twinstar_witness_up 0", self.scrape(0))
        with self.machines.changing():
            self.machines.free_share = 0
        self.await_problem("volume pool: it is nearly full")


class Deleting(WithMirror):
    def test_an_empty_volume_is_wiped_from_the_standby(self) -> None:
        self.assertEqual(status(self.w)["witness_of"][0]["records"], 1)
        self.b.must("stmfadm", "delete-volume", "pool")
        self.assert_no_volume()
        self.assertEqual(status(self.w)["witness_of"][0]["records"], 0)
        self.b.must("stmfadm", *SHARED[:2], "/dev/mock/by-id/one", "pool")
        self.b.must("stmfadm", "delete-volume", "pool")
        self.assert_no_volume()

    def test_logical_units_stop_it_and_files_need_force(self) -> None:
        guid = self.share(self.a)["guid"]
        self.refused(self.b, ("delete-volume", "--force", "pool"), guid, "delete-lu")
        self.a.must("stmfadm", "delete-lu", guid)
        self.refused(self.b, ("delete-volume", "pool"), f"{self.files}/disk0", "--force")
        self.assertEqual([helper.asked("remove") for helper in self.helpers], [[], []])
        self.b.must("stmfadm", "delete-volume", "--force", "pool")
        self.assert_no_volume()

    def test_a_volume_that_is_not_active_needs_force(self) -> None:
        self.fail_disk(1)
        self.fail_disk(0)
        with self.machines.changing():
            self.helpers[0].sides["pool"].is_mounted = False
        wait_for("the volume to stop", lambda: volume(self.a)["owner"] is None)
        self.refused(self.a, ("delete-volume", "pool"), "nothing shows that it is empty")
        self.refused(self.a, ("grow-volume", "pool"), "only while it is active")
        self.a.must("stmfadm", "delete-volume", "--force", "pool")

    def test_it_needs_the_peer_and_both_helpers(self) -> None:
        self.helpers[1].is_down = True
        self.refused(self.a, ("delete-volume", "pool"), "on node 1", "cannot reach stmfvold")
        self.kill_peer()
        self.refused(self.a, ("delete-volume", "--force", "pool"), "peer is not connected")
        self.assertEqual((volume(self.a)["owner"], self.helpers[0].asked("remove")), (0, []))

    def test_nothing_is_wiped_unless_the_peer_has_saved_the_deletion(self) -> None:
        (self.b.state_dir / "config.json.new").mkdir()
        self.refused(self.a, ("delete-volume", "pool"), "peer has not saved it", "the volume stays")
        self.assertEqual([helper.asked("remove") for helper in self.helpers], [[], []])
        (self.b.state_dir / "config.json.new").rmdir()
        await_green(self.pair)

    def test_force_finishes_a_deletion_that_a_crash_has_cut_short(self) -> None:
        self.helpers[1].before["remove"] = self.a.kill
        self.a.run("stmfadm", "delete-volume", "pool")
        self.helpers[1].before.clear()
        self.a.restart()
        await_green(self.pair)
        self.assertIn("pool", self.helpers[0].sides)
        self.refused(self.b, ("delete-volume", "pool"), "no volume 'pool'")
        self.b.must("stmfadm", "delete-volume", "--force", "pool")
        self.assert_no_volume()
        self.refused(self.b, ("delete-volume", "--force", "pool"), "no volume 'pool'")

    def test_it_can_be_run_again_if_a_device_is_not_wiped(self) -> None:
        for number in (1, 0):
            self.helpers[number].fail("remove", "the disk is on fire")
            self.refused(self.a, ("delete-volume", "--force", "pool"), f"on node {number}", "the volume stays")
            self.helpers[number].before.clear()
            wait_for("the peer to have it again", lambda: "pool" in self.b.must("stmfadm", "list-volume"))
        self.a.must("stmfadm", "delete-volume", "--force", "pool")
        self.assert_no_volume()


class Mending(WithMirror):
    def test_a_failed_disk_is_reported_and_replaced(self) -> None:
        replace = ("replace-disk", "--node", "1", "pool", "/dev/mock/c")
        self.refused(self.a, replace, "only one that has failed")
        self.fail_disk(1)
        self.await_problem("replace-disk --node 1 pool DEVICE")
        self.assertRegex(self.scrape(0), r'disk_state\{volume="pool",id="\w+",node="1",state="missing"\} 1')
        self.refused(self.a, ("replace-disk", "pool", "/dev/mock/c"), "node 0 has its disk")
        self.refused(self.a, ("unset-witness",), "not in step")
        self.refused(self.b, ("set-witness", invite_pair(self.w)), "not in step")
        self.helpers[1].devices["/dev/mock/c"].size = GIB // 2
        self.refused(self.a, replace, "as large as the old one")
        self.helpers[1].devices["/dev/mock/c"].size = GIB
        self.helpers[1].fail("create", "the disk is on fire")
        self.refused(self.a, replace, "on fire")
        self.assertEqual(volume(self.a)["sides"][1]["device"], "/dev/mock/b")
        self.helpers[1].before.clear()

        self.machines.holds_resyncs = True
        self.assertIn("Node 1 uses /dev/mock/c", self.a.must("stmfadm", *replace))
        wait_for("the resync", lambda: "resync, 42.5% done" in self.b.must("stmfadm", "list-volume"))
        self.assertRegex(self.scrape(1), r'resync_ratio\{volume="pool".*\} 0.425')
        with self.machines.changing():
            self.machines.holds_resyncs = False
        await_green(self.pair)

    def test_a_disk_is_not_replaced_without_a_good_copy(self) -> None:
        self.fail_disk(1)
        self.fail_disk(0)
        self.refused(self.b, ("replace-disk", "pool", "/dev/mock/c"), "node 0's copy", "not up to date")
        self.assertEqual(len(self.helpers[1].asked("create")), 1)

    def test_a_new_node_gets_its_side(self) -> None:
        self.share(self.a)
        self.replace_peer()
        self.await_problem("replace-disk --node 1 pool DEVICE")
        self.b.must("stmfadm", "replace-disk", "pool", "/dev/mock/c")
        await_green(self.pair)
        self.b.must("stmfadm", "takeover", "--volume", "pool")
        self.assertEqual(status(self.b)["lus"][0]["access"], "active")

    def split_brain(self) -> None:
        """Leaves node 1 serving."""
        self.kill_peer()
        with self.machines.changing():
            self.machines.is_cable_cut = True
        wait_for("node 0 to go on alone", lambda: self.helpers[0].sides["pool"].went_on_alone)
        self.a.kill()
        self.b.restart()
        self.refused(self.b, ("takeover", "--volume", "pool"), "--force")
        self.b.must("stmfadm", "takeover", "--force", "--volume", "pool")
        with self.machines.changing():
            self.machines.is_cable_cut = False
        self.a.restart()
        self.await_problem("resync-volume --discard-node")

    def test_a_split_brain_ends_by_discarding_the_standbys_changes(self) -> None:
        self.refused(self.a, ("resync-volume", "--discard-node", "1", "pool"), "no split brain")
        self.split_brain()
        self.assertRegex(self.scrape(1), r'split_brain\{volume="pool".*\} 1')
        self.b.must("stmfadm", "resync-volume", "--discard-node", "0", "pool")
        self.assertEqual([len(helper.asked("discard_changes")) for helper in self.helpers], [1, 0])
        await_green(self.pair)

    def test_the_copy_that_hosts_use_is_discarded_only_once_they_cannot(self) -> None:
        guid = self.share(self.a)["guid"]
        self.split_brain()
        discard = ("resync-volume", "--discard-node", "1", "pool")
        self.refused(self.a, discard, f"offline-lu {guid}")
        self.a.must("stmfadm", "offline-lu", guid)
        self.a.must("stmfadm", *discard)
        self.assertEqual([len(helper.asked("discard_changes")) for helper in self.helpers], [0, 1])
        self.a.must("stmfadm", "online-lu", guid)
        await_green(self.pair)
        self.assertEqual(disks(self.a), ["up-to-date"] * 2)


class SharedDisk(PairWithHelpers):
    def test_a_new_node_must_be_given_the_same_disk(self) -> None:
        self.a.must("stmfadm", *SHARED)
        self.a.must("stmfadm", "takeover", "--volume", "pool")
        self.refused(self.b, ("replace-disk", "pool", "/dev/mock/by-id/one"), "node 1 has its disk")
        self.replace_peer()
        self.refused(self.b, ("replace-disk", "pool", "/dev/mock/c"), "is not the disk of volume pool")
        self.b.must("stmfadm", "replace-disk", "pool", "/dev/mock/by-id/one")
        await_green(self.pair)


if __name__ == "__main__":
    unittest.main()
