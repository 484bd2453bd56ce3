"""Safety filter: a command's braking path must stay inside the half-planes and the leases."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dpda_ros.floor.geometry import Line, Points, dot, from_segment, unit
from dpda_ros.motion.safety.reach import Reach
from dpda_ros.motion.safety.terms import Disc
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, SAFETY, SENSING

# Metres that are put down to rounding.
_ROUNDING = 1e-9


class HalfPlane(NamedTuple):
    """A half-plane as the robot sees it."""

    # The unit vector towards its edge, and the metres that may be driven that way.
    direction: complex
    room: float
    # The angle by which the true direction may differ, beyond the heading margin.
    spread: float


class SafetyFilter:
    """The ground that a robot may use at one moment: a side of each line, and a length of path.

    A robot may be inside its margin, from its start or because its pose has jumped. It may then
    move only in directions that take it no nearer, wherever within the margin it truly is.
    """

    def __init__(self, position: complex, settings: RobotSettings) -> None:
        self.position, self._settings = position, settings
        self._radius = settings.padded_radius
        self.half_planes: list[HalfPlane] = []
        # The metres that may be driven in any direction.
        self.lease_remaining = math.inf

    def keep_to(self, lines: Iterable[Line], within: float) -> None:
        """Add lines. Those beyond ``within``, the longest reach, cannot matter."""
        for line in lines:
            self._add_line(line, within)
            # One that is well over a line has been carried there, maybe past the other robot.
            if line.distance(self.position) < min(self._radius - self._settings.largest_jump, 0.0):
                self.lease_remaining = 0.0

    def keep_behind(self, line: Line, centre: complex, radius: float, within: float) -> None:
        """Stay farther from a line by as much as the other robot's disc sticks out over it."""
        if (pushed := Disc(centre, radius).push(line)) != line:
            self._add_line(pushed, within)

    def keep_off(self, pieces: Iterable[tuple[complex, complex, float]], within: float) -> None:
        """Add the tangent to each convex piece of an obstacle, at its nearest point.

        A piece that lies wholly behind a nearer one's tangent needs none of its own.
        """
        margin, near = self._settings.margin, []
        for start, span, radius in pieces:
            offset = from_segment(self.position - start, span)
            if (room := abs(offset) - radius - self._radius) < within:
                near.append((room, -unit(offset), start - self.position, span, radius))
        tangents: list[tuple[complex, float]] = []
        for room, direction, start, span, radius in sorted(near, key=lambda piece: piece[0]):
            if any(
                min(dot(start, normal), dot(start + span, normal)) - radius >= distance
                for normal, distance in tangents
            ):
                continue
            is_flat = margin < dot(-start, unit(span)) < abs(span) - margin
            self._add(direction, room, math.inf if is_flat else radius)
            # Inside its margin a robot is not held behind the tangent, but only from going deeper.
            if room >= 0:
                tangents.append((direction, room + self._radius))

    def keep_off_returns(self, returns: Points, clearance: float, within: float) -> None:
        """Keep the centre ``clearance`` from each of a lidar's returns, by the nearest tangents.

        Returns were placed by the robot's own pose, so an error of that pose cancels.
        """
        offsets = returns - self.position
        offsets = offsets[abs(offsets) < clearance + within]
        spread = SENSING.bearing_error - self._settings.heading_margin
        if len(inside := offsets[abs(offsets) <= clearance]):
            # The outermost two bar every direction that goes nearer to any between them.
            angles = np.angle(inside * inside[0].conjugate())
            if np.ptp(angles) >= math.pi:
                self.lease_remaining = 0.0
            for outermost in inside[[angles.argmin(), angles.argmax()]].tolist():
                self.half_planes.append(HalfPlane(unit(outermost), 0.0, spread))
                offsets = offsets[(offsets * unit(outermost).conjugate()).real < clearance]
            offsets = offsets[abs(offsets) > clearance]
        for count in itertools.count():
            if not len(offsets):
                return
            distance = abs(nearest := complex(offsets[abs(offsets).argmin()]))
            if count == SENSING.most_tangents:
                self.lease_remaining = min(self.lease_remaining, distance - clearance)
                return
            self.half_planes.append(HalfPlane(unit(nearest), distance - clearance, spread))
            offsets = offsets[(offsets * unit(nearest).conjugate()).real < distance - _ROUNDING]

    def allows(self, reach: Reach) -> bool:
        """Whether all of a reach is on this ground. One with NaN in it is not."""
        return reach.length <= self.lease_remaining + _ROUNDING and all(
            room >= reach.length or reach.towards(direction, spread) <= room + _ROUNDING
            for direction, room, spread in self.half_planes
        )

    def is_clear(self, reach: Reach, line: Line, present: Line | None) -> bool:
        """Whether the robot can promise to keep to ``line``, in place of the ``present`` one.

        Only a first line may cut into the margin, so that robots which start close can agree.
        """
        room = line.distance(self.position) - self._radius
        if room >= reach.length:
            return True
        towards = reach.towards(-line.normal)
        if present is None and towards <= _ROUNDING:
            room += self._settings.largest_jump
        return room >= towards - _ROUNDING

    def has_way_out(self) -> bool:
        """Whether the walls that the robot is up against leave it any direction to steer in."""
        doubt = self._settings.heading_margin + CONTROL.steering_slack
        barred = [
            (direction, math.pi / 2 + doubt + spread)
            for direction, room, spread in self.half_planes
            if room <= _ROUNDING
        ]
        # If any direction is free, so is the edge of one of the barred sectors.
        edges = (direction * cmath.rect(1.0, angle + _ROUNDING) for direction, angle in barred)
        return not barred or any(
            all(abs(cmath.phase(edge / direction)) >= angle for direction, angle in barred)
            for edge in edges
        )

    def _add_line(self, line: Line, within: float) -> None:
        if (room := line.distance(self.position) - self._radius) < within:
            # Behind the line is another round robot, taken to be of this one's size.
            self._add(-line.normal, room, self._settings.radius or 0.0)

    def _add(self, direction: complex, room: float, curvature_radius: float) -> None:
        spread, settings = 0.0, self._settings
        if room < 0:
            # A true position that the wall does not protect is at most this far to one side. From
            # there a round thing lies in another direction, and sliding past it could touch it.
            depth = min(-room, settings.margin)
            aside = math.sqrt(depth * (2 * settings.margin - depth))
            angle = math.asin(min(aside / (curvature_radius + (settings.radius or 0.0)), 1.0))
            spread = min(angle, SAFETY.widest_spread - settings.heading_margin)
        self.half_planes.append(HalfPlane(direction, max(room, 0.0), spread))
