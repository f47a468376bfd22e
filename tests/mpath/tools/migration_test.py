"""QEMU moves a running guest between two hosts, which use the two names of the guest's port."""

import json
import shutil
import socket
import unittest
from pathlib import Path
from typing import Any

from iscsi_host import BLOCK, Host, write
from mpath_rig import HostTest
from twinstar_rig import BIN, PATIENCE_SECONDS, joined_pair, wait_for

NAME = "iqn.2026-01.test:guest"


class Guest:
    """One QEMU process, driven through QMP."""

    def __init__(self, test: HostTest, monitor: Path, drive: str, *words: str) -> None:
        self.process = test.start(
            "qemu-system-x86_64", "-nodefaults", "-display", "none", "-accel", "tcg", "-m", "16", "-no-reboot",
            "-device", "isa-debug-exit", "-drive", drive, "-qmp", f"unix:{monitor},server=on,wait=off", *words)
        connection = test.enterContext(socket.socket(socket.AF_UNIX))
        wait_for("QEMU", lambda: connection.connect_ex(str(monitor)) == 0)
        connection.settimeout(PATIENCE_SECONDS)
        self.stream = test.enterContext(connection.makefile("rwb", buffering=0))
        self.ask("qmp_capabilities")

    def ask(self, command: str, **arguments: object) -> Any:
        self.stream.write(json.dumps({"execute": command, "arguments": arguments}).encode())
        while "return" not in (answer := json.loads(self.stream.readline())):
            assert "error" not in answer, answer
        return answer["return"]


class Migration(HostTest):
    def count(self) -> int:
        with (self.folder / "disk.img").open("rb") as disk:
            return int.from_bytes(disk.read(BLOCK + 4)[BLOCK:], "little")

    def await_counting(self, guest: Guest) -> None:
        goal = self.count() + 50
        wait_for("the guest to count", lambda: self.count() > goal or guest.process.poll() is not None)
        self.assertIsNone(guest.process.poll(), "the guest met an error or a wrong number")

    def use_host(self, name: str) -> None:
        self.environment = self.environment | {"MPATH_RUN_DIR": f"{self.folder}/{name}-run",
                                               "MPATH_PORT_DIR": f"{self.folder}/{name}"}

    def test_a_guest_moves_there_and_back_with_its_masking_and_its_reservation(self) -> None:
        self.use_nodes(self.enterContext(joined_pair()))
        portal = self.nodes[0].portal
        self.must("as", "--32", "-o", self.folder / "guest.o", Path(__file__).with_name("counting_guest.s"))
        self.must("objcopy", "-O", "binary", "-j", ".text", self.folder / "guest.o", self.folder / "disk.img")
        with (self.folder / "disk.img").open("r+b") as disk:
            disk.truncate(16 << 20)
        self.nodes[0].share("-p", "alias=disk0", "--host", NAME, "--host", "iqn.2026-01.test:rival", "disk.img")
        self.await_protection()

        self.use_host("east")
        self.mpathadm("create-port", "guest", "--initiator", NAME, "--reservation-key", "1001")
        shutil.copytree(self.folder / "east", self.folder / "west")
        self.assert_refused("sees no disk", "attach", portal, "disk0")
        guest = Guest(self, self.folder / "qmp", self.attach("--port", "guest", portal, "disk0")["qemu_drive"])
        self.mpathadm("reserve", "disk0")
        rivals = [self.enterContext(Host(path["address"], "rival")) for path in self.show("disk0")["paths"]]

        def assert_undisturbed() -> None:
            paths = self.show("disk0")["paths"]
            self.assertEqual([(path["working"], path["statistics"]["failures"]) for path in paths], [(True, 0)] * 2)
            self.assertEqual({rival.run(write(1, bytes(BLOCK))) for rival in rivals} - {"2/04/0B"}, {"status 18"})

        for source, destination in ("east", "west"), ("west", "east"):
            self.await_counting(guest)
            self.use_host(destination)
            name = ["--second-name"] if destination == "west" else []
            drive = self.attach("--port", "guest", "--incoming", *name, portal, "disk0")["qemu_drive"]
            channel = f"unix:{self.folder}/to-{destination}"
            arrival = Guest(self, self.folder / f"qmp-{destination}", drive, "-incoming", channel)
            self.await_counting(guest)
            guest.ask("migrate", uri=channel)
            wait_for("the migration", lambda: guest.ask("query-migrate")["status"] in ("completed", "failed"))
            self.assertEqual(guest.ask("query-migrate")["status"], "completed")
            self.await_counting(arrival)

            self.use_host(source)
            assert_undisturbed()
            guest.process.terminate()
            guest.process.wait(PATIENCE_SECONDS)
            self.mpathadm("detach", "guest-disk0")
            guest = arrival
            self.use_host(destination)
            self.nodes[destination == "west"].must("stmfadm", "takeover")
            self.await_counting(guest)
            assert_undisturbed()
            self.await_protection()

    def test_a_move_does_not_lift_a_fence(self) -> None:
        self.start_nodes(1)
        url = self.share("-p", "alias=disk0")[0]
        self.mpathadm("create-port", "guest", "--reservation-key", "1001")
        self.mpathadm("create-port", "rival", "--reservation-key", "2")
        self.attach("--port", "guest", self.nodes[0].portal, "disk0")
        self.mpathadm("preempt", "--port", "rival", "--key", "1001", url)
        self.mpathadm("reserve", "--port", "rival", url)

        self.detach_at_the_end("new")
        done = self.run_program(BIN / "mpathadm", "attach", "--port", "guest", "--second-name", "--incoming", "--name",
                                "new", self.nodes[0].portal, "disk0")
        self.assertIn("no longer has the port's reservation key", done.stderr)
        self.assertIn("no longer has the port's reservation key", self.mpathadm("show", "new"))
        written = self.run_program("qemu-io", "-f", "raw", "-c", "write 0 4k", self.show("new")["device"])
        self.assertIn("Operation not permitted", written.stdout)
        self.assertEqual(self.enterContext(Host(url)).keys(), {2})


if __name__ == "__main__":
    unittest.main()
