"""The end of a trip to an exact goal: whether the robot is on it, and the turn to its heading."""

from __future__ import annotations

import math

from dpda_ros.floor.kinematics import Pose, Velocity
from dpda_ros.motion.goal import Goal
from dpda_ros.motion.local.steering import turn_to
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL


class Docking:
    """A robot that ``is_short`` is off its goal or its heading. ``turn`` leads to that heading."""

    def __init__(self, settings: RobotSettings) -> None:
        self._settings, self.is_short, self.turn = settings, False, Velocity()

    def update(self, pose: Pose, goal: Goal | None, is_parked: bool) -> None:
        """Find what a robot that ``is_parked`` at or beside its goal still lacks."""
        was_turning, self.turn, self.is_short = any(self.turn), Velocity(), False
        if goal and goal.point and is_parked:
            miss = math.dist(pose.point, goal.point)
            self.is_short = goal.is_exact and miss > self._settings.goal_tolerance
            if not self.is_short:
                share = CONTROL.stop_within if was_turning else 1.0
                self.turn = turn_to(goal.heading, pose.yaw, self._settings, share)
                self.is_short = any(self.turn)
