"""A joined pair whose root helpers are mocks, and a third node that can be its witness."""

import contextlib
import tempfile
from pathlib import Path

from mock_helper import Device, Machines, MockHelper
from twinstar_rig import BIN, join, reserve_port, single_nodes


class MockedPair:
    """Each node has the blank disks /dev/mock/b and /dev/mock/c. Both reach the one that node 0 calls /dev/mock/s."""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        self.machines = Machines(self.folder / "volumes")
        helpers = self.machines.helpers
        self.shared = Device(identity="naa.1")
        for number in range(2):
            helpers.append(MockHelper(self.machines, self.folder / f"helper{number}", cleanup))
            helpers[number].devices = {"/dev/mock/b": Device(), "/dev/mock/c": Device(identity=f"naa.2{number}"),
                                       "/dev/mock/by-id/one": self.shared}
        helpers[0].devices["/dev/mock/s"] = self.shared
        self.metrics = [reserve_port(cleanup) for _ in range(2)]

        *self.nodes, self.third = cleanup.enter_context(single_nodes(3))
        for node, helper, metrics in zip(self.nodes, helpers, self.metrics):
            node.options = ["--helper-socket", str(helper.path), "--metrics", metrics]
            node.restart_as(BIN)
        join(*self.nodes)
