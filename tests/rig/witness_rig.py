"""A third daemon as the witness of a joined pair."""

import json

from twinstar_rig import Node


def invite_pair(witness: Node, *words: str) -> str:
    """Returns the token."""
    printed = witness.must("stmfadm", "invite", "--witness", "--json", "--listen", witness.link, *words)
    return str(json.loads(printed)["token"])


def set_witness(node: Node, witness: Node) -> None:
    node.must("stmfadm", "set-witness", invite_pair(witness))
