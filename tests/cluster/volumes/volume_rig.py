"""Two guests with disks of their own and a cable between them, and a third stmfd on the host."""

import contextlib
import functools
import json
import os
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from guest_machine import USER, GuestMachine, cable_arguments, free_udp_ports
from twinstar_rig import BIN, Node, eventually, reserve_port

DISK_BYTES = 512 << 20
# Each guest has these two blank disks.
DISK, SPARE = "/dev/disk/by-id/virtio-disk", "/dev/disk/by-id/virtio-spare"
SHARED_DISK, SHARED_MAP = "/dev/sda", "/dev/mapper/mpatha"
SECOND_SHARED_DISK = "/dev/sdb"
FENCE_AGENT = "/usr/sbin/fence_guest"
PROGRAMS = (BIN / "stmfd", BIN / "stmfadm", BIN / "stmfvold")


class Machine(GuestMachine):
    """Its disks and its /var/lib outlast a power cut."""

    def __init__(self, number: int, folder: Path, cleanup: contextlib.ExitStack, cable: list[int],
                 programs: tuple[Path, ...]) -> None:
        super().__init__(number, folder, cleanup, programs)
        self.address = f"192.0.2.{number + 1}"
        self.portal = reserve_port(cleanup)
        self._shared_disk: tuple[str, int] | None = None
        # The root disk forgets everything, so these commands run again after each boot.
        self._setup: list[str] = []
        # The slots put these after the root disk and the first network card.
        self.qemu_arguments = cable_arguments(number, cable)
        for slot, name in enumerate(("system", "disk", "spare"), 11):
            self.image(name).touch()
            os.truncate(self.image(name), DISK_BYTES)
            self.qemu_arguments += ["-drive", f"file={self.image(name)},format=raw,if=none,id={name},cache=unsafe,"
                                              "werror=report",
                                    "-device", f"virtio-blk-pci,drive={name},serial={name},addr={slot}"]
        self.wipe_system()

    def wipe_system(self) -> None:
        """The machine must be off. It boots as a new one."""
        subprocess.run(["/sbin/mke2fs", "-q", "-F", "-t", "ext4", self.image("system"), "64M"], check=True)

    def image(self, name: str) -> Path:
        return self.folder / f"{name}.img"

    def await_boot(self) -> None:
        super().await_boot()
        self.must(f"mount /dev/vdb /var/lib && mkdir -p /var/lib/drbd && "
                  f"echo twinstar:x:{USER}:{USER}::/:/bin/false >>/etc/passwd && "
                  f"ip addr add {self.address}/24 dev eth1 && ip link set eth1 mtu 9000 up && "
                  "udevadm trigger --settle --action add /dev/vdc /dev/vdd")
        if self._shared_disk:
            self.log_in(*self._shared_disk)
        for command in self._setup:
            self.must(command)

    def at_each_boot(self, command: str) -> None:
        """The command also runs now."""
        self._setup.append(command)
        self.must(command)

    def install(self, path: str, text: str, mode: int = 0o644) -> None:
        """The file outlasts a reboot."""
        copy = self.folder / "files" / path.lstrip("/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(text)
        self.at_each_boot(f"install -D -m {mode:o} /share/files{path} {path}")

    def log_in(self, url: str, paths: int) -> None:
        """The disk becomes SHARED_DISK, or with several paths SHARED_MAP, now and after each boot."""
        self._shared_disk = url, paths
        portal, target, _ = url.removeprefix("iscsi://").split("/")
        for path in range(paths):
            iface, node = f"iscsiadm -m iface -I path{path}", f"iscsiadm -m node -T {target} -p {portal} -I path{path}"
            name = f"iqn.2026-01.test:node{self.number}-path{path}"
            self.must(f"{iface} -o new && {iface} -o update -n iface.initiatorname -v {name} && "
                      f"{node} -o new && {node} --login")
            eventually("the path", lambda: self.run(f"test -b /dev/sd{'abcd'[path]} && udevadm settle")[0] == 0)
        if paths > 1:
            self.must("sed -i '/find_multipaths/a user_friendly_names yes' /etc/multipath.conf && multipathd")
            eventually("the map", lambda: self.run("multipath -ll")[1].count("active ready") == paths)
            self.must("udevadm settle")

    def start_helper(self) -> None:
        self._helper = int(self.must("rm -f /run/stmfvold/socket; "
                                     "stmfvold --user twinstar >>/share/stmfvold.log 2>&1 & echo $!"))
        eventually("stmfvold to start", lambda: self.run("test -S /run/stmfvold/socket")[0] == 0)

    def signal_helper(self, name: str) -> None:
        self.must(f"kill -{name} {self._helper}")

    def start_services(self) -> None:
        """Call this once after each boot."""
        self.start_helper()
        self.start_daemon()
        # Any earlier, QEMU would accept connections and then drop them, after which open-iscsi may stop trying.
        self.forward_portal()

    def forward_portal(self) -> None:
        self.tell_qemu(f"hostfwd_add net tcp:{self.portal}-10.0.2.15:3260")

    def share(self, words: str) -> str:
        """Returns TARGET/LUN."""
        return str(re.findall(r"iscsi://[^/]+/(\S+)", self.must(f"stmfadm share {words}"))[0])

    def url(self, target_and_lun: str) -> str:
        """The test reaches the disk here, through this node."""
        return f"iscsi://{self.portal}/{target_and_lun}"

    def cut_cable(self) -> None:
        """The test, the witness and the shared disk are reached another way."""
        self.tell_qemu("set_link cable off")

    def mend_cable(self) -> None:
        self.tell_qemu("set_link cable on")

    def fail_disk(self, name: str = "disk") -> None:
        """All I/O to it fails until the next boot."""
        self.tell_qemu(f"drive_del {name}")

    def limit_disk(self, bytes_per_second: int, name: str = "disk") -> None:
        """0 lifts the limit."""
        self.tell_qemu(f"block_set_io_throttle {name} {bytes_per_second} 0 0 0 0 0")

    def resize_disk(self, size: int, name: str = "disk") -> None:
        self.tell_qemu(f"block_resize {name} {size}B")
        eventually("the disk to grow",
                   lambda: self.must(f"blockdev --getsize64 /dev/disk/by-id/virtio-{name}") == str(size))

    def power_off(self) -> None:
        super().power_off()
        with (self.folder / "earlier-consoles").open("ab") as earlier:
            earlier.write((self.folder / "console").read_bytes())


class Rig:
    def __init__(self, folder: Path, cleanup: contextlib.ExitStack, programs: tuple[Path, ...]) -> None:
        self.folder, self._cleanup = folder, cleanup
        cable = free_udp_ports(2)
        self.pair = [Machine(number, folder, cleanup, cable, programs) for number in range(2)]

    @functools.cached_property
    def third(self) -> Node:
        """It is the witness, or has the shared disk, and starts when it is first needed."""
        return Node(self.folder / "third", self._cleanup)

    def boot(self, *machines: Machine) -> None:
        for machine in machines:
            machine.power_on()
        for machine in machines:
            machine.await_boot()

    def add_shared_disk(self, paths: int = 1) -> None:
        url = self.third.share("-s", str(DISK_BYTES), "shared.img")
        for machine in self.pair:
            machine.log_in(url, paths)

    def add_two_shared_disks(self) -> None:
        """They become SHARED_DISK and SECOND_SHARED_DISK, in either order."""
        self.third.share("-s", str(DISK_BYTES), "second.img")
        self.add_shared_disk()
        for machine in self.pair:
            machine.at_each_boot(f"until test -b {SECOND_SHARED_DISK}; do sleep 0.1; done; udevadm settle")

    def install_fence_agents(self) -> None:
        """Each machine's FENCE_AGENT cuts the power of the other."""
        has_ended = threading.Event()

        def obey() -> None:
            while not has_ended.wait(0.05):
                for machine, victim in zip(self.pair, reversed(self.pair)):
                    if (order := machine.folder / "fence" / "order").exists():
                        if victim.is_on():
                            victim.power_off()
                        order.unlink()

        for machine in self.pair:
            machine.install(FENCE_AGENT, Path(__file__).with_name("fence_guest").read_text(), 0o755)
            machine.must("install -d -m 777 /share/fence")
        switch = threading.Thread(target=obey, daemon=True)
        switch.start()
        self._cleanup.callback(switch.join)
        self._cleanup.callback(has_ended.set)

    def join(self) -> None:
        """Starts the helpers and the daemons, and joins them over the cable."""
        for machine in self.pair:
            machine.start_services()
        self._join(*self.pair)

    def replace(self, dead: Machine) -> None:
        """A new server joins in the place of one that is off. It has the old one's disks."""
        dead.wipe_system()
        self.boot(dead)
        dead.start_services()
        self._join(self.pair[1 - dead.number], dead)

    def _join(self, inviter: Machine, joiner: Machine) -> None:
        token = json.loads(inviter.must(f"stmfadm invite --json --listen {inviter.address}:3261"))["token"]
        joiner.must(f"stmfadm join --listen {joiner.address}:3261 {token}")

    def set_witness(self) -> None:
        invitation = self.third.must("stmfadm", "invite", "--witness", "--json", "--listen", self.third.link)
        self.pair[0].must(f"stmfadm set-witness {json.loads(invitation)['token']}")

    def show_logs(self, lines: int = 60) -> None:
        for log in sorted([*self.folder.glob("*.log"), *self.folder.glob("*/*.log"), *self.folder.glob("*/console")]):
            print(f"--- {log.relative_to(self.folder)}", *log.read_text(errors="replace").splitlines()[-lines:],
                  sep="\n", flush=True)


@contextlib.contextmanager
def two_machines(programs: tuple[Path, ...] = PROGRAMS) -> Iterator[Rig]:
    """Both have booted, and run nothing yet. The logs are printed at the end."""
    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        rig = Rig(folder, cleanup, programs)
        cleanup.callback(rig.show_logs)
        rig.boot(*rig.pair)
        yield rig
