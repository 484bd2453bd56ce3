"""The last word on a command: it is sent only if the robot could still stop on its own ground."""

from __future__ import annotations

from collections.abc import Iterable

from dpda_ros.motion.geometry import Line, from_segment, unit
from dpda_ros.motion.safety.reach import Reach
from dpda_ros.motion.settings import RobotSettings

# Metres that are put down to rounding.
_ROUNDING = 1e-9


class Guard:
    """The ground that a robot may use at one moment: a side of each line, and a length of path."""

    def __init__(self, position: complex, settings: RobotSettings) -> None:
        self.position, self._settings = position, settings
        self._radius = settings.padded_radius
        # Of each line that may matter: the direction towards it, and the room up to it.
        self.walls: list[tuple[complex, float]] = []
        # The metres that may be driven in any direction.
        self.leeway = float("inf")

    def keep_to(self, lines: Iterable[Line], within: float) -> None:
        """Add lines. Those beyond ``within``, the longest reach, cannot matter."""
        for line in lines:
            if (room := line.distance(self.position) - self._radius) < within:
                # A robot that the pose's error puts inside its margin may move, but no nearer.
                self.walls.append((-line.normal, max(room, 0.0)))
                # One that is well over a line has been carried there, and must wait for a new one.
                if room < -self._radius:
                    self.leeway = 0.0

    def keep_off(self, pieces: Iterable[tuple[complex, complex, float]], within: float) -> None:
        """Add the tangent to each convex piece of an obstacle, at its nearest point."""
        for start, span, radius in pieces:
            offset = from_segment(self.position - start, span)
            if (room := abs(offset) - radius - self._radius) < within:
                self.walls.append((-unit(offset), max(room, 0.0)))

    def allows(self, reach: Reach) -> bool:
        """Whether all of a reach is on this ground."""
        if reach.length > self.leeway + _ROUNDING:
            return False
        for direction, room in self.walls:
            if room < reach.length and reach.towards(direction) > room + _ROUNDING:
                return False
        return True

    def is_clear(self, reach: Reach, line: Line, present: Line | None) -> bool:
        """Whether the robot can promise to keep to ``line``, in place of the ``present`` one.

        Robots that start within each other's margins can still agree, on lines that are no nearer.
        """
        room = line.distance(self.position) - self._radius
        if room >= reach.length:
            return True
        least = (
            present.distance(self.position) - self._radius if present else -self._settings.margin
        )
        least = min(max(least, -self._settings.margin), 0.0)
        return room - reach.towards(-line.normal) >= least - _ROUNDING
