"""A large team's short cut through a check: the evidence is added up along a tree.

Each member holds its row back, and tells its parent the summary of itself and its children. The
root, which is the first member, posts the summary of all, and that one row finishes the poll.
A parent is the neighbour from which the root's row came first in the poll before. So the tree
costs no packet to build, has no cycle, and is new for each check.

If anything is amiss, a member posts the row that it held back. All who see such a row post
theirs, and the poll goes on as gossip. The root posts only once, so a poll ends in one way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from dpda_ros.algorithms.method import Halt
from dpda_ros.protocol.codec import Subtotal

# In a smaller team gossip is quicker, since it crosses the graph once and not twice.
LEAST_MEMBERS = 61
_MOST_BYTES = 40_000
# Exchanges for which the root waits for its summary to grow.
_PATIENCE = 60


class Branch:
    """One member's place in the tree of one poll. The root has no ``parent``."""

    def __init__(self, poll: int, phase: int, size: int, parent: str | None) -> None:
        self._poll, self._phase, self._size, self.parent = poll, phase, size, parent
        self.held: bytes | None = None
        self.subtotal = Subtotal(poll, phase, 0, b"")
        # Whether the parent has yet to be told of it.
        self.is_news = False
        self._children: dict[str, Subtotal] = {}
        self._members, self._waited = 1, 0

    @property
    def is_whole(self) -> bool:
        return self.parent is None and self.subtotal.members == self._size

    def take(self, child: str, subtotal: Subtotal) -> None:
        known = self._children[child].members if child in self._children else 0
        if subtotal[:2] == (self._poll, self._phase) and subtotal.members > known:
            self._children[child] = subtotal
            self._members += subtotal.members - known

    def grow(self, summarize: Callable[[bytes, Iterable[bytes]], bytes], up: Sequence[str]) -> bool:
        """Call this at each exchange, with the links that are up. False: give the tree up."""
        assert self.held is not None
        self._waited += 1
        if self._members > self.subtotal.members:
            try:
                summary = summarize(self.held, [part.summary for part in self._children.values()])
            except Halt:
                return False
            if len(summary) > _MOST_BYTES or self._members > self._size:
                return False
            self.subtotal = Subtotal(self._poll, self._phase, self._members, summary)
            self.is_news, self._waited = True, 0
        if self.parent is None:
            return bool(up) and self._waited < _PATIENCE
        # The root gives up first, unless it cannot be reached.
        return self.parent in up and self._waited < _PATIENCE + 4 * self._size
