"""What a robot is to drive to."""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.floor.kinematics import Point


class Goal(NamedTuple):
    """With no ``point``, the robot is idle: it stays where it is, but makes way for others."""

    point: Point | None
    heading: float | None = None
    # Whether only the point itself will do. Otherwise a robot beside a taken one has arrived.
    is_exact: bool = False
