"""A host that writes through both nodes all the time, and remembers what they have acknowledged."""

import contextlib
import struct
import threading
import time
from typing import Self

from iscsi_host import BLOCK, Command, Host, read, write
from twinstar_rig import eventually

RECORD_BYTES = 4096
RECORD_BLOCKS = RECORD_BYTES // BLOCK
SLOTS = 4096
# The writer uses this much, from the start of the disk.
WRITTEN_BYTES = 2 * SLOTS * RECORD_BYTES
MEDIUM_OR_HARDWARE_ERROR = ("3/", "4/")


def record(path: int, number: int) -> bytes:
    return struct.pack(">II", path, number) * (RECORD_BYTES // 8)


def block_of(path: int, number: int) -> int:
    return (path * SLOTS + number % SLOTS) * RECORD_BLOCKS


def has_record(data: bytes, path: int, number: int) -> bool:
    """A later write to the same slot may have taken its place."""
    found = struct.unpack_from(">II", data)[1]
    return found >= number and (found - number) % SLOTS == 0 and data == record(path, found)


class VerifyingWriter:
    """Each path writes numbered records to slots of its own, and reads back the other path's latest.

    So if both nodes ever served, one would give a stale read at once, and its writes would be missing at the end.
    """

    def __init__(self, urls: list[str]) -> None:
        self._urls = urls
        self._acknowledged: list[list[int]] = [[], []]
        self._times: list[float] = []
        self._faults: list[str] = []
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._keep_writing, args=[path], daemon=True) for path in range(2)]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def stop(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def has_stopped(self) -> bool:
        return self._stop.is_set()

    def _keep_writing(self, path: int) -> None:
        number = 1
        while not self._stop.wait(0.1):
            with contextlib.suppress(ConnectionError, AssertionError), Host(self._urls[path], f"writer{path}") as host:
                while not self._stop.wait(0.02):
                    self._check_other_path(host, path)
                    if self._is_done(host, write(block_of(path, number), record(path, number)), path):
                        self._acknowledged[path].append(number)
                        self._times.append(time.monotonic())
                        number += 1

    def _check_other_path(self, host: Host, path: int) -> None:
        for latest in self._acknowledged[1 - path][-1:]:
            command = read(block_of(1 - path, latest), RECORD_BLOCKS)
            if self._is_done(host, command, path) and not has_record(command.data, 1 - path, latest):
                self._faults.append(f"node {path} gave a stale read of record {latest}")

    def _is_done(self, host: Host, command: Command, path: int) -> bool:
        outcome = host.run(command)
        if outcome == "lost":
            raise ConnectionError
        if outcome.startswith(MEDIUM_OR_HARDWARE_ERROR):
            self._faults.append(f"node {path} answered {outcome}, after which a host does not try the other path")
        return outcome == "good"

    def count(self, path: int) -> int:
        return len(self._acknowledged[path])

    def await_writes(self, path: int, seconds: float) -> None:
        wanted = self.count(path) + 10
        eventually(f"writes through node {path}", lambda: self.count(path) >= wanted, seconds)

    def longest_pause(self, since: float) -> float:
        """Returns the longest time without an acknowledgement that has ended after `since`."""
        times = sorted(self._times)
        return max(later - earlier for earlier, later in zip(times, times[1:]) if later > since)

    def verify(self, path: int) -> None:
        """Reads all that has been acknowledged so far."""
        expected = [numbers[-SLOTS:] for numbers in self._acknowledged]
        faults = list(self._faults)
        chunk = 64 * RECORD_BLOCKS
        chunks: dict[int, bytes] = {}
        with Host(self._urls[path], "verifier") as host:
            for side, numbers in enumerate(expected):
                for number in numbers:
                    index, offset = divmod(block_of(side, number), chunk)
                    if index not in chunks:
                        chunks[index] = host.must(read(index * chunk, chunk))
                    if not has_record(chunks[index][offset * BLOCK:][:RECORD_BYTES], side, number):
                        faults.append(f"record {number}, which node {side} acknowledged, is lost")
        if faults or not chunks:
            raise AssertionError(f"{len(faults)} faults in {len(chunks)} chunks: {faults[:10]}")
