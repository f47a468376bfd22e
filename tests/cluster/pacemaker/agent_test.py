"""The agent by itself, against a pair on loopback."""

import json
import os
import signal
import subprocess
import unittest
from typing import Any

import twinstar_rig
from pacemaker_rig import AGENT, install_agent
from twinstar_rig import Node, wait_for

SUCCESS, GENERIC, ARGS, UNIMPLEMENTED = range(4)
INSTALLED, CONFIGURED, STOPPED, PROMOTED, FAILED_PROMOTED = range(5, 10)


def setUpModule() -> None:
    install_agent()
    os.makedirs("/run/resource-agents", exist_ok=True)


def status(node: Node) -> dict[str, Any]:
    return dict(json.loads(node.run("stmfadm", "status", "--json").stdout))


class Agent(unittest.TestCase):
    def setUp(self) -> None:
        self.pair = self.enterContext(twinstar_rig.nodes(2))
        self.owner, self.standby = self.pair
        for name in ("a.img", "b.img"):
            self.owner.share("-s", "1M", name)
        wait_for("the standby to see the locks",
                 lambda: [lu["protected"] for lu in status(self.standby)["lus"]] == [True, True])
        self.guids = [lu["guid"] for lu in status(self.owner)["lus"]]

    def expect(self, node: Node, action: str, code: int, reason: str = "", **parameters: str) -> None:
        settings = {f"OCF_RESKEY_{name}": value for name, value in parameters.items()}
        done = subprocess.run([AGENT, action], capture_output=True, text=True, env=os.environ | {
            "OCF_ROOT": "/usr/lib/ocf", "OCF_RESOURCE_INSTANCE": f"{self._testMethodName}-{node.state_dir.name}",
            "OCF_RESKEY_state_dir": str(node.state_dir)} | settings)
        self.assertEqual(done.returncode, code, done.stderr)
        self.assertIn(reason, done.stderr)

    def owners(self, node: Node) -> list[int | None]:
        return [lu["owner"] for lu in status(node)["lus"]]

    def test_ocf_tester_passes_on_the_owner_and_on_the_standby(self) -> None:
        for node in self.pair:
            self.owner.must("stmfadm", "takeover")
            done = subprocess.run(["ocf-tester", "-n", node.state_dir.name, "-o", f"state_dir={node.state_dir}", AGENT],
                                  stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            self.assertEqual(done.returncode, 0, done.stdout)
            self.assertIn("passed all tests", done.stdout)
            self.assertNotRegex(done.stdout, "not support (the (promote|demote|notify)|promotable)")

    def test_demote_and_promote_move_only_the_named_lus(self) -> None:
        lus = self.guids[0].lower()
        self.expect(self.owner, "monitor", PROMOTED, lus=lus)
        self.expect(self.standby, "monitor", STOPPED, lus=lus)
        self.expect(self.standby, "start", SUCCESS, lus=lus)
        self.assertEqual([status(node)["automatic_takeover"] for node in self.pair], [False, False])
        self.expect(self.owner, "demote", SUCCESS, lus=lus)
        self.assertEqual(self.owners(self.owner), [None, 0])
        self.expect(self.standby, "promote", SUCCESS, lus=lus)
        self.assertEqual(self.owners(self.standby), [1, 0])
        self.expect(self.owner, "monitor", SUCCESS, lus=lus)
        self.expect(self.standby, "monitor", PROMOTED, lus=lus)
        self.expect(self.standby, "stop", SUCCESS, lus=lus)
        self.assertEqual(self.owners(self.standby), [None, 0])

    def test_a_group_moves_as_one(self) -> None:
        for guid in self.guids:
            self.owner.must("stmfadm", "modify-lu", "-p", "lu-group=1", guid)
        for node in self.pair:
            self.expect(node, "start", SUCCESS)
        self.expect(self.owner, "demote", SUCCESS)
        self.assertEqual(self.owners(self.owner), [None, None])
        self.expect(self.standby, "promote", SUCCESS)
        self.assertEqual(self.owners(self.standby), [1, 1])

    def test_monitor_sees_what_happens_behind_its_back(self) -> None:
        for node in self.pair:
            self.expect(node, "start", SUCCESS)
        self.standby.must("stmfadm", "takeover", self.guids[1])
        self.expect(self.owner, "monitor", FAILED_PROMOTED, f"{self.guids[1]} is not active here")
        self.expect(self.standby, "monitor", PROMOTED)
        for node, code in zip(self.pair, (FAILED_PROMOTED, GENERIC)):
            node.kill()
            self.expect(node, "monitor", code, "stmfd is not running")
            self.expect(node, "stop", SUCCESS)
            self.expect(node, "monitor", STOPPED)
            self.expect(node, "start", GENERIC, "stmfd is not running")

    def test_promote_does_not_pass_an_owner_that_hangs(self) -> None:
        self.expect(self.standby, "start", SUCCESS)
        self.owner.process.send_signal(signal.SIGSTOP)
        wait_for("the link to be lost", lambda: not status(self.standby)["pair"]["connected"])
        self.expect(self.standby, "promote", GENERIC, "still holds its lock", CRM_meta_timeout="10000")
        self.owner.kill()
        self.expect(self.standby, "promote", SUCCESS)
        self.assertEqual(self.owners(self.standby), [1, 1])

    def test_wrong_settings_are_named(self) -> None:
        node = self.standby
        self.expect(node, "validate-all", CONFIGURED, "disk0 is not a GUID", lus="disk0")
        self.expect(node, "validate-all", CONFIGURED, "the pair's two nodes", nodes="a b c")
        self.expect(node, "validate-all", CONFIGURED, "promoted-max=1", CRM_meta_promoted_max="2")
        self.expect(node, "start", INSTALLED, "install twinstar", stmfadm="/nowhere/stmfadm")
        self.expect(node, "start", ARGS, "has no LU " + "6" * 32, lus="6" * 32)
        self.expect(node, "promote", STOPPED, "start it first")
        self.expect(node, "reload", UNIMPLEMENTED, "usage")
        self.expect(node, "stop", SUCCESS, lus="disk0", stmfadm="/nowhere/stmfadm")
        node.must("stmfadm", "unpair")
        self.expect(node, "start", INSTALLED, "run 'stmfadm pair'")


if __name__ == "__main__":
    unittest.main()
