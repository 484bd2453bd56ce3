"""Who goes first where plans alone would jam, and when a robot is as near as it can get."""

from __future__ import annotations

import math

from dpda_ros.motion.geometry import dot
from dpda_ros.motion.packet import GIVES_WAY, HAS_GOAL, INSISTS, PARKED, Packet
from dpda_ros.motion.planning.trip import Trip
from dpda_ros.motion.settings import CONTROL, PLANNING, RobotSettings


class RightOfWay:
    """A robot that makes no progress insists on its way, unless one near it already does.

    The others then give way until it has passed. Of two that begin at once, the one with the
    longer way goes on. One that insists in vain, as into a dead end, lets the others try.
    """

    def __init__(self, settings: RobotSettings, own_id: int) -> None:
        self._settings, self._id = settings, own_id
        # The lowest has the right of way.
        self.rank = 0.0
        self.insists = self.gives_way = self.has_arrived = False
        # At its goal, or at the end of its way to one that it cannot reach.
        self.is_parked = False
        # The least that has remained since the robot last gave way, and the seconds since then.
        self._least, self._in_vain = math.inf, 0.0
        self._unhindered = 0.0
        # Beside a goal that others have taken: the least distance, and the seconds since.
        self._nearest, self._no_nearer = math.inf, 0.0
        # How far from such a goal the robot has settled. Zero if it has not.
        self.settled = 0.0
        # Those that want the same place; whether one stands on it; and whether one is nearer to it.
        self._rivals: set[int] = set()
        self.is_goal_taken = self._is_outdone = False

    def update(
        self, position: complex, trip: Trip, near: list[Packet], is_hindered: bool, seconds: float
    ) -> None:
        """Decide from the newest packets of the ``near`` robots. They may be in the plan's way."""
        self._review_arrival(position, trip, near, seconds)
        trip.note_parked(self.is_parked, seconds)
        if self.is_parked:
            self.insists = self.gives_way = False
            self._least, self._in_vain = math.inf, 0.0
            return
        radius = self._settings.padded_radius
        first = [
            other
            for other in near
            if other.flags & INSISTS
            and (not self.insists or (other.rank, other.sender) < (self.rank, self._id))
            and abs(other.position - position) < PLANNING.give_way_within * (radius + other.radius)
        ]
        self.gives_way = any(self._obstructs(position, other) for other in first)
        self._in_vain += seconds
        # Creeping is progress only for a robot that has its way already.
        progress = CONTROL.standing_within if self.insists else radius / 2
        if self.gives_way or trip.remaining < self._least - progress:
            self._least, self._in_vain = trip.remaining, 0.0
        self._unhindered = 0.0 if is_hindered else self._unhindered + seconds
        if first or self._is_outdone or not near:
            self.insists = False
        elif not self.insists:
            is_stuck = is_hindered or trip.stalled > PLANNING.insist_after
            self.insists = is_stuck and self._in_vain > PLANNING.insist_after
            self.rank, self._unhindered = -trip.remaining, 0.0
        elif self._in_vain > PLANNING.insist_for:
            self.insists, self._in_vain = False, -PLANNING.insist_after
        elif self._unhindered > PLANNING.insist_after > self._in_vain:
            self.insists = False

    def makes_room_for(self, other: Packet) -> bool:
        """Whether a parked robot moves for another, which otherwise has to go around it."""
        return bool(other.flags & (INSISTS | GIVES_WAY)) and other.sender not in self._rivals

    def _obstructs(self, position: complex, other: Packet) -> bool:
        """Whether this robot is anywhere but behind the other."""
        way = other.planned(PLANNING.steps * PLANNING.step) - other.position
        return dot(way, position - other.position) > -0.5 * abs(way) * abs(
            position - other.position
        )

    def _review_arrival(
        self, position: complex, trip: Trip, near: list[Packet], seconds: float
    ) -> None:
        radius, end = self._settings.padded_radius, trip.end
        tolerance = self._settings.goal_tolerance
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
        self._rivals, self.is_goal_taken = {other.sender for other in rivals}, is_taken
        self._is_outdone = (
            is_taken
            and distance < 8 * radius
            and any(
                other.flags & PARKED
                or (abs(other.position - end), other.sender) < (distance, self._id)
                for other in rivals
            )
        )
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
