"""Keep a robot from driving where its lidar has not looked, and turn it to look there."""

from __future__ import annotations

import cmath
import math

import numpy as np

from dpda_ros.floor.geometry import unit
from dpda_ros.floor.kinematics import Pose, Velocity
from dpda_ros.floor.scan import Sweep
from dpda_ros.motion.local.steering import turn_to
from dpda_ros.motion.sensing.coverage import Coverage
from dpda_ros.motion.settings import RobotSettings

# Radians a second under which a robot is not turning towards another way by itself.
_HARDLY_TURNING = 0.3
# Seconds and radians between the sweeps that are entered in the coverage, which is costly.
_ENTER_EVERY, _ENTER_AFTER_TURN = 0.19, 0.02


class Lookout:
    """Poses are in the odometry's frame. A lidar that sees all round needs none of this."""

    def __init__(self, settings: RobotSettings) -> None:
        self._settings = settings
        self._coverage = Coverage(settings.radius or 0.0, settings.stopping_distance)
        self._sweep: Sweep | None = None
        self._entered_at, self._entered_yaw = -math.inf, 0.0
        # The direction that the robot wants to drive in, and the sides of it still to be looked
        # at: 1 is the left, -1 the right, and 0 the direction itself.
        self._direction, self._sides = 1 + 0j, list[int]()

    def add(self, sweep: Sweep, pose: Pose, now: float) -> None:
        """Take a new sweep."""
        self._sweep = None if sweep.looks.all() else sweep
        seconds, turned = now - self._entered_at, abs(pose.yaw - self._entered_yaw)
        if self._sweep and (seconds > _ENTER_EVERY or turned > _ENTER_AFTER_TURN):
            self._coverage.add(sweep, complex(*pose.point), now)
            self._entered_at, self._entered_yaw = now, pose.yaw

    def can_see(self, command: Velocity) -> bool:
        """Whether the lidar looks the way that a command drives."""
        bearing = math.atan2(command.left, command.forward)
        return self._sweep is None or self._sweep.looks_along(bearing)

    def allows(self, command: Velocity, metres: float, pose: Pose, now: float) -> bool:
        """Whether the lidar has seen all the floor that so many metres of a command would cover."""
        if self._sweep is None or not (command.forward or command.left):
            return True
        position, direction = complex(*pose.point), _direction_of(command, pose)
        unseen = self._coverage.unseen(self._sweep, position, direction, metres, now)
        return self.can_see(command) and not len(unseen)

    def begin_look(self, refused: Velocity, pose: Pose) -> None:
        """Have a standing robot look at the way of a command, if a turn can help."""
        can_face_it = self._settings.kinematics == "holonomic" or self.can_see(refused)
        is_blind = self._sweep is None or not self._sweep.looks.any()
        if can_face_it and not is_blind and abs(refused.turn) < _HARDLY_TURNING:
            self._direction, self._sides = _direction_of(refused, pose), [1, -1, 0]

    def turn(self, pose: Pose, now: float) -> Velocity | None:
        """The turn on the spot, while a look lasts."""
        while self._sides and self._sweep:
            heading = self._heading_for(self._sides[0], self._sweep, pose, now)
            if any(turn := turn_to(heading, pose.yaw, self._settings, 2.0)):
                return turn
            del self._sides[0]
        self._sides = []
        return None

    def _heading_for(self, side: int, sweep: Sweep, pose: Pose, now: float) -> float | None:
        """The heading that puts the outermost unseen point of a side in the middle of the view."""
        direction = self._direction
        if not side:
            is_holonomic = self._settings.kinematics == "holonomic"
            return cmath.phase(direction) - sweep.middle if is_holonomic else None
        # A point that has just come into view is out of it again once the robot turns back.
        position, metres = complex(*pose.point), self._settings.stopping_distance
        unseen = self._coverage.unseen(None, position, direction, metres, now)
        angles = side * np.angle((unseen - position) / direction)
        if not (angles >= 0).any():
            return None
        return cmath.phase(direction) + side * float(angles.max()) - sweep.middle


def _direction_of(command: Velocity, pose: Pose) -> complex:
    return unit(complex(command.forward, command.left)) * cmath.rect(1.0, pose.yaw)
