"""What each robot last said of itself, the fleet's clock, and who makes a majority."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from dpda_ros.floor.kinematics import Point
from dpda_ros.orders.order import Order
from dpda_ros.orders.thresholds import LEDGER

# Seconds: the least step of a robot's beat.
_TICK = 0.001


class Turn(IntEnum):
    """Where a robot stands in the queue for a place. The lowest goes first."""

    AT_THE_PLACE = 0
    CALLED = 1
    QUEUING = 2


class Errand(NamedTuple):
    """The stop that a robot is making. ``ticket`` is when it expected to be there."""

    order: str
    place: Point
    radius: float
    turn: Turn
    ticket: float


class FleetMember(NamedTuple):
    """One robot's entry. Of two, the one with the later ``beat`` counts."""

    name: str
    # The fleet's time at which it spoke, or was removed. Zero if it has never been heard.
    beat: float = 0.0
    is_removed: bool = False
    # None while that is not known.
    capacity: float | None = None
    skills: tuple[str, ...] = ()
    # Whether it could drive off to an order now, and whether it has enough of them.
    is_ready: bool = False
    is_busy: bool = False
    is_paused: bool = False
    errand: Errand | None = None
    # Where it waits, or means to.
    bay: Point | None = None
    # A random number while it asks for a majority, or else 0; and those of others that it has seen.
    token: int = 0
    echoes: tuple[int, ...] = ()

    def suits(self, order: Order) -> bool:
        """Whether it has the capacity and the skills, or may have."""
        if self.capacity is None:
            return True
        return order.weight <= self.capacity > 0 and all(s in self.skills for s in order.needs)

    def lasting(self) -> FleetMember:
        """The part that is worth saving."""
        return FleetMember(self.name, self.beat * self.is_removed, *self[2:5])


class Members:
    """The fleet's clock is the driver's, unless that goes back or lags behind another robot's."""

    def __init__(self, own: FleetMember, known: Iterable[FleetMember], now: float) -> None:
        self.name, self.now, self._driver_time = own.name, now, math.inf
        self.entries = {each.name: each for each in known} | {own.name: own}
        # It rises with each change that is worth saving.
        self.revision = 0

    @property
    def own(self) -> FleetMember:
        """This robot's entry."""
        return self.entries[self.name]

    @property
    def voters(self) -> list[FleetMember]:
        """All that have not been removed, this robot included."""
        return [each for each in self.entries.values() if not each.is_removed]

    def heard(self) -> list[FleetMember]:
        """The other robots that are not silent."""
        since, own = max(self.now - LEDGER.silent_after, 0.0), self.own
        return [
            e for e in self.entries.values() if e.beat > since and not e.is_removed and e is not own
        ]

    def is_silent(self, name: str) -> bool:
        """Whether a robot has been removed, or has for long not been heard of."""
        entry = self.entries.get(name)
        if entry is None or entry.is_removed or not entry.beat:
            return name != self.name
        return name != self.name and self.now - entry.beat >= LEDGER.silent_after

    def is_majority(self, names: Collection[str]) -> bool:
        """Whether these are most of the voters. A tie goes to the half with the first by name."""
        voters = {each.name for each in self.voters}
        votes = voters.intersection(names)
        return 2 * len(votes) + (min(voters) in votes) > len(voters)

    def set_time(self, driver_time: float) -> None:
        """Take the driver's clock."""
        elapsed, self._driver_time = driver_time - self._driver_time, driver_time
        self.now = max(
            self.now + (elapsed if 0 < elapsed < LEDGER.clock_slack else 0.0), driver_time
        )

    def note_time(self, peer_time: float) -> None:
        """Take another robot's clock."""
        if peer_time > self.now + LEDGER.clock_slack:
            self.now = peer_time

    def tell(self, **changes: Any) -> None:
        """Change this robot's entry."""
        own = self.own
        beat = round(max(self.now, own.beat + _TICK), 3)
        self.entries[self.name] = own._replace(beat=beat, **changes)

    def is_news(self, name: str, beat: float) -> bool:
        """Whether an entry with this beat would be taken."""
        known = self.entries.get(name)
        return name != self.name and (known is None or beat > known.beat)

    def merge(self, entry: FleetMember) -> None:
        """Take another robot's entry, if it is the later one."""
        if self.is_news(entry.name, entry.beat):
            known = self.entries.get(entry.name)
            self.revision += known is None or known[2:5] != entry[2:5]
            self.entries[entry.name] = entry

    def remove(self, name: str) -> bool:
        """Count a robot out, until it speaks again. Returns whether it is known."""
        known = self.entries.get(name)
        if known and not known.is_removed:
            beat = round(max(self.now, known.beat) + _TICK, 3)
            self.merge(known.lasting()._replace(beat=beat, is_removed=True))
        return known is not None and name != self.name
