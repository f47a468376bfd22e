"""Stands in for stmfvold on the two nodes of a pair. It speaks its protocol, and imitates DRBD and reservations.

Nothing is mounted: both nodes have the same plain folder for a volume.
"""

import contextlib
import json
import shutil
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

GIB = 1 << 30
WHOLE = ("outdated", "consistent", "up_to_date")


class Refused(Exception):
    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


@dataclass
class Device:
    """A shared disk is one Device that both helpers have."""

    size: int = GIB
    identity: str = ""
    contents: str = ""
    holder: "MockHelper | None" = None
    keys: "set[MockHelper]" = field(default_factory=set)


@dataclass
class Side:
    """What one helper knows of one volume."""

    definition: Any
    device: Device
    is_started: bool = False
    is_mounted: bool = False
    disk: str = "inconsistent"
    resyncs: int = 0
    went_on_alone: bool = False
    stands_alone: bool = False
    has_split_brain: bool = False

    @property
    def is_mirror(self) -> bool:
        return bool(self.definition["kind"] == "mirror")


class Machines:
    """What the two helpers share. Change any of it only inside `with machines.changing()`."""

    def __init__(self, mount_dir: Path) -> None:
        self.mount_dir = mount_dir
        self.lock = threading.RLock()
        self.helpers: list[MockHelper] = []
        self.is_cable_cut = False
        self.holds_resyncs = False
        self.sizes: dict[str, int] = {}
        self.free_share = 0.5

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            before = self._states()
            yield
            for side in self.helpers[0].sides.values():
                if other := self.connected_to(side):
                    self._reconcile(side, other)
            if self._states() != before:
                for helper in self.helpers:
                    helper.tell_watchers()

    def connected_to(self, side: Side) -> Side | None:
        both = [one for helper in self.helpers for one in helper.sides.values()
                if one.definition["id"] == side.definition["id"] and one.is_mirror and not one.stands_alone]
        if self.is_cable_cut or len(both) < 2:
            return None
        return both[1] if both[0] is side else both[0]

    def _states(self) -> list[Any]:
        return [helper.state(side) for helper in self.helpers for side in helper.sides.values()]

    def _reconcile(self, one: Side, other: Side) -> None:
        if one.went_on_alone and other.went_on_alone:
            one.stands_alone = other.stands_alone = one.has_split_brain = other.has_split_brain = True
            return
        for source, target in ((one, other), (other, one)):
            source.has_split_brain = False
            if source.went_on_alone and target.disk != "missing":
                target.disk, target.resyncs = "inconsistent", target.resyncs + 1
            source.went_on_alone = False
            if source.disk == "up_to_date" and target.disk != "missing" and not self.holds_resyncs:
                target.disk = "up_to_date"


