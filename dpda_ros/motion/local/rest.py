"""Where a robot with nowhere to go stands: where it is, unless another robot wants that place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dpda_ros.floor.obstacles import Obstacles
from dpda_ros.motion.packet import HAS_GOAL, IDLE, MotionPacket
from dpda_ros.motion.settings import RobotSettings

# In the robot's radii: the places that it may step aside to.
_ASIDE = np.outer([3.0, 5.0, 7.0], np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
# In its radii: the gap beyond which more room is no better, and the room that a step is worth.
_ENOUGH_ROOM, _STEP_COST = 1.0, 0.05


class RestingPlace:
    """``point`` is None until the first ``update``."""

    def __init__(self, settings: RobotSettings) -> None:
        self._radius, self._tolerance = settings.padded_radius, settings.goal_tolerance
        self.point: complex | None = None

    def update(
        self,
        position: complex,
        is_parked: bool,
        near: Sequence[MotionPacket],
        obstacles: Obstacles,
    ) -> complex:
        """The place to stand at. A parked robot that is pushed or carried stays where it is put."""
        if self.point is None or (is_parked and abs(position - self.point) > 0.6 * self._tolerance):
            self.point = position
        senders = [other for other in near if other.flags & (HAS_GOAL | IDLE) == HAS_GOAL]
        if any(
            abs(o.goal - self.point) < o.radius + self._radius + self._tolerance for o in senders
        ):
            self.point = self._aside(position, near, obstacles)
        return self.point

    def _aside(
        self, position: complex, near: Sequence[MotionPacket], obstacles: Obstacles
    ) -> complex:
        radius, points = self._radius, position + self._radius * _ASIDE
        rooms = obstacles.clearances(points, 3 * radius) - radius
        for other in near:
            apart = np.minimum(abs(points - other.position), abs(points - other.goal))
            rooms = np.minimum(rooms, apart - other.radius - radius)
        is_in_sight = obstacles.clearances_along(np.array([position]), points, radius) > radius / 2
        scores = np.minimum(rooms / radius, _ENOUGH_ROOM) - _STEP_COST * abs(_ASIDE)
        return complex(points[np.where(is_in_sight, scores, -np.inf).argmax()])
