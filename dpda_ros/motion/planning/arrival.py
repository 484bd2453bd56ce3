"""Whether a robot is at its goal, or as near as others that want the same place will let it."""

from __future__ import annotations

import math

from dpda_ros.motion.packet import HAS_GOAL, PARKED, Packet
from dpda_ros.motion.planning.trip import Trip
from dpda_ros.motion.settings import CONTROL, PLANNING, RobotSettings


class Arrival:
    """A robot beside a goal that is taken settles once it has stopped getting nearer."""

    def __init__(self, settings: RobotSettings, own_id: int) -> None:
        self._settings, self._id = settings, own_id
        # It is parked at the end of its way, and has arrived unless the goal is out of reach.
        self.is_parked = self.has_arrived = False
        # How far from a goal that is taken the robot has settled. Zero if it has not.
        self.settled = 0.0
        # Those that want the same place; whether one stands on it; and whether one comes first.
        self.rivals: set[int] = set()
        self.is_goal_taken = self.is_queuing = False
        # Beside such a goal: the least distance, and the seconds since.
        self._nearest, self._no_nearer = math.inf, 0.0

    def update(self, position: complex, trip: Trip, near: list[Packet], seconds: float) -> None:
        """Decide from the newest packets of the ``near`` robots."""
        radius, tolerance = self._settings.padded_radius, self._settings.goal_tolerance
        distance, is_behind, is_beside = abs(trip.end - position), False, False
        self.rivals, self.is_goal_taken = set(), False
        for other in near:
            radii, from_goal = radius + other.radius, abs(other.position - trip.end)
            if other.flags & HAS_GOAL and abs(other.goal - trip.end) < radii + tolerance / 2:
                is_parked, beside = bool(other.flags & PARKED), PLANNING.beside_within * radii
                self.rivals.add(other.sender)
                self.is_goal_taken |= from_goal < radii + 2 * tolerance
                is_behind |= is_parked or (from_goal, other.sender) < (distance, self._id)
                is_beside |= abs(other.position - position) < beside and (
                    is_parked or from_goal < beside
                )
        is_close = distance < PLANNING.queue_within * radius
        self.is_queuing = self.is_goal_taken and is_behind and is_close
        if self.settled and (not self.rivals or distance > self.settled + radius):
            self.settled, self._no_nearer = 0.0, 0.0
        is_nearer = distance < self._nearest - CONTROL.standing_within
        if is_nearer or not (is_beside and self.is_goal_taken):
            self._nearest, self._no_nearer = distance, 0.0
        self._no_nearer += seconds
        if self._no_nearer > PLANNING.settle_after and not self.settled:
            self.settled = distance
        share = 1.0 if self.is_parked else CONTROL.stop_within
        self.is_parked = trip.remaining <= share * tolerance or bool(self.settled)
        self.has_arrived = self.is_parked and trip.is_reachable
