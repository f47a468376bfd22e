#!/usr/bin/env python3
"""Measure iSCSI targets side by side with tgt, through clients that this project did not write.

    speed.py [--seconds N] [--rounds N] [--only REGEX] [--write-through] [--json] NAME,URL,PID...

Each target serves a 1 GiB LUN of 512-byte blocks, fully written and in the page cache; the run
overwrites it. PID is the target's process, for its CPU time. tgt is started here, on loopback, on a
file of the same kind (with O_SYNC under --write-through). Rounds alternate between the targets and
the median counts, so the ratios hold on a noisy machine where the absolute figures do not.
Needs Debian's tgt, libiscsi-bin, qemu-utils and qemu-block-extra.
"""

import argparse
import contextlib
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple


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
    with open(f"/proc/{pid}/stat") as stat:
        fields = stat.read().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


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


def measure(target: Target, load: Load, seconds: int) -> tuple[float, float]:
    """Return (requests per second, target CPU microseconds per request)."""
    if load.write:
        count = int(2000 / write(target.url, load, 2000) * seconds)
        before = cpu_seconds(target.pid)
        rate = count / write(target.url, load, count)
    else:
        before = cpu_seconds(target.pid)
        out = output_of(f"iscsi-perf -r -m {load.depth} -b {load.size // 512} -t {seconds} {target.url}")
        rate = float(re.findall(r"iops average (\d+)", out)[-1])
        count = int(rate * seconds)
    return rate, (cpu_seconds(target.pid) - before) * 1e6 / count


def fill(path: str, gibibytes: int = 1) -> None:
    with open(path, "r+b") as image:
        for _ in range(1024 * gibibytes):
            image.write(os.urandom(1 << 20))
        image.flush()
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
def running_tgt(write_through: bool, existing: str | None = None) -> Iterator[Target]:
    with tempfile.NamedTemporaryFile(dir="/var/tmp") as image:
        if not existing:
            fill(image.name)
        with tgt_serving(f"-b {existing or image.name}" + " --bsoflags=sync" * write_through) as tgt:
            yield tgt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="run only loads whose name matches")
    parser.add_argument("--write-through", action="store_true")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("targets", nargs="*", metavar="NAME,URL,PID")
    args = parser.parse_args()

    rows = []
    with running_tgt(args.write_through) as tgt:
        targets = [tgt] + [Target(n, u, int(p)) for n, u, p in (t.split(",") for t in args.targets)]
        for load in (load for load in LOADS if re.search(args.only, load.name)):
            rounds = [[measure(t, load, args.seconds) for t in targets] for _ in range(args.rounds)]
            medians = [[statistics.median(x) for x in zip(*samples)] for samples in zip(*rounds)]
            for target, (rate, cpu) in zip(targets, medians):
                rows.append({"load": load.name, "target": target.name, "iops": rate, "cpu_us": cpu,
                             "iops_vs_tgt": rate / medians[0][0], "cpu_vs_tgt": cpu / medians[0][1]})
                if not args.json:
                    print("{load:16}{target:14}{iops:9.0f} IOPS {iops_vs_tgt:5.2f}x tgt"
                          "{cpu_us:9.1f} us CPU each {cpu_vs_tgt:5.2f}x tgt".format(**rows[-1]), flush=True)
    if args.json:
        print(json.dumps(rows))


if __name__ == "__main__":
    main()
