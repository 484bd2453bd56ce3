"""An agent's flows: one for each link that is up, and one kept for each link that has gone.

A kept flow still counts, so a link that goes does not move the answer. Its two ends stopped at
different moments and do not quite cancel, so they settle it through the team's checks.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dpda_ros.model.functions import Vector

# The most numbers of kept flows in one agent's remarks, unless a single flow is longer.
_MOST_POSTED = 1_000


class Flows:
    def __init__(self, members: tuple[str, ...], rank: int, size: int) -> None:
        self._members, self._rank, self._size = members, rank, size
        # A posted flow follows the ranks of its owner and of its peer.
        self.post_size = size + 2
        self.peers: Sequence[str] = ()
        # A row for each of the peers.
        self.live = np.zeros((0, size))
        self.kept: dict[str, Vector] = {}
        self._kept_total = np.zeros(size)
        # Kept flows that the other end may not match, and those posted at the open check.
        self._unsettled: dict[str, None] = {}
        self._posted: set[str] = set()

    def resume(self, earlier: Flows) -> None:
        """Take over the flows to agents that are still members."""
        every = {**earlier.kept, **dict(zip(earlier.peers, earlier.live, strict=True))}
        members = set(self._members)
        self.kept = {peer: flow.copy() for peer, flow in every.items() if peer in members}
        self._unsettled = dict.fromkeys(self.kept)

    def relink(self, peers: Sequence[str]) -> None:
        self.kept.update(zip(self.peers, self.live, strict=True))
        self._unsettled.update(dict.fromkeys(self.peers))
        self.peers, self.live = peers, np.zeros((len(peers), self._size))
        for row, peer in enumerate(peers):
            self.live[row] = self.kept.pop(peer, 0.0)
            self._unsettled.pop(peer, None)

    def keep_total_in(self, row: Vector) -> None:
        """From now on ``row`` holds the sum of the kept flows."""
        self._kept_total = row
        self._add_up()

    def _add_up(self) -> None:
        self._kept_total[:] = sum(self.kept.values())

    def post(self) -> list[Vector]:
        """Unsettled flows, for the team's check."""
        peers = list(self._unsettled)[: max(_MOST_POSTED // self.post_size, 1)]
        self._posted, parts = set(peers), []
        for peer in peers:
            del self._unsettled[peer]
            parts += [np.array([self._rank, self._members.index(peer)], float), self.kept[peer]]
        return parts

    def settle(self, posts: Vector) -> None:
        """Take the mean where both ends posted, and the other end's flow where only it did."""
        entries = posts.reshape(-1, self.post_size)
        for entry in entries[entries[:, 1] == self._rank]:
            peer, theirs = self._members[int(entry[0])], entry[2:]
            if peer in self.peers or (peer in self._posted and peer in self._unsettled):
                # The flow has moved on. It will be posted again if its link stays away.
                continue
            own = self.kept[peer] if peer in self._posted else -theirs
            self.kept[peer] = (own - theirs) / 2
            self._unsettled.pop(peer, None)
        self._add_up()
