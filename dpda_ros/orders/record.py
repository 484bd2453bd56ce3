"""An order's record, and every way in which it may change.

Copies of a record are merged by keeping the later one, so they may be lost, repeated and reordered.
The **owner** is to do the order, and alone hands it on. An order can still get two owners for a
while: if it is given to two robots, or is released while its robot lives. So before a robot
handles an order it writes a **claim**, and waits until a majority has that and has answered with
its own copy. Two majorities share a robot, so of two that claim, at least one sees the other.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

from dpda_ros.orders.order import Order


class OrderStage(IntEnum):
    """How far an order has come. Each replaces those before it."""

    OPEN = 0
    REFUSED = 1
    CANCELLED = 2
    # Its claim has been won, and its first stop is being handled.
    STARTED = 3
    CARRIED = 4
    # Cancelled by an operator, though it may be aboard.
    WRITTEN_OFF = 5
    DELIVERED = 6


class OrderRecord(NamedTuple):
    """Times are of the fleet's clock."""

    order: Order
    owner: str
    # It was not known to be finished before this time.
    stamp: float
    stage: OrderStage = OrderStage.OPEN
    # How often it was taken from an owner, and how often its owners have written it.
    term: int = 0
    version: int = 0
    # Whether the owner only holds it for an auction.
    is_queued: bool = True
    # The robots that cannot do it; and why it is refused, or has to wait.
    declined: tuple[str, ...] = ()
    reason: str = ""
    picked_up: float | None = None
    delivered: float | None = None
    # A counter for each robot that has claimed it, which is odd while the claim stands.
    claims: tuple[tuple[str, int], ...] = ()

    @property
    def claimants(self) -> list[str]:
        """The robots whose claims stand."""
        return [name for name, count in self.claims if count % 2]

    @property
    def holder(self) -> str:
        """The robot that may have the load; or else the owner."""
        claimants = self.claimants if self.stage < OrderStage.STARTED else ()
        return claimants[0] if claimants and self.owner not in claimants else self.owner

    @property
    def is_finished(self) -> bool:
        """Whether nothing more will come of it. A claim that stands may yet undo a cancellation."""
        if self.stage in (OrderStage.REFUSED, OrderStage.CANCELLED):
            return not self.claimants
        return self.stage >= OrderStage.WRITTEN_OFF

    @property
    def is_free(self) -> bool:
        """Whether it may change hands."""
        return self.stage == OrderStage.OPEN and not self.claimants

    def merged(self, other: OrderRecord) -> OrderRecord:
        """What both copies say."""
        if other == self:
            return self
        # Copies of one rank should not differ. If they do, every robot must still choose alike.
        is_tie = self._rank() == other._rank()
        later = max(self, other, key=OrderRecord._text if is_tie else OrderRecord._rank)
        claims = tuple(sorted(dict(sorted(self.claims + other.claims)).items()))
        return later._replace(claims=claims, stamp=max(self.stamp, other.stamp))

    def rewritten(self, **changes: Any) -> OrderRecord:
        """The next version. Only the owner writes one, but for a stage that ends the order."""
        return self._replace(version=self.version + 1, **changes)

    def handed_to(self, robot: str) -> OrderRecord:
        """The record by which the owner gives the order away, and never takes it back."""
        return self.rewritten(owner=robot, is_queued=False, reason="")

    def taken_over(self, robot: str) -> OrderRecord:
        """The record by which ``robot`` takes the order from a silent owner, for an auction."""
        return self._replace(term=self.term + 1, owner=robot, is_queued=True)

    def with_claim(self, robot: str, stands: bool) -> OrderRecord:
        """The record with a robot's own claim made, or withdrawn."""
        claims = dict(self.claims)
        claims[robot] = (count := claims.get(robot, 0)) + (count % 2 != stands)
        return self._replace(claims=tuple(sorted(claims.items())))

    def may_be_started_by(self, robot: str) -> bool:
        """Whether a robot has won the order, if a majority has answered since it claimed."""
        return self.stage == OrderStage.OPEN and self.owner == robot and self.claimants == [robot]

    def _rank(self) -> tuple[OrderStage, int, int, str]:
        return self.stage, self.term, self.version, self.owner

    def _text(self) -> str:
        return repr(self._replace(claims=(), stamp=0.0))
