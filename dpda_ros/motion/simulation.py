"""The built-in simulator's bases and radio."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from dpda_ros.motion.controller import steer
from dpda_ros.motion.kinematics import Point, Pose, Velocity
from dpda_ros.motion.settings import CONTROL, RobotSettings


class SimulatedBase:
    """An ideal base with no inertia. It takes velocities, or goals as a stand-in for Nav2."""

    def __init__(self, start: Pose, settings: RobotSettings) -> None:
        self.pose, self.velocity, self._settings = start, Velocity(), settings
        self._command_age = 0.0
        self._goal: Point | None = None

    def set_velocity(self, velocity: Velocity) -> None:
        """Drive at this velocity until the command times out."""
        if self._settings.kinematics == "differential":
            velocity = velocity._replace(left=0.0)
        if all(map(math.isfinite, velocity)):
            self.velocity, self._command_age = velocity, 0.0

    def set_goal(self, goal: Point) -> None:
        """Drive straight to this point."""
        self._goal = goal if all(map(math.isfinite, goal)) else None

    def step(self, seconds: float) -> None:
        """Move on by ``seconds``."""
        self._command_age += seconds
        if self._goal and math.dist(self.pose.point, self._goal) > 0.01:
            self.velocity = steer(self.pose, self._goal, self._settings)
        elif self._command_age > CONTROL.command_timeout or self._goal:
            self.velocity = Velocity()
        self.pose = self.pose.moved(self.velocity, seconds)


def in_range(
    name: str, candidates: Iterable[str], places: Mapping[str, Point], reach: float
) -> tuple[str, ...]:
    """The candidates within ``reach`` of ``name``. An agent with no place reaches everyone."""
    return tuple(
        other
        for other in candidates
        if name not in places
        or other not in places
        or math.dist(places[name], places[other]) <= reach
    )
