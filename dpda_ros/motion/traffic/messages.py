"""What a robot and the traffic's leader tell each other, and its bytes.

Both kinds hold state, so any may be lost, late or repeated. Robots are named by ``robot_id``.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from dpda_ros.base.errors import PeerError
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.traffic.closures import ClosureNews
from dpda_ros.motion.traffic.plan import Traveller, Verdict
from dpda_ros.motion.traffic.schedule import Wait

# No length is larger, so that sums of squares stay finite.
_LARGEST = 1e12


class TravelReport(NamedTuple):
    """From a robot to the leader."""

    incarnation: int
    serial: int
    # The plan that it follows or waits for, how many moves it has made, and how many it knows.
    plan: int
    done: int
    received: int
    # It has yet to get all of its itinerary; it needs a new plan; it cannot move.
    is_incomplete: bool
    wants_plan: bool
    must_stand: bool
    traveller: Traveller
    # Those that it will soon wait for, and where those are that have fallen silent.
    awaited: Sequence[int] = ()
    silent: Sequence[tuple[int, Disc]] = ()
    closures: ClosureNews = ClosureNews()


class Instructions(NamedTuple):
    """From the leader to a robot."""

    # Of the report that this answers.
    incarnation: int
    serial: int
    # Zero if there is nothing to say of a plan.
    plan: int = 0
    # The plan is still to be made, and the robot is to say where it will be by then.
    is_pending: bool = False
    # A part of the robot's itinerary, from the move ``first`` on, of a ``total``.
    first: int = 0
    total: int = 0
    exit_from: int = 0
    verdict: Verdict = Verdict.ARRIVES
    waypoints: Sequence[complex] = ()
    waits: Sequence[Wait] = ()
    # How many moves the awaited robots have made, and those that the verdict is about.
    progress: Sequence[tuple[int, int]] = ()
    stranded: Sequence[int] = ()
    closures: ClosureNews = ClosureNews()


# The layout of each kind: its letter and fixed fields, and an item of each list that follows.
_REPORT = "cQIQII???ddddI", "dd", "Q", "Qddd", "iii"
_INSTRUCTIONS = "cQIQ?IIIBI", "dd", "IQI", "QI", "Q", "iii"


def encode(message: TravelReport | Instructions) -> bytes:
    """A message's bytes."""
    if isinstance(message, TravelReport):
        radius, speed, approach, goal = message.traveller
        return _pack(
            _REPORT,
            [(b"R", *message[:8], radius, speed, *_xy(goal), message.closures.digest)],
            [_xy(point) for point in approach],
            [(robot,) for robot in message.awaited],
            [(robot, *_xy(disc.centre), disc.radius) for robot, disc in message.silent],
            message.closures.cells,
        )
    return _pack(
        _INSTRUCTIONS,
        [(b"I", *message[:8], message.closures.digest)],
        [_xy(point) for point in message.waypoints],
        message.waits,
        message.progress,
        [(robot,) for robot in message.stranded],
        message.closures.cells,
    )


def decode(data: bytes) -> TravelReport | Instructions:
    """The message in some bytes. Raises PeerError if they are malformed or make no sense."""
    try:
        return _report(data) if data[2:3] == b"R" else _instructions(data)
    except (struct.error, ValueError):
        raise PeerError("malformed") from None


def _report(data: bytes) -> TravelReport:
    (head,), approach, awaited, silent, cells = _unpack(_REPORT, data)
    _, *fields, radius, speed, x, y, digest = head
    if min(radius, speed) <= 0 or not approach:
        raise ValueError
    traveller = Traveller(radius, speed, tuple(complex(*each) for each in approach), complex(x, y))
    discs = [(robot, Disc(complex(x, y), size)) for robot, x, y, size in silent]
    robots, closures = [robot for (robot,) in awaited], ClosureNews(digest, cells)
    return TravelReport._make((*fields, traveller, robots, discs, closures))


def _instructions(data: bytes) -> Instructions:
    (head,), points, waits, progress, stranded, cells = _unpack(_INSTRUCTIONS, data)
    _, *fields, verdict, digest = head
    lists = [complex(*each) for each in points], [Wait(*each) for each in waits], progress
    robots, closures = [robot for (robot,) in stranded], ClosureNews(digest, cells)
    return Instructions._make((*fields, Verdict(verdict), *lists, robots, closures))


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _pack(layout: Sequence[str], *lists: Sequence[Sequence[Any]]) -> bytes:
    parts = []
    for form, items in zip(layout, lists, strict=True):
        parts += [struct.pack("<H", len(items)), *(struct.pack(f"<{form}", *i) for i in items)]
    return b"".join(parts)


def _unpack(layout: Sequence[str], data: bytes) -> list[list[Any]]:
    lists, start = [], 0
    for form in layout:
        (count,) = struct.unpack_from("<H", data, start)
        end = start + 2 + count * struct.calcsize(f"<{form}")
        lists.append(items := list(struct.iter_unpack(f"<{form}", data[start + 2 : end])))
        if not math.hypot(*(n for item in items for n in item if isinstance(n, float))) < _LARGEST:
            raise ValueError
        start = end
    if start != len(data):
        raise ValueError
    return lists
