"""What a robot works out of the walls around it, and keeps for a while."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.floor.obstacles import NO_OBSTACLES, Pieces
from dpda_ros.motion.local.trip import Trip
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import PLANNING
from dpda_ros.motion.traffic.thresholds import TRAFFIC


class Sight:
    """The walls that are near, and whether any lie on the straight way to the goal."""

    def __init__(self, settings: RobotSettings) -> None:
        self._radius = radius = settings.padded_radius
        self._reach = max(
            PLANNING.steps * PLANNING.step * settings.max_speed, TRAFFIC.lookahead * radius
        )
        self._walls, self._walls_at, self._walls_of = NO_OBSTACLES.pieces, 0j, NO_OBSTACLES
        self._verdict, self._look_at = (True, True), 0.0
        # The position, the goal and the obstacles of the last look.
        self._looked_at = 0j, complex(math.inf), NO_OBSTACLES

    def walls(self, position: complex, trip: Trip) -> Pieces:
        """The pieces of obstacles that a plan or a short cut could meet."""
        if abs(position - self._walls_at) > self._reach / 5 or trip.obstacles is not self._walls_of:
            self._walls_at, self._walls_of = position, trip.obstacles
            self._walls = trip.obstacles.pieces_near(position, 1.2 * self._reach + self._radius)
        return self._walls

    def of_goal(
        self, position: complex, goal: complex, trip: Trip, now: float
    ) -> tuple[bool, bool]:
        """Whether the straight way to the goal is free, and whether it is so easy that no plan is.

        It is easy if it is short, or leaves room for robots to pass each other.
        """
        if not trip.obstacles:
            return True, True
        start, end, obstacles = self._looked_at
        moved = abs(position - start) + abs(goal - end)
        is_due = now >= self._look_at and (
            moved > self._radius / 4 or trip.obstacles is not obstacles
        )
        if is_due or abs(goal - end) > self._radius:
            self._look_at, self._looked_at = (
                now + TRAFFIC.look_interval,
                (position, goal, trip.obstacles),
            )
            self._verdict = self._look(position, goal, trip)
        return self._verdict

    def _look(self, position: complex, goal: complex, trip: Trip) -> tuple[bool, bool]:
        radius, obstacles = self._radius, trip.obstacles
        is_near = abs(goal - position) < TRAFFIC.near_goal * radius
        if trip.spot is None:
            return False, is_near
        if obstacles.grids and abs(goal - position) > TRAFFIC.longest_look * radius:
            return False, False
        roomy = TRAFFIC.roomy * radius
        # Most ways that are closed run right through a wall, which is far quicker to see.
        if obstacles.grids and obstacles.contains(np.linspace(position, trip.spot, 64)).any():
            return False, False
        way = np.array([position, position]), np.array([position, trip.spot])
        own, least = obstacles.clearances_along(*way, roomy).tolist()
        is_in_sight = least >= 0.9 * min(own, radius)
        return is_in_sight, least >= roomy or (is_in_sight and is_near)
