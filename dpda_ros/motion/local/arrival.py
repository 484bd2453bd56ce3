"""Whether a robot is at its goal, or as near as others that want the same place will let it."""

from __future__ import annotations

import math

from dpda_ros.motion.local.trip import Trip
from dpda_ros.motion.local.vacancy import Vacancy, find_vacancy
from dpda_ros.motion.packet import HAS_GOAL, PARKED, MotionPacket
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, PLANNING


class Arrival:
    """A robot beside a goal that is taken settles once it has stopped getting nearer.

    The crowd may have pushed it back, or left it behind another. So each time that the crowd has
    come to rest, it looks for a vacancy that is nearer. One robot drives there at a time, so
    the search has a time limit, or a large crowd would take minutes.
    """

    def __init__(self, settings: RobotSettings, own_id: int) -> None:
        self._settings, self._id = settings, own_id
        # It is parked at the end of its way, and has arrived unless the goal is out of reach.
        self.is_parked = self.has_arrived = False
        # How far from a goal that is taken the robot has settled. Zero if it has not.
        self.settled = 0.0
        # Those that want the same place; whether one stands on it; and whether this one leads.
        self.rivals: set[int] = set()
        self.is_goal_taken = self.is_foremost = False
        # The rivals that are not parked, and whether the robot has reached the crowd at its goal.
        self._moving: set[int] = set()
        self.is_in_crowd = False
        # In that crowd: the least that has remained, and the seconds since.
        self._nearest, self._no_nearer = math.inf, 0.0
        # Whether it has looked for a vacancy since the crowd came to rest.
        self._has_looked = False
        # Seconds since the crowd first did so, and around which goal.
        self._closing_up_for, self._closing_up_to = 0.0, 0j

    def update(
        self, position: complex, trip: Trip, near: list[MotionPacket], seconds: float
    ) -> None:
        """Decide from the newest packets of the ``near`` robots."""
        distance = abs(trip.end - position)
        self._find_rivals(position, trip.end, near)
        has_moved_off = distance > self.settled + self._settings.padded_radius
        if self.settled and (has_moved_off or not self.rivals):
            self.settled, self._no_nearer = 0.0, 0.0
        is_nearer = trip.remaining < self._nearest - CONTROL.standing_within
        if is_nearer or not (self.is_in_crowd or trip.vacancy):
            self._nearest, self._no_nearer = trip.remaining, 0.0
        else:
            self._no_nearer += seconds
        if trip.vacancy:
            self._end_drive_if_due(position, trip, trip.vacancy)
        elif self._no_nearer > PLANNING.settle_after and not self.settled:
            self.settled = distance
        self._look_for_vacancy(position, trip, near, seconds)
        share = 1.0 if self.is_parked else CONTROL.stop_within
        # A way that ends a little off the goal leaves less of the tolerance.
        is_there = trip.remaining <= share * (self._settings.goal_tolerance - trip.offset)
        self.is_parked = is_there or bool(self.settled)
        self.has_arrived = self.is_parked and trip.is_reachable

    def leave(self) -> None:
        """Call this instead of ``update`` while the robot does not head for its goal."""
        self.is_parked = self.has_arrived = False
        self.is_goal_taken = self.is_foremost = self.is_in_crowd = False
        self.rivals, self.settled, self._nearest = set(), 0.0, math.inf

    def _find_rivals(self, position: complex, end: complex, near: list[MotionPacket]) -> None:
        radius, tolerance = self._settings.padded_radius, self._settings.goal_tolerance
        distance, is_behind, is_beside = abs(end - position), False, False
        self.rivals, self._moving, self.is_goal_taken = set(), set(), False
        for other in near:
            radii, from_goal = radius + other.radius, abs(other.position - end)
            if other.flags & HAS_GOAL and abs(other.goal - end) < radii + tolerance / 2:
                is_parked, beside = bool(other.flags & PARKED), PLANNING.beside_within * radii
                self.rivals.add(other.sender)
                if not is_parked:
                    self._moving.add(other.sender)
                # In a wide crowd, the robot on the goal itself may be too far off to be near.
                self.is_goal_taken |= is_parked or from_goal < radii + 2 * tolerance
                is_behind |= is_parked or (from_goal, other.sender) < (distance, self._id)
                is_beside |= abs(other.position - position) < beside and (
                    is_parked or from_goal < beside
                )
        self.is_foremost = bool(self.rivals) and not is_behind
        self.is_in_crowd = self.is_goal_taken and is_beside

    def _look_for_vacancy(
        self, position: complex, trip: Trip, near: list[MotionPacket], seconds: float
    ) -> None:
        if abs(trip.end - self._closing_up_to) > self._settings.padded_radius:
            self._closing_up_for, self._closing_up_to = 0.0, trip.end
            trip.go_by(None)
        is_at_rest = bool(self.settled) and not self._moving
        if is_at_rest or self._closing_up_for:
            self._closing_up_for += seconds
        is_due = (
            is_at_rest and not self._has_looked and self._closing_up_for < PLANNING.close_up_for
        )
        if is_due and (
            vacancy := find_vacancy(position, trip.end, near, trip.obstacles, self._settings)
        ):
            trip.go_by(vacancy)
            self.settled, self._nearest, self._no_nearer = 0.0, math.inf, 0.0
        self._has_looked = is_at_rest

    def _end_drive_if_due(self, position: complex, trip: Trip, vacancy: Vacancy) -> None:
        """Stop at the vacancy, without progress or rivals, or to let another robot go first."""
        patience = PLANNING.settle_after
        if self._settings.kinematics == "differential":
            # It may have to turn round first.
            patience += math.pi / self._settings.max_turn_rate
        is_there = abs(vacancy.place - position) < CONTROL.standing_within
        is_over = is_there or self._no_nearer > patience or not self.rivals
        # Robots that drive through the crowd together push each other out of it.
        if is_over or any(sender < self._id for sender in self._moving):
            self.settled = abs(trip.end - position) if self.is_in_crowd else 0.0
            trip.go_by(None)
