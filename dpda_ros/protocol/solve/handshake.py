"""The bytes of a handshake: a nonce, the member's neighbours, and the solver's own part.

The nonce makes each solve's digest unique. Neighbours are listed only for a method that needs a
fixed graph.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Sequence

_PREFIX = struct.Struct("<QH")  # nonce, length of the list of neighbours

# Whom each member sends to.
Graph = dict[str, tuple[str, ...]]


def encode(nonce: int, neighbors: Sequence[str] | None, solver_part: bytes) -> bytes:
    """One member's contribution to a handshake."""
    listed = b"" if neighbors is None else json.dumps(list(neighbors)).encode()
    return _PREFIX.pack(nonce % 2**64, len(listed)) + listed + solver_part


def decode(
    members: Sequence[str], contributions: Sequence[bytes], directed: bool
) -> tuple[Graph, list[bytes]]:
    """The graph, which is empty if none was listed, and each member's part for the solver.

    An undirected link counts only if both of its ends list it.
    """
    solver_parts, listed = [], {}
    for member, data in zip(members, contributions, strict=True):
        _, length = _PREFIX.unpack_from(data)
        solver_parts.append(data[_PREFIX.size + length :])
        if length:
            listed[member] = json.loads(data[_PREFIX.size : _PREFIX.size + length])
    graph = {
        member: tuple(peer for peer in peers if directed or member in listed.get(peer, ()))
        for member, peers in listed.items()
    }
    return graph, solver_parts


def is_connected(graph: Graph, members: Sequence[str]) -> bool:
    """Whether the first member reaches exactly the members."""
    reached, frontier = {members[0]}, [members[0]]
    while frontier:
        new = set(graph.get(frontier.pop(), ())) - reached
        reached |= new
        frontier += new
    return reached == set(members)
