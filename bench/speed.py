"""What the benchmarks of rate share: the loads, the clients that make them, and the two baselines.

The baselines are tgt, and `responder`, which does the least work that can answer a load. Every target serves a LUN of
512-byte blocks on loopback. The clients are libiscsi's and QEMU's.
"""

import contextlib
import json
import os
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "rig"))
import twinstar_rig  # noqa: E402

PROGRAMS = twinstar_rig.ROOT / "build" / "bench"
Figures = dict[str, float]


class Target(NamedTuple):
    name: str
    url: str
    pid: int


class Load(NamedTuple):
    name: str
    write: bool
    size: int
    depth: int


LOADS = [
    Load("read-4k-qd1", False, 4096, 1),
    Load("read-4k-qd32", False, 4096, 32),
    Load("read-256k-qd8", False, 262144, 8),
    Load("write-4k-qd32", True, 4096, 32),
    Load("write-256k-qd8", True, 262144, 8),
]


def cpu_seconds(pid: int) -> float:
    """Reads the clock that clock_getcpuclockid() would name, which is finer than the ticks in /proc."""
    return time.clock_gettime(~pid << 3 | 2)


def output_of(command: str) -> str:
    done = subprocess.run(command.split(), capture_output=True, text=True, timeout=300)
    if done.returncode != 0:
        raise SystemExit(f"speed: {command} failed: {done.stderr.strip()}")
    return done.stdout


def write(url: str, load: Load, count: int) -> float:
    """Write `count` requests at a stride that scatters them; return the seconds taken."""
    out = output_of(f"qemu-img bench -f raw -w --pattern=165 -c {count} -d {load.depth} "
                    f"-s {load.size} -S {load.size * 257} {url}")
    return float(re.findall(r"completed in ([\d.]+)", out)[0])


def measure(target: Target, load: Load, seconds: int) -> Figures:
    """Gives the requests in a second, and the microseconds of the target's CPU for each."""
    if load.write:
        trial = 20 * load.depth + 200
        count = int(trial / write(target.url, load, trial) * seconds)
        before = cpu_seconds(target.pid)
        rate = count / write(target.url, load, count)
    else:
        before = cpu_seconds(target.pid)
        out = output_of(f"iscsi-perf -r -m {load.depth} -b {load.size // 512} -t {seconds} {target.url}")
        rate = float(re.findall(r"iops average (\d+)", out)[-1])
        count = int(rate * seconds)
    return {"iops": rate, "cpu": (cpu_seconds(target.pid) - before) * 1e6 / count}


def light_client(url: str, load: Load, seconds: int, sessions: int = 1, digest: str = "None") -> Figures:
    words = [*url.removeprefix("iscsi://").split("/"), sessions, load.depth, load.size, seconds, digest,
             "write" if load.write else "read"]
    return dict(json.loads(output_of(f"{PROGRAMS / 'light-client'} {' '.join(map(str, words))}")))


def fill(path: str, gibibytes: int = 1) -> None:
    piece = os.urandom(1 << 20)
    with open(path, "r+b", buffering=0) as image:
        for _ in range(1024 * gibibytes):
            image.write(piece)
        os.fsync(image.fileno())


@contextlib.contextmanager
def tgt_serving(unit: str, wrapper: Sequence[str] = ()) -> Iterator[Target]:
    """`unit` is tgtadm's options for the backing store. `wrapper` must end by executing its arguments."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    control = port % 30000 + 100
    daemon = subprocess.Popen([*wrapper, *f"tgtd -f -C {control} --iscsi portal=127.0.0.1:{port}".split()],
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        time.sleep(1)
        admin = f"tgtadm -C {control} --lld iscsi -t 1"
        output_of(f"{admin} -m target -o new -T iqn.2026-12.test:tgt")
        output_of(f"{admin} -m logicalunit -o new -l 1 {unit}")
        for key in ("MaxRecvDataSegmentLength", "MaxXmitDataSegmentLength", "FirstBurstLength"):
            output_of(f"{admin} -m target -o update -n {key} -v 262144")
        output_of(f"{admin} -m target -o update -n InitialR2T -v No")
        output_of(f"{admin} -m target -o bind -I ALL")
        yield Target("tgt", f"iscsi://127.0.0.1:{port}/iqn.2026-12.test:tgt/1", daemon.pid)
        output_of(f"{admin} -m target -o delete --force")
    finally:
        daemon.kill()
        daemon.wait()


@contextlib.contextmanager
def responder_serving(path: str, mode: str = "cached") -> Iterator[Target]:
    with contextlib.ExitStack() as cleanup:
        portal = twinstar_rig.reserve_port(cleanup)
        host, port = portal.split(":")
        responder = cleanup.enter_context(subprocess.Popen([PROGRAMS / "responder", path, port, mode]))
        cleanup.callback(responder.kill)

        def listens() -> bool:
            with socket.socket() as probe:
                return probe.connect_ex((host, int(port))) == 0

        twinstar_rig.wait_for("the responder", listens)
        yield Target("responder", f"iscsi://{portal}/iqn.2026-12.test:responder/0", responder.pid)


@contextlib.contextmanager
def empty_image(gibibytes: int = 1) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(dir="/var/tmp") as image:
        image.truncate(gibibytes << 30)
        yield image.name


def alternate(runs: dict[str, Callable[[], Figures]], rounds: int) -> dict[str, list[Figures]]:
    """Gives each run's figures, round by round. The runs take turns, so that a change of the machine hits them all."""
    results = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: [one[name] for one in results] for name in runs}


def median(rounds: list[Figures], figure: str = "iops") -> float:
    return statistics.median(one[figure] for one in rounds)


def ratio(rounds: list[Figures], baseline: list[Figures], figure: str = "iops") -> float:
    return statistics.median(one[figure] / other[figure] for one, other in zip(rounds, baseline))


def fio(path: str, seconds: int, options: str) -> Figures:
    report = output_of(f"fio --name=baseline --filename={path} --norandommap --invalidate=0 --time_based "
                       f"--runtime={seconds} --output-format=json {options}")
    job = json.loads(report)["jobs"][0]
    return {"iops": job["read"]["iops"] + job["write"]["iops"]}
