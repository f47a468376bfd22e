"""Runs real daemons for the page's tests: machines.py pair|single

It prints where they are as a line of JSON. Each line of its input is then a method of `Machines` and its arguments, as
a JSON list, which it answers with an empty line. It stops everything when its input ends.
"""

import contextlib
import json
import signal
import sys
from pathlib import Path

from file_systems import mounted
from iscsi_host import Host, register, reserve
from mocked_pair import MockedPair
from twinstar_rig import Node, single_nodes, wait_for
from web_rig import Web, call_locally, make_token
from witness_rig import set_witness


class Machines:
    def __init__(self, kind: str, cleanup: contextlib.ExitStack) -> None:
        self.cleanup = cleanup
        if kind == "pair":
            self.mocked = MockedPair(cleanup)
        self.nodes: list[Node] = self.mocked.nodes if kind == "pair" else cleanup.enter_context(single_nodes(1))
        self.webs = [Web(node, cleanup) for node in self.nodes]
        self.folder = self.nodes[0].state_dir.parent
        (self.folder / "disks").mkdir()

    def describe(self) -> object:
        nodes = [{"stateDir": str(node.state_dir), "url": web.url} for node, web in zip(self.nodes, self.webs)]
        return {"folder": str(self.folder), "nodes": nodes,
                "tokens": {role: make_token(self.nodes[0], role) for role in ("admin", "viewer")}}

    def kill(self, node: int) -> None:
        self.nodes[node].kill()

    def restart(self, node: int) -> None:
        self.nodes[node].restart()

    def signal_daemon(self, node: int, name: str) -> None:
        self.nodes[node].process.send_signal(signal.Signals[name])

    def signal_web(self, node: int, name: str) -> None:
        self.webs[node].process.send_signal(signal.Signals[name])

    def mount_xfs(self, path: str) -> None:
        self.cleanup.enter_context(mounted(Path(path), "xfs"))

    def make_disks(self, count: int) -> None:
        lus = [{"path": f"{self.folder}/disks/{number}",
                "properties": {"alias": f"vm{number}", "size": (1 + number) << 20}} for number in range(count)]
        for start in range(0, count, 500):
            call_locally(self.nodes[0], "config.apply", config={"version": 1, "lus": lus[start:start + 500]},
                         create_missing=True)

    def log_in(self, url: str, name: str, secret: str | None = None) -> None:
        self.cleanup.enter_context(Host(url, name, secret))

    def reserve(self, url: str, name: str) -> None:
        with Host(url, name) as host:
            host.must(register(0xA1))
            host.must(reserve(0xA1, 1))

    def add_witness(self) -> None:
        set_witness(self.nodes[0], self.mocked.third)

    def hold_resync(self, holds: bool) -> None:
        """Node 1's copy of the volume `pool` falls behind, and catches up only once this is called with False."""
        with self.mocked.machines.changing():
            self.mocked.machines.holds_resyncs = holds
            if holds:
                self.mocked.machines.helpers[1].sides["pool"].disk = "inconsistent"

    def cut_mirror(self, is_cut: bool) -> None:
        with self.mocked.machines.changing():
            self.mocked.machines.is_cable_cut = is_cut

    def await_going_on_alone(self, node: int) -> None:
        wait_for("the node to go on alone", lambda: self.mocked.machines.helpers[node].sides["pool"].went_on_alone)


def main() -> None:
    with contextlib.ExitStack() as cleanup:
        machines = Machines(sys.argv[1], cleanup)
        print(json.dumps(machines.describe()), flush=True)
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            getattr(machines, method)(*arguments)
            print(flush=True)


if __name__ == "__main__":
    main()
