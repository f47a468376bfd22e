"""A Debian machine under QEMU with systemd as process 1, driven through QEMU's guest agent."""

import base64
import contextlib
import itertools
import json
import os
import socket
import subprocess
import time
from pathlib import Path
from typing import Any

from twinstar_rig import PATIENCE_SECONDS, eventually, reserve_port

DEVICE = "/dev/disk/by-id/virtio-spare"
DEVICE_BYTES = 4 << 20
# An emulated machine on a busy one can be ten times slower than on an idle one.
SLOW_SECONDS = 15 * PATIENCE_SECONDS
KERNEL_OPTIONS = ("console=ttyS0 quiet mitigations=off net.ifnames=0 cryptomgr.notests no_timer_check "
                  "initcall_blacklist=ftrace_check_for_weak_functions modprobe.blacklist=cfg80211 "
                  f"systemd.default_timeout_start_sec={SLOW_SECONDS}")


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True).strip()


def package_of(source: Path, build: Path) -> Path:
    made = output_of(source / "scripts/package", "--no-build", build).splitlines()
    return next(path for path in map(Path, made) if path.name.startswith("twinstar_"))


def image_for(*packages: Path) -> Path:
    """It has what these packages depend on."""
    needs = ",".join(output_of("dpkg-deb", "--field", package, "Depends") for package in packages)
    names = sorted({need.split()[0] for need in needs.split(",")})
    return Path(output_of(Path(__file__).with_name("make-image"), *names))


class Guest:
    """It sees `folder`/share as /mnt and has an empty disk at DEVICE. With no gateway, it reaches only the host."""

    def __init__(self, image: Path, folder: Path, cleanup: contextlib.ExitStack,
                 qemu_arguments: tuple[str, ...] = ()) -> None:
        self.share, self.device, self.console = folder / "share", folder / "device", folder / "console"
        self.portal, self.web = reserve_port(cleanup), reserve_port(cleanup)
        self._channel, far_end = socket.socketpair()
        cleanup.enter_context(self._channel)
        self._unread, self._serials = b"", itertools.count(1)
        self.share.mkdir()
        self.device.write_bytes(bytes(DEVICE_BYTES))
        self._qemu = cleanup.enter_context(subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", "-nodefaults", "-display", "none",
             "-accel", "tcg", "-cpu", "Nehalem,+rdrand", "-m", "1024",
             "-kernel", image / "vmlinuz", "-initrd", image / "initrd.img", "-serial", f"file:{self.console}",
             "-append", KERNEL_OPTIONS,
             "-drive", f"file={image}/root.img,format=raw,if=none,id=root,snapshot=on",
             "-device", "virtio-blk-pci,drive=root",
             "-drive", f"file={self.device},format=raw,if=none,id=spare,discard=unmap",
             "-device", "virtio-blk-pci,drive=spare,serial=spare",
             "-virtfs", f"local,path={self.share},mount_tag=share,security_model=none,readonly=on",
             "-netdev", f"user,id=net,ipv6=off,hostfwd=tcp:{self.portal}-10.0.2.15:3260,"
                        f"hostfwd=tcp:{self.web}-10.0.2.15:3280",
             "-device", "virtio-net-pci,netdev=net,romfile=",
             "-chardev", f"socket,id=agent,fd={far_end.fileno()}", "-device", "virtio-serial",
             "-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0", *qemu_arguments],
            stdin=subprocess.DEVNULL, pass_fds=[far_end.fileno()], env=os.environ | {"TMPDIR": str(folder)}))
        far_end.close()
        cleanup.callback(self._qemu.kill)
        self._await_boot(other_than="")

    def _ask(self, command: str, seconds: float, **arguments: object) -> Any:
        """The channel outlasts boots, so answers to earlier questions may come first."""
        serial = next(self._serials)
        self._channel.settimeout(seconds)
        self._channel.sendall(json.dumps({"execute": command, "arguments": arguments, "id": serial}).encode() + b"\n")
        while more := self._channel.recv(1 << 16):
            *lines, self._unread = (self._unread + more).split(b"\n")
            for line in lines:
                with contextlib.suppress(ValueError):
                    if (answer := json.loads(line)).get("id") == serial:
                        if "error" in answer:
                            raise OSError(f"the guest's agent refused {command}: {answer['error']}")
                        return answer["return"]
        raise OSError("the guest has stopped")

    def _await_boot(self, other_than: str) -> None:
        def has_booted() -> bool:
            if self._qemu.poll() is not None:
                raise AssertionError(f"QEMU ended with status {self._qemu.returncode}")
            try:
                self._ask("guest-ping", 5)
                self._boot = self.run("cat /proc/sys/kernel/random/boot_id", seconds=10)[1]
            except OSError:
                return False
            return self._boot not in ("", other_than)

        try:
            eventually("the guest to boot", has_booted, SLOW_SECONDS)
        except AssertionError as failure:
            failure.add_note(self.console.read_text(errors="replace") if self.console.exists() else "")
            raise
        self.run("systemctl is-system-running --wait")
        self.must("mount -t 9p -o trans=virtio,msize=262144 share /mnt")

    def power_off(self) -> None:
        self._qemu.kill()

    def reboot(self) -> None:
        self.must("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=100ms systemctl reboot")
        self._await_boot(other_than=self._boot)

    def run(self, script: str, seconds: float = SLOW_SECONDS) -> tuple[int, str]:
        """Runs it as root with `bash -e`. `seconds` is for each of the agent's answers."""
        print(time.strftime("%T"), script, flush=True)
        child = self._ask("guest-exec", seconds, path="/bin/bash", arg=["-ec", f"exec 2>&1\n{script}"],
                          **{"capture-output": True})
        ended: dict[str, Any] = {}

        def has_ended() -> bool:
            ended.update(self._ask("guest-exec-status", seconds, pid=child["pid"]))
            return bool(ended["exited"])

        eventually(f"`{script}` to end", has_ended, SLOW_SECONDS)
        return ended.get("exitcode", -1), base64.b64decode(ended.get("out-data", "")).decode().strip()

    def must(self, script: str) -> str:
        status, output = self.run(script)
        if status != 0:
            journal = self.run("journalctl --no-pager --lines 40 --unit stmfd --unit stmfvold")[1]
            raise AssertionError(f"in the guest, `{script}` ended with status {status}:\n{output}\n{journal}")
        return output
