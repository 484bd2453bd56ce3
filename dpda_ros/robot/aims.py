"""Which goal a robot drives to: a new destination, then an order's stop, then its own."""

from __future__ import annotations

import math

from dpda_ros.floor.kinematics import Place, Point
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.orders.carrier import Carrier


class Aims:
    """A destination comes before orders until it has been reached once, and then after them."""

    def __init__(
        self, settings: RobotSettings, carrier: Carrier, destination: Place | None
    ) -> None:
        self._settings, self._carrier = settings, carrier
        self.send_to(destination)

    def send_to(self, destination: Place | None) -> None:
        """Take a destination, or with None drop it."""
        self.destination, self.is_free_for_orders = destination, destination is None

    def note_arrival(self) -> None:
        """Note that the robot stands at the goal that it was last given."""
        self.is_free_for_orders = True

    def goal(self, of_problem: Point | None) -> Goal | None:
        """The goal to drive to now."""
        return (self._carrier.goal if self.is_free_for_orders else None) or self.own(of_problem)

    def own(self, of_problem: Point | None) -> Goal | None:
        """The destination; else the problem's goal, or None while that has none; else home."""
        if place := self.destination:
            return Goal(place.point, place.yaw, is_exact=True)
        if self._settings.goal:
            return of_problem and Goal(of_problem)
        home = self._settings.home
        return Goal(home.point, home.yaw) if home else Goal(None)

    def is_on(self, goal: Goal | None, position: Point) -> bool:
        """Whether a robot that has arrived is on the goal itself. A navigator has its own say."""
        settings = self._settings
        tolerance = math.inf if settings.output == "goal_pose" else settings.goal_tolerance
        return bool(goal and goal.point and math.dist(position, goal.point) <= tolerance)
