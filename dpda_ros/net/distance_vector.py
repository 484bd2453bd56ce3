"""Distance-vector routing, for robots whose links change all the time.

Robots tell each other the age of the freshest sign that they have of each robot. Each hop adds to
an age, so that short routes win, and a route that has broken grows old.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

# An age is one byte, in units of so many seconds. The largest means that there is no route.
_AGE_UNIT, _NO_ROUTE = 0.25, 255
# Seconds that each hop adds to an age.
_HOP_AGE = 1.5


class RoutingTable:
    """The next hop to each robot. Ages are told in the order of the team's ``names``."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._index = {name: index for index, name in enumerate(names)}
        self._seen_at = np.full(len(names), -math.inf)
        self._via = np.zeros(len(names), int)

    def add(self, name: str) -> None:
        """Take one more robot into the team, unless it is in it."""
        if name in self._index:
            return
        self._index[name] = len(self._names)
        self._names.append(name)
        self._seen_at, self._via = np.append(self._seen_at, -math.inf), np.append(self._via, 0)

    def note_heard(self, name: str, ages: bytes, now: float) -> None:
        """Note a packet that has come directly, with the ages that it told, if any."""
        sender = self._index[name]
        if len(ages) == len(self._names):
            told = np.frombuffer(ages, np.uint8)
            seen_at = now - _HOP_AGE - _AGE_UNIT * told
            is_better = (seen_at > self._seen_at) & (told < _NO_ROUTE)
            self._seen_at[is_better], self._via[is_better] = seen_at[is_better], sender
        self._seen_at[sender], self._via[sender] = now, sender

    def ages(self, now: float) -> bytes:
        """What to tell the others."""
        ages = np.minimum(np.ceil((now - self._seen_at) / _AGE_UNIT), _NO_ROUTE)
        return bytes(ages.astype(np.uint8).tobytes())

    def next_hop(self, name: str) -> str:
        """The first robot on the best route to ``name``. That is itself if no other is known."""
        index = self._index[name]
        return self._names[self._via[index]] if self._seen_at[index] > -math.inf else name
