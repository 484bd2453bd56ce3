"""A large team's short cut through an all-gather: the contributions are summed along a tree.

Each member holds its contribution back, and sends its parent the sum of it and its children's.
The root contributes the sum of all, and that alone completes the all-gather. A parent is the
neighbour that was first to bring the root's contribution in the all-gather before. So the tree
costs no packet to build, has no cycle, and is new each time.

If anything is amiss, a member contributes what it held back. All who see that do the same, and
the all-gather goes on by gossip. The root contributes only once, so it ends in one way for all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from dpda_ros.protocol.thresholds import COLLECTIVE
from dpda_ros.protocol.wire.packet import PartialSum

# Sums a member's own contribution and its children's sums. Returns None if they do not fit.
Reducer = Callable[[bytes, list[bytes]], bytes | None]


class TreeReduction:
    """One member's part in summing all-gather number ``gather``. The root has no ``parent``."""

    def __init__(self, gather: int, phase: int, size: int, parent: str | None) -> None:
        self._gather, self._phase, self._size, self.parent = gather, phase, size, parent
        # This member's own contribution, once it is due.
        self.held: bytes | None = None
        self.partial_sum = PartialSum(gather, phase, 0, b"")
        self._is_unsent = False
        self._children: dict[str, PartialSum] = {}
        # The members of this subtree that have been heard, and exchanges since they last grew.
        self._members, self._waited = 1, 0

    @property
    def is_complete(self) -> bool:
        """Whether this is the root, and its sum holds every member."""
        return self.parent is None and self.partial_sum.members == self._size

    def hold(self, contribution: bytes) -> None:
        """Take this member's own contribution."""
        self.held = contribution

    def receive(self, child: str, partial_sum: PartialSum) -> None:
        """Take a child's sum, if it holds more members than the child's last."""
        known = self._children[child].members if child in self._children else 0
        is_current = (partial_sum.gather, partial_sum.phase) == (self._gather, self._phase)
        if is_current and partial_sum.members > known:
            self._children[child] = partial_sum
            self._members += partial_sum.members - known

    def update(self, reduce: Reducer, neighbors: Sequence[str]) -> bool:
        """Sum what has come, once an exchange after ``hold``. Returns False to give the tree up.

        ``neighbors`` are those whose links are up.
        """
        assert self.held is not None
        self._waited += 1
        if self._members > self.partial_sum.members:
            data = reduce(self.held, [child.data for child in self._children.values()])
            if data is None or len(data) > COLLECTIVE.most_partial_sum_bytes:
                return False
            if self._members > self._size:
                return False
            self.partial_sum = PartialSum(self._gather, self._phase, self._members, data)
            self._is_unsent, self._waited = True, 0
        if self.parent is None:
            return bool(neighbors) and self._waited < COLLECTIVE.root_patience
        patience = COLLECTIVE.root_patience + COLLECTIVE.patience_per_member * self._size
        return self.parent in neighbors and self._waited < patience

    def take_for_parent(self, repeat: bool) -> PartialSum | None:
        """The sum, if it has grown since it was last taken or is to be repeated."""
        is_due, self._is_unsent = self._is_unsent or repeat, False
        return self.partial_sum if is_due else None
