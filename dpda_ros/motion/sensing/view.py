"""The newest scan as the control loop gets it."""

from __future__ import annotations

import cmath
from typing import Any, NamedTuple

from dpda_ros.floor.kinematics import Pose
from dpda_ros.floor.scan import Sweep


class View(NamedTuple):
    """A ``sweep`` in the odometry's frame, which a localiser's jumps and errors do not move."""

    sweep: Sweep
    # That frame's pose in the team's, and the seconds since the first ray.
    odometry_frame: Pose
    age: float

    def to_team(self, points: Any) -> Any:
        """Points of the odometry's frame in the team's."""
        x, y, yaw = self.odometry_frame
        return complex(x, y) + points * cmath.rect(1.0, yaw)

    def from_team(self, points: Any) -> Any:
        """Points of the team's frame in the odometry's."""
        x, y, yaw = self.odometry_frame
        return (points - complex(x, y)) * cmath.rect(1.0, -yaw)
