"""Who goes first where plans alone would jam, and when a robot is as near as it can get."""

from __future__ import annotations

import math

from dpda_ros.motion.geometry import dot
from dpda_ros.motion.packet import HAS_GOAL, INSISTS, PARKED, Packet
from dpda_ros.motion.planning.trip import Trip
from dpda_ros.motion.settings import CONTROL, PLANNING, RobotSettings


class RightOfWay:
    """Of robots that are stuck together, the one with the lowest ``rank`` insists on its way.

    The rank is the length of the route that remains, so the choice confirms itself as the others
    are pushed back. A robot that insists in vain, as into a dead end, goes to the back.
    """

    def __init__(self, settings: RobotSettings, own_id: int) -> None:
        self._settings, self._id = settings, own_id
        self.rank, self._setbacks = 0.0, 0.0
        self.insists = self.gives_way = self.has_arrived = False
        # At its goal, or at the end of its way to one that it cannot reach.
        self.is_parked = False
        # What remained when the robot began to insist, and for how long it has done so in vain.
        self._insisted_at, self._in_vain, self._least = 0.0, 0.0, math.inf
        # Beside a goal that others have taken: the least distance, and the seconds since.
        self._nearest, self._no_nearer = math.inf, 0.0
        # How far from such a goal the robot has settled. Zero if it has not.
        self.settled = 0.0

    def update(self, position: complex, trip: Trip, near: list[Packet], seconds: float) -> None:
        """Decide from the newest packets of the ``near`` robots."""
        self._review_arrival(position, trip, near, seconds)
        if self.is_parked:
            self._setbacks, self.insists, self.gives_way = 0.0, False, False
            trip.restart_progress()
            return
        self.rank = trip.remaining + self._setbacks
        radius = self._settings.padded_radius
        ahead = [
            other
            for other in near
            if other.flags & INSISTS
            and (other.rank, other.sender) < (self.rank, self._id)
            and abs(other.position - position) < 4 * (radius + other.radius)
        ]
        self.gives_way = any(self._obstructs(position, other) for other in ahead)
        if ahead or not near:
            self.insists = False
        elif self.insists:
            self._go_on_insisting(trip, near, seconds)
        elif trip.stalled > PLANNING.insist_after:
            self.insists, self._in_vain = True, 0.0
            self._insisted_at = self._least = trip.remaining

    def _obstructs(self, position: complex, other: Packet) -> bool:
        """Whether this robot is anywhere but behind the other."""
        way = other.planned(PLANNING.steps * PLANNING.step) - other.position
        return dot(way, position - other.position) > -0.5 * abs(way) * abs(
            position - other.position
        )

    def _go_on_insisting(self, trip: Trip, near: list[Packet], seconds: float) -> None:
        self._in_vain += seconds
        if trip.remaining < self._least - CONTROL.standing_within:
            self._least, self._in_vain = trip.remaining, 0.0
        if self._in_vain > PLANNING.insist_for:
            last = max(other.rank for other in near)
            self._setbacks, self.insists = max(last - trip.remaining, self._setbacks) + 2.0, False
        elif trip.remaining < self._insisted_at - 8 * self._settings.padded_radius:
            self.insists = False

    def _review_arrival(
        self, position: complex, trip: Trip, near: list[Packet], seconds: float
    ) -> None:
        radius, end = self._settings.padded_radius, trip.end
        tolerance = self._settings.goal_tolerance
        # Those that want the same place, or have settled on it.
        rivals = [
            other
            for other in near
            if other.flags & HAS_GOAL
            and abs(other.goal - end) < radius + other.radius + tolerance / 2
        ]
        is_taken = any(abs(o.position - end) < radius + o.radius + 2 * tolerance for o in rivals)
        if self.settled and (not rivals or abs(end - position) > self.settled + radius):
            self.settled, self._no_nearer = 0.0, 0.0
        distance = abs(end - position)
        is_beside = is_taken and any(
            abs(other.position - position) < 1.5 * (radius + other.radius)
            and (other.flags & PARKED or abs(other.position - end) < 1.5 * (radius + other.radius))
            for other in rivals
        )
        if not is_beside or distance < self._nearest - CONTROL.standing_within:
            self._nearest, self._no_nearer = distance, 0.0
        self._no_nearer += seconds
        if self._no_nearer > PLANNING.settle_after and not self.settled:
            self.settled = distance
        share = 1.0 if self.is_parked else CONTROL.stop_within
        self.is_parked = trip.remaining <= share * tolerance or bool(self.settled)
        self.has_arrived = self.is_parked and trip.is_reachable
