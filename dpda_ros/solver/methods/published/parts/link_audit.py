"""Keeps push-sum's mass from draining into links that have gone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.method import Team
from dpda_ros.solver.methods.published.parts.push_sum import PushSum

# Nothing more is pushed into a link after this many messages with no sign of life.
_SILENT_AFTER = 12
_MOST_NUMBERS = 8_000


class LinkAudit:
    """On a directed graph a sender never hears that a link is cut, so the receiver tells the team.

    Each agent's statistics list whom it has heard. They also carry the last totals of its closed
    links, which so reach their receivers by way of the others.
    """

    def __init__(self, team: Team, averaging: PushSum, settles: bool) -> None:
        self._team, self._averaging, self._settles = team, averaging, settles
        self._rank = {name: rank for rank, name in enumerate(team.members)}
        self._heard: set[str] = set()
        # Messages sent since the peer was heard here, and since it said that it heard this agent.
        self._unanswered: Counter[str] = Counter()
        self._unconfirmed: Counter[str] = Counter()
        self._sent: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()
        self._open: Sequence[str] = ()
        # For each link that may hold mass, the next piece of its total to post.
        self._owed: dict[str, int] = {}

    def hear(self, peer: str) -> None:
        self._heard.add(peer)
        self._unanswered[peer] = 0

    def open_links(self, neighbors: Sequence[str]) -> Sequence[str]:
        """Those to push to in this exchange. The others still get the totals, as a probe."""
        self._open = []
        for peer in neighbors:
            if max(self._unanswered[peer], self._unconfirmed[peer]) < _SILENT_AFTER:
                self._open.append(peer)
                self._owed[peer] = 0
            self._sent[peer] += 1
            self._unanswered[peer] += not self._team.directed
        return self._open

    def statistics(self) -> Vector:
        heard = sorted(self._rank[peer] for peer in self._heard)
        self._heard, self._reported, self._sent = set(), self._sent, Counter()
        parts = [np.array([len(heard), *heard], dtype=float)]
        room = _MOST_NUMBERS // self._averaging.width if self._settles else 0
        for peer in [peer for peer in self._owed if peer not in self._open]:
            totals = self._averaging.totals.get(peer, ())
            first = self._owed.pop(peer)
            last = min(len(totals), first + room)
            parts += [np.append([self._rank[peer], k], totals[k]) for k in range(first, last)]
            room -= last - first
            if last < len(totals):
                self._owed[peer] = last
        return np.concatenate(parts)

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        own = self._team.rank
        for peer, row in zip(self._team.members, statistics, strict=True):
            end = 1 + int(row[0])
            if peer in self._reported:
                is_heard = own in row[1:end]
                waited = self._unconfirmed[peer] + self._reported[peer]
                self._unconfirmed[peer] = 0 if is_heard else waited
            for posted in row[end:].reshape(-1, 2 + self._averaging.width):
                if posted[0] == own:
                    self._averaging.absorb(peer, int(posted[1]), posted[None, 2:])
