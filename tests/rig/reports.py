"""What `stmfadm status` and `stmfadm events` say, for the tests that move disks."""

import json
from typing import Any

from twinstar_rig import Node, wait_for


def status(node: Node) -> Any:
    return json.loads(node.run("stmfadm", "status", "--json").stdout)


def problems(node: Node) -> str:
    return "\n".join(status(node)["problems"])


def active_count(node: Node) -> int:
    return sum(lu["access"] == "active" for lu in status(node)["lus"])


def events(node: Node, kind: str = "") -> list[Any]:
    return [event for event in json.loads(node.must("stmfadm", "events", "--json")) if kind in ("", event["kind"])]


def await_link(pair: list[Node]) -> None:
    wait_for("the link", lambda: all(status(node)["pair"]["connected"] for node in pair))
