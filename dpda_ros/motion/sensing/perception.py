"""Joins a robot's scans to its safety filter and to the team's closed cells."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.floor.geometry import Points, limited, unit
from dpda_ros.floor.kinematics import Point, Pose, Velocity
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.floor.scan import Sweep
from dpda_ros.motion.hindrance import Delay
from dpda_ros.motion.links.neighbors import Neighbors
from dpda_ros.motion.safety.filter import SafetyFilter
from dpda_ros.motion.sensing.caution import Caution, protective_distance
from dpda_ros.motion.sensing.known import KnownWalls, explained_by_teammates
from dpda_ros.motion.sensing.lookout import Lookout
from dpda_ros.motion.sensing.near_returns import NearReturns
from dpda_ros.motion.sensing.past_sweeps import PastSweeps
from dpda_ros.motion.sensing.sightings import Sightings
from dpda_ros.motion.sensing.view import View
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import SENSING
from dpda_ros.motion.traffic.closures import CELL_RADIUS, Closures

_MOVES = Delay("it waits for something that moves in its way", is_usual=True)
_STANDS = Delay("its lidar shows something in its way", is_usual=True)
_BLIND = Delay(
    "its lidar has no readings in the direction that it must drive. If it gives 0 or NaN for "
    "nothing in range, set scan_gaps_are_free"
)
_MOST_SHOWN = 32


class Perception:
    """Call ``update`` at each command with a fresh view, and then the rest in their order.

    Every return goes to the safety filter. Only the slowing down and the planning ask what it is.
    """

    def __init__(
        self,
        settings: RobotSettings,
        obstacles: Obstacles,
        neighbors: Neighbors,
        closures: Closures,
    ) -> None:
        self._settings, self._neighbors, self._closures = settings, neighbors, closures
        self._radius = radius = settings.radius or 0.0
        self._attention = max(SENSING.attention, radius + protective_distance(settings))
        self._near = NearReturns(2 * (radius + settings.stopping_distance) + settings.scan_margin)
        self._walls, self._sightings = KnownWalls(obstacles, self._attention), Sightings()
        self._lookout, self._caution = Lookout(settings), Caution(settings)
        self._sweep: Sweep | None = None
        self._past = PastSweeps()
        # When the scan of the last look for unmapped things was taken, and when that look was.
        self._seen_at = self._looked_at = -math.inf
        self._opened_at = -math.inf
        # What the lidar holds the robot up for, if it is slow.
        self.delay = Delay()
        # For pictures: some of the returns that are neither walls nor robots.
        self._shown: tuple[Point, ...] = ()

    def forget_the_floor(self) -> None:
        """Note that the odometry may have jumped, so that no floor is known to be free."""
        self._lookout, self._sweep, self._past = Lookout(self._settings), None, PastSweeps()

    def update(self, view: View, pose: Pose, now: float) -> None:
        """Take the newest view, and the robot's pose in the team's frame."""
        self._view, self._position, self._now = view, complex(*pose.point), now
        self._odometry = view.odometry_frame.inverse().compose(pose)
        if view.sweep is not self._sweep:
            self._sweep = view.sweep
            self._near.add(view.sweep, now)
            self._lookout.add(view.sweep, self._odometry, now)
            if now - self._looked_at > SENSING.look_interval:
                self._look_for_unmapped()

    def sightings_at(self, now: float) -> tuple[Point, ...]:
        """Some places of unmapped things, unless the last look is old."""
        return self._shown if now - self._looked_at < SENSING.empty_after else ()

    def slowed(self, wanted: complex, seconds: float) -> complex:
        """The planner's velocity, no faster than is safe beside the things that move."""
        sightings, lag = self._sightings, self._looked_at - self._seen_at
        ages = self._now - sightings.moved_at + lag
        speed = self._caution.top_speed(self._position, wanted, sightings.moving, ages, seconds)
        self.delay = _MOVES if speed < abs(wanted) / 2 else Delay()
        return limited(wanted, speed)

    def restrict(self, guard: SafetyFilter, wanted: complex, within: float) -> None:
        """Add the returns to the safety filter."""
        sweep, before = self._view.sweep, len(guard.half_planes)
        # A corner may stand out between two rays.
        blur = (self._radius + abs(sweep.mount.position)) * abs(sweep.scan.angle_increment) / 2
        clearance = self._radius + self._settings.scan_margin + blur
        guard.keep_off_returns(self._view.to_team(self._near.points), clearance, within)
        if not self.delay.text and self._sightings.staying:
            near = (each for each in guard.half_planes[before:] if each.room < within / 8)
            if any((each.direction / unit(wanted)).real > 0.5 for each in near):
                self.delay = _STANDS

    def turn_to_look(self) -> Velocity | None:
        """The turn on the spot, while the robot looks at floor that its lidar has not seen."""
        return self._lookout.turn(self._odometry, self._now)

    def has_seen(self, command: Velocity, metres: float, is_standing: bool) -> bool:
        """Whether the lidar has seen so many metres of a command's way. If not, it will look."""
        lookout = self._lookout
        if lookout.allows(command, metres, self._odometry, self._now):
            return True
        if is_standing:
            lookout.begin_look(command, self._odometry)
        if not lookout.can_see(command):
            self.delay = _BLIND
        return False

    def _look_for_unmapped(self) -> None:
        view, position, closures, now = self._view, self._position, self._closures, self._now
        self._seen_at, self._looked_at = now - view.age, now
        stride = max(int(SENSING.look_spacing / abs(view.sweep.scan.angle_increment)), 1)
        points = view.to_team(view.sweep.hits[::stride])
        points = points[abs(points - position) < self._attention]
        points = points[~self._walls.explain(points, self._tolerances(points), position)]
        if len(points):
            teammates, tolerances = self._neighbors.everyone.values(), self._tolerances(points)
            points = points[~explained_by_teammates(points, tolerances, teammates, self._seen_at)]
        shown = points[:: 1 + len(points) // _MOST_SHOWN]
        self._shown = tuple(zip(shown.real.tolist(), shown.imag.tolist(), strict=True))
        was_free = self._past.saw_free(view.from_team(points))
        self._past.add(view.sweep, now)
        if self._past.is_covered:
            self._sightings.hold_near(position, self._radius + SENSING.person_width, now)
        self._sightings.add(points, was_free, closures.cells, now)
        closures.note_in_view(self._sightings.staying, now)
        if now - self._opened_at > SENSING.opening_interval:
            self._opened_at = now
            self._open_what_is_free()

    def _tolerances(self, points: Points) -> Points:
        """How far from its true place each return may lie in the team's frame."""
        settings = self._settings
        lever = np.maximum(abs(points - self._position) - SENSING.exact_within, 0.0)
        return np.asarray(settings.margin + SENSING.range_error + settings.heading_margin * lever)

    def _open_what_is_free(self) -> None:
        closures, position, view = self._closures, self._position, self._view
        if not len(near := np.flatnonzero(abs(closures.centres - position) < self._attention)):
            return
        # The middle of each cell, and its edges to the left and the right of the line of sight.
        centres = closures.centres[near]
        across = 1j * CELL_RADIUS * np.exp(1j * np.angle(centres - position))
        probes = np.concatenate([centres, centres + across, centres - across])
        is_seen = view.sweep.sees_past(view.from_team(probes), self._settings.largest_jump)
        # No ray can pass a place that is right beside a wall.
        tolerances = np.full(len(probes), SENSING.range_error + CELL_RADIUS)
        is_clear = is_seen | self._walls.explain(probes, tolerances, position)
        is_free = is_clear.reshape(3, -1).all(axis=0) & is_seen.reshape(3, -1).any(axis=0)
        is_free |= abs(centres - position) < self._radius - CELL_RADIUS
        cells = list(closures.cells)
        free = (cells[index] for index in near[is_free].tolist())
        closures.open(filter(self._sightings.is_empty_around, free), self._now)
