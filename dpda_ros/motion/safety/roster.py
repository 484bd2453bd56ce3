"""The roster: which life each robot is in, and where those stand whose life has ended.

A **life** lasts from a robot's start until it is parked, lost or removed. An entry says something
that stays true for good, so rosters are merged by keeping the later entry, and spread by gossip.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from dpda_ros.motion.safety.terms import Disc


class Presence(IntEnum):
    """How a life stands. Each replaces those before it."""

    ACTIVE = 0
    # Another robot has won the vote on it, and will never give it a lease again.
    LOST = 1
    # By its own word; or it has never been started, and is at its home.
    PARKED = 2
    # By an operator's word, it is off the floor.
    REMOVED = 3


class Entry(NamedTuple):
    """One robot's line in the roster. In this life, it will never leave the ``disc``."""

    robot: int
    name: str
    life: int
    presence: Presence = Presence.ACTIVE
    disc: Disc | None = None

    def replaces(self, other: Entry | None) -> bool:
        """Whether this is the later of two entries on one robot. A smaller disc counts as later."""
        return other is None or self._rank() > other._rank()

    def _rank(self) -> tuple[float, ...]:
        centre, radius = self.disc or (0j, 0.0)
        return self.life, self.presence, -radius, centre.real, centre.imag


@dataclass(frozen=True)
class Roster:
    """The roster of the robot ``own``, in its present ``life``."""

    own: int
    # What every robot reads in its own files: life 0 at a home, or else life 1. It is not sent.
    listed: tuple[Entry, ...]
    life: int = 0
    # All that has happened since, in the order of the robots.
    news: tuple[Entry, ...] = ()

    @cached_property
    def entries(self) -> dict[int, Entry]:
        """The latest entry on each robot."""
        return _latest((*self.listed, *self.news))

    @cached_property
    def digest(self) -> int:
        """A hash of the news, by which two robots tell that they have the same."""
        text = repr([(each.robot, *map(float, each._rank())) for each in self.news])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")

    def is_over(self, robot: int, life: int) -> bool:
        """Whether that life of a robot is known to have ended."""
        entry = self.entries[robot]
        return (entry.life, entry.presence) > (life, Presence.ACTIVE)

    def is_majority(self, robots: Iterable[int]) -> bool:
        """Whether these are most of the robots that are not removed.

        A tie goes to the half with the first robot by name, where those with no home come first.
        """
        voters = {r for r, entry in self.entries.items() if entry.presence != Presence.REMOVED}
        has_home = {entry.robot for entry in self.listed if entry.disc}
        first = min(voters, key=lambda r: (r in has_home, self.entries[r].name), default=None)
        votes = voters.intersection(robots)
        return 2 * len(votes) + (first in votes) > len(voters)

    def merged(self, entries: Iterable[Entry]) -> Roster:
        """The roster with these entries in it. It is this very one if none is later."""
        news = tuple(sorted(_latest((*self.news, *entries)).values()))
        return self if news == self.news else replace(self, news=news)

    def with_entry(
        self, robot: int, life: int, presence: Presence, disc: Disc | None = None
    ) -> Roster:
        """The roster with something that this robot has found out for itself."""
        known = self.entries[robot]
        entry = Entry(robot, known.name, life, presence, disc)
        return self.merged([entry]) if entry.replaces(known) else self

    def in_next_life(self) -> Roster:
        """The roster for a start of this robot. No life is ever used twice."""
        entry = self.entries[self.own]
        life = max(self.life + 1, entry.life + (entry.life > 1 or entry.presence > 0))
        return replace(self, life=life).with_entry(self.own, life, Presence.ACTIVE)


def _latest(entries: Iterable[Entry]) -> dict[int, Entry]:
    latest: dict[int, Entry] = {}
    for entry in entries:
        if entry.replaces(latest.get(entry.robot)):
            latest[entry.robot] = entry
    return latest
