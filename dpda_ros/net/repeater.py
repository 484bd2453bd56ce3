"""A relay's mailbox, which sends each packet several times, so that loss does not multiply by hops.

Packets hold state, so of each flow only the newest is kept.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

# The most times that one packet is sent, and the most flows that are served at once.
_MOST_COPIES, _MOST_FLOWS = 8, 256
# Calls of ``take`` for which a packet is remembered, so that copies of it are not repeated in turn.
_REMEMBERED_FOR = 10


@dataclass
class _Held:
    identity: Hashable
    next_hop: str
    data: bytes
    age: int = 0


class Repeater:
    """Call ``take`` at a steady rate."""

    def __init__(self) -> None:
        self._held: dict[Hashable, _Held] = {}

    def put(self, flow: Hashable, identity: Hashable, next_hop: str, data: bytes) -> None:
        """Hold a packet, unless it is a copy: the last of its flow had the same ``identity``."""
        before = self._held.get(flow)
        if before.identity != identity if before else len(self._held) < _MOST_FLOWS:
            self._held[flow] = _Held(identity, next_hop, data)

    def take(self, delivery: float) -> list[tuple[str, bytes]]:
        """The packets to send now, on links that deliver this share, each with its next hop."""
        if not self._held:
            return []
        copies = min(round(2 / max(delivery, 0.1)) - 1, _MOST_COPIES)
        due = [(each.next_hop, each.data) for each in self._held.values() if each.age < copies]
        for each in self._held.values():
            each.age += 1
        self._held = {flow: each for flow, each in self._held.items() if each.age < _REMEMBERED_FOR}
        return due
