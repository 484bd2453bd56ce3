"""One robot's way along its itinerary: which moves it may make, which it has, and where to aim."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from dpda_ros.floor.geometry import dot, from_segment, from_segments
from dpda_ros.floor.obstacles import Pieces
from dpda_ros.floor.roadmap import PASSING
from dpda_ros.motion.packet import MotionPacket
from dpda_ros.motion.traffic.schedule import Wait
from dpda_ros.motion.traffic.thresholds import TRAFFIC

# The waypoints that a robot looks ahead to, and the points at which a short cut is tested.
_AHEAD = 8
_SHARES = np.linspace(0.0, 1.0, 16)


class Passage:
    """The moves of one plan. The move after the last waypoint leads to the goal."""

    def __init__(self, start: complex, waypoints: Sequence[complex], radius: float) -> None:
        self._start, self.waypoints, self._radius = start, list(waypoints), radius
        self._waits: dict[int, list[Wait]] = defaultdict(list)
        # How many moves other robots are known to have made.
        self._made: dict[int, int] = defaultdict(int)
        # How many moves this robot has made, and may make; and the waypoint that it aims at.
        self.done = self.released = self._aim = 0
        self._goal: complex | None = None
        # The robots that were near at the last look ahead.
        self._others: Sequence[MotionPacket] = ()

    def extend(self, waypoints: Sequence[complex], waits: Iterable[Wait]) -> None:
        """Take more of the itinerary."""
        self.waypoints += waypoints
        for wait in waits:
            self._waits[wait.move].append(wait)

    def note_progress(self, robot: int, made: int) -> None:
        """Take how many moves another robot has made."""
        self._made[robot] = max(self._made[robot], made)

    def awaited(self, moves: int = 1) -> list[int]:
        """The robots that hold up the next few of the moves that are not yet released."""
        waits = (w for n in range(moves) for w in self._waits.get(self.released + n, ()))
        return sorted({wait.robot for wait in waits if self._made[wait.robot] < wait.made})

    def release(self, is_complete: bool, goal: complex | None) -> None:
        """Release each next move whose waits are over. The last leads to ``goal``, if any."""
        while self.released < len(self.waypoints) + is_complete and not self.awaited():
            self.released += 1
        self._goal = goal if self.released > len(self.waypoints) else None

    @property
    def aims_at_goal(self) -> bool:
        """Whether the robot is past its last waypoint, or cuts it."""
        return self._goal is not None and self._aim >= len(self.waypoints)

    @property
    def points_ahead(self) -> list[complex]:
        """The waypoints from the aim on, released or not, and the goal once that is released."""
        points = self.waypoints[self._aim :]
        return points if self._goal is None else [*points, self._goal]

    def ahead(self, position: complex) -> list[complex]:
        """The released points from the aim on, or else the one to wait at. It counts moves."""
        points, reached = self._released_points(), TRAFFIC.reached * self._radius
        if not points:
            return [self._start]
        self._aim = min(self._aim, len(points) - 1)
        if abs(points[self._aim] - position) < reached:
            self.done = max(self.done, self._aim + 1)
            self._aim = min(self.done, len(points) - 1)
        while self.done < self._aim:
            to_skipped, to_aim = points[self.done] - position, points[self._aim] - position
            if dot(to_skipped, to_aim) > 0 and abs(to_skipped) > reached:
                break
            self.done += 1
        return points[self._aim : self._aim + _AHEAD]

    def cut_corners(self, position: complex, walls: Pieces, others: Sequence[MotionPacket]) -> None:
        """Aim at the farthest released point that a straight way leads to, near the lanes."""
        radius, points, self._others = self._radius, self._released_points(), others
        needed = 0.98 * min(TRAFFIC.clearance * radius, float(walls.clearances(position)))
        for aim in reversed(range(self.done + 1, min(len(points), self.done + _AHEAD))):
            way = points[aim] - position
            if abs(way) > TRAFFIC.lookahead * radius:
                continue
            # The goal is near the last waypoint, but may lie well before it.
            skipped = np.array(points[self.done : aim - (aim == len(self.waypoints))])
            if (
                abs(from_segments(skipped, position, way)).max(initial=0)
                > TRAFFIC.straying * radius
            ):
                continue
            along = walls.clearances(position + _SHARES * way)
            is_clear = along.min() >= min(needed, max(0.98 * along[-1], radius))
            if is_clear and all(self._passes(position, way, other) for other in others):
                self._aim = aim
                return
        # The last aim was in sight, and the waypoints before it may by now lie behind a corner.
        self._aim = min(self._aim, self.done + 1)

    def _released_points(self) -> list[complex]:
        points = self.waypoints[: self.released]
        return points if self._goal is None else [*points, self._goal]

    def commitment(self, position: complex, metres: float) -> list[complex]:
        """The released waypoints that lie within some metres of driving, or the next one.

        They end before any other robot, since the next plan takes them as driven already.
        """
        chosen: list[complex] = []
        for point in self.ahead(position):
            start = chosen[-1] if chosen else position
            metres -= abs(point - start)
            is_free = all(self._passes(start, point - start, other) for other in self._others)
            if (chosen and metres < 0) or not is_free:
                break
            if point == self._goal:
                # A goal may be where no robot can stand.
                return chosen
            chosen.append(point)
        return chosen

    def _passes(self, position: complex, way: complex, other: MotionPacket) -> bool:
        apart = other.position - position
        needed = min(PASSING / 2 * (self._radius + other.radius), abs(apart))
        return abs(from_segment(apart, way)) >= needed - math.ulp(needed)