class MockHelper:
    def __init__(self, machines: Machines, path: Path, cleanup: contextlib.ExitStack) -> None:
        self.machines, self.path = machines, path
        self.mount_dir = machines.mount_dir
        self.devices: dict[str, Device] = {}
        self.sides: dict[str, Side] = {}
        self.requests: list[Any] = []
        # Each of these runs before its operation, and may raise Refused.
        self.before: dict[str, Callable[[], object]] = {}
        # It then closes each connection unanswered. The socket stays, or a daemon run as root would start a real one.
        self.is_down = False
        self._watchers: list[socket.socket] = []
        self._port = 7900 + 100 * len(machines.helpers)

        server = socketserver.ThreadingUnixStreamServer(str(path), lambda client, *_: self._serve(client))
        server.daemon_threads = True
        server.socket.listen(128)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        cleanup.callback(server.server_close)
        cleanup.callback(server.shutdown)

    def fail(self, operation: str, message: str) -> None:
        def refuse() -> None:
            raise Refused("failed", message)

        self.before[operation] = refuse

    def asked(self, operation: str) -> list[Any]:
        return [request for request in self.requests if request["operation"] == operation]

    def tell_watchers(self) -> None:
        for watcher in self._watchers:
            with contextlib.suppress(OSError):
                watcher.sendall(b'{"changed":true}\n')

    def state(self, side: Side) -> dict[str, object]:
        other = self.machines.connected_to(side)
        replication = "stopped" if side.stands_alone or not side.is_mirror else "connecting"
        if other:
            replication = {("up_to_date", "inconsistent"): "sync_source",
                           ("inconsistent", "up_to_date"): "sync_target"}.get((side.disk, other.disk), "established")
        is_frozen = side.is_mirror and side.is_mounted and not other and not side.went_on_alone
        size = self.machines.sizes[side.definition["id"]] if side.is_mounted and not is_frozen else 0
        device = side.device
        holder = "nobody" if not device.holder else "this_node" if device.holder is self else "other_node"
        return {"is_mounted": side.is_mounted, "is_broken": False,
                "size_bytes": size, "free_bytes": int(size * self.machines.free_share),
                "is_primary": side.is_mirror and side.is_mounted, "peer_is_primary": bool(other and other.is_mounted),
                "disk": side.disk if side.is_mirror else "missing",
                "peer_disk": other.disk if other else "outdated" if side.went_on_alone else "unknown",
                "replication": replication, "is_frozen": is_frozen, "has_split_brain": side.has_split_brain,
                "device_bytes": int(self.machines.sizes.get(side.definition["id"], 0) * 0.99),
                "resyncs": side.resyncs, "resync_permille": 425 if replication.startswith("sync") else 0,
                "holder": "unknown" if side.is_mirror else holder, "is_registered": self in device.keys,
                "is_challenged": bool(device.keys - {self, device.holder})}

    def _serve(self, client: socket.socket) -> Any:
        with contextlib.suppress(OSError), client.makefile("rb") as lines:
            request = json.loads(lines.readline() or "{}")
            if "watch" in request:
                self._watch(client, lines.readline)
            elif request and not self.is_down:
                client.sendall(json.dumps(self._answer(request)).encode() + b"\n")

    def _watch(self, client: socket.socket, read_line: Callable[[], bytes]) -> None:
        with self.machines.lock:
            self._watchers.append(client)
        has_died = True
        with contextlib.suppress(OSError):
            has_died = not read_line()
        with self.machines.changing():
            self._watchers.remove(client)
            for side in self.sides.values() if has_died else []:
                self._deactivate(side)

    def _answer(self, request: Any) -> dict[str, object]:
        self.requests.append(request)
        operation = request["operation"]
        device = {"path": "", "identity": "", "bytes": 0, "port": 0, "folder": ""}
        recalled = None
        try:
            self.before.get(operation, lambda: None)()
            with self.machines.changing():
                if operation == "examine":
                    device = self._examine(request["volume"], request["device"])
                    side = Side(request["volume"], Device())
                elif operation == "recall":
                    known = self.sides.get(request["volume"]["name"])
                    recalled, side = known.definition if known else None, Side(request["volume"], Device())
                else:
                    side = self._create(request) if operation == "create" else self._change(request)
            with self.machines.lock:
                return {"state": self.state(side), "device": device | {"kind": "mirror", "device_folders": []},
                        "recalled": recalled}
        except Refused as refusal:
            return {"error": refusal.kind, "message": str(refusal)}

    def _examine(self, volume: Any, path: str) -> dict[str, object]:
        device = self.devices.get(path)
        if not device:
            raise Refused("invalid_argument", f"'{path}' is not a block device")
        leftovers = [side.definition["id"] for side in self.sides.values() if not side.is_started]
        if device.contents not in ("", volume["id"], *leftovers):
            raise Refused("exists", f"{path} holds {device.contents}")
        is_mirror = volume["kind"] == "mirror"
        return {"path": next(name for name, one in self.devices.items() if one is device),
                "identity": "" if is_mirror else device.identity, "bytes": device.size,
                "port": self._port + len(self.sides) if is_mirror else 0,
                "folder": str(self.mount_dir / volume["name"])}

    def _create(self, request: Any) -> Side:
        volume = request["volume"]
        path = volume["sides"][request["node"]]["device"]
        self._examine(volume, path)
        side = self.sides[volume["name"]] = Side(volume, self.devices[path])
        if side.is_mirror:
            side.device.contents = volume["id"]
        return side

    def _change(self, request: Any) -> Side:
        volume, operation = request["volume"], request["operation"]
        side = self.sides.get(volume["name"])
        if not side or side.definition["id"] != volume["id"]:
            raise Refused("not_found", f"this node has no disk for volume {volume['name']}")
        other = self.machines.connected_to(side)
        if operation == "format":
            side.device.contents = volume["id"]
            side.disk = (other or side).disk = "up_to_date"
            Path(volume["folder"]).mkdir(parents=True, exist_ok=True)
        if operation in ("format", "grow"):
            self.machines.sizes[volume["id"]] = min(side.device.size, (other or side).device.size)
        elif operation == "remove":
            self._remove(side, request["wipes"])
        elif operation == "start":
            side.definition, side.is_started, side.stands_alone = volume, True, False
        elif operation == "activate":
            self._activate(side, other, request["permit"])
        elif operation in ("deactivate", "abandon"):
            self._deactivate(side)
        elif operation == "grant":
            side.went_on_alone = not other
        elif operation == "outdate":
            side.disk = "outdated"
        elif operation == "discard_changes":
            if side.is_mounted:
                raise Refused("busy", "the volume is active on this node")
            side.went_on_alone = side.stands_alone = False
        elif operation == "challenge":
            side.device.keys.add(self)
        elif operation == "defend":
            side.device.keys &= {self}
        return side

    def _activate(self, side: Side, other: Side | None, permit: str) -> None:
        if side.is_mirror:
            if other.is_mounted if other else permit == "none" or side.disk not in WHOLE:
                raise Refused("busy", "DRBD does not let this node be primary")
            side.went_on_alone = not other
            side.disk = side.disk if other else "up_to_date"
        else:
            if side.device.holder not in (None, self) and permit == "none":
                raise Refused("busy", "the disk is reserved")
            side.device.holder, side.device.keys = self, {self}
        side.is_mounted = True

    def _deactivate(self, side: Side) -> None:
        side.is_mounted = False
        side.device.keys.discard(self)
        if side.device.holder is self:
            side.device.holder = None

    def _remove(self, side: Side, wipes: bool) -> None:
        if side.is_mounted or side.device.holder:
            raise Refused("busy", "the volume is in use")
        del self.sides[side.definition["name"]]
        if wipes:
            side.device.contents = ""
        if not any(side.definition["name"] in helper.sides for helper in self.machines.helpers):
            shutil.rmtree(side.definition["folder"], ignore_errors=True)
