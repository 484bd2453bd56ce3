"""When the robots of a drive arrived, and how near they came to anything."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.config.unmapped import placed
from dpda_ros.floor.geometry import Points, from_segments
from dpda_ros.floor.kinematics import Point
from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.world.scene import Scene

# Metres: the widest gap to a map's walls that is looked for, and how far beyond the least so far.
_WIDEST_GAP, _LOOK_BEYOND = 20.0, 1.0
# Metres between two scenes, under which a robot stands.
_LEAST_MOVE = 1e-4


class DriveRecord:
    """Takes the scenes in their order. Between two, a robot is taken to move in a straight line."""

    def __init__(self) -> None:
        # None for a robot that is not at its goal.
        self.arrival_times: dict[str, float | None] = {}
        # As of the last scene: the metres from each robot's goal, or None if it has none.
        self.distances: dict[str, float | None] = {}
        self.stuck: list[str] = []
        # The metres that each robot has driven, and where it was in the last scene.
        self.driven: dict[str, float] = {}
        self._points: dict[str, Point] = {}
        # Infinite until there has been a gap to measure, and negative after a contact.
        self.least_clearance = math.inf
        self._places: dict[str, complex] = {}
        # Where each robot's gap to the obstacles was last measured, and that gap.
        self._wall_gaps: dict[str, tuple[complex, float]] = {}

    def add(self, scene: Scene) -> None:
        """Take the next scene."""
        self.stuck = [name for name, robot in scene.robots.items() if robot.is_stuck]
        for name, robot in scene.robots.items():
            if robot.state != "fixed":
                goal, point = robot.goal, robot.pose.point
                step = math.dist(self._points.get(name, point), point)
                self.driven[name] = self.driven.get(name, 0.0) + step
                self.distances[name] = round(math.dist(robot.pose.point, goal), 4) if goal else None
            if robot.state == "arrived":
                if self.arrival_times.get(name) is None:
                    self.arrival_times[name] = round(scene.time, 3)
            elif robot.state != "fixed":
                self.arrival_times[name] = None
        self._points = {name: robot.pose.point for name, robot in scene.robots.items()}
        bodies = {name: robot for name, robot in scene.robots.items() if robot.radius}
        before, self._places = self._places, {n: complex(*r.pose.point) for n, r in bodies.items()}
        if self._places == before:
            return
        ends = np.array(list(self._places.values()))
        starts = np.array([before.get(name, place) for name, place in self._places.items()])
        radii = np.array([robot.radius for robot in bodies.values()])
        drives = np.array([robot.state != "fixed" for robot in bodies.values()], dtype=bool)
        moves = ends - starts
        nearest = from_segments(0.0, starts[:, None] - starts, moves[:, None] - moves)
        gaps = np.abs(nearest) - (radii[:, None] + radii)
        np.fill_diagonal(gaps, np.inf)
        self.least_clearance = float(gaps[drives].min(initial=self.least_clearance))
        for name, start, end, radius in zip(bodies, starts, ends, radii, strict=True):
            if bodies[name].state != "fixed" and scene.obstacles:
                self._measure_walls(name, start, end, radius, scene.obstacles)
        for shape, offset in placed(scene.unmapped, scene.time):
            self._measure_unmapped(shape, starts - offset, ends - offset, radii)

    def _measure_unmapped(
        self, shape: Obstacles, starts: Points, ends: Points, radii: Points
    ) -> None:
        """A thing may walk into a robot, so a gap counts only while the robot's move narrows it."""
        gaps = shape.clearances(ends) - radii
        is_nearing = gaps < shape.clearances(starts) - radii - _LEAST_MOVE
        self.least_clearance = float(gaps[is_nearing].min(initial=self.least_clearance))

    def _measure_walls(
        self, name: str, start: complex, end: complex, radius: float, obstacles: Obstacles
    ) -> None:
        """It is measured again only once the robot has driven far enough to set a new least."""
        centre, gap = self._wall_gaps.get(name, (start, -math.inf))
        if gap - max(abs(start - centre), abs(end - centre)) < self.least_clearance:
            within = radius + min(self.least_clearance, _WIDEST_GAP) + _LOOK_BEYOND
            gap = obstacles.clearances_along(np.array([start]), np.array([end]), within)[0] - radius
            self._wall_gaps[name] = end, gap
            self.least_clearance = min(self.least_clearance, float(gap))
