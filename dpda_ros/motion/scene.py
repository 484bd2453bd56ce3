"""The team at one moment, as RViz and the animation show it."""

from __future__ import annotations

import colorsys
from dataclasses import dataclass

from dpda_ros.motion.kinematics import Point, Pose


@dataclass(frozen=True)
class RobotSnapshot:
    """One robot at one moment."""

    pose: Pose
    goal: Point | None
    # "driving", "arrived", "stopped", "fixed" or "dead".
    state: str
    answers: int = 0


@dataclass(frozen=True)
class Scene:
    """All robots at one moment, with their links and the simulated target."""

    time: float
    robots: dict[str, RobotSnapshot]
    # Those that both ends hear.
    links: tuple[tuple[str, str], ...] = ()
    target: Point | None = None


def colour(index: int, state: str = "") -> tuple[float, float, float]:
    """The RGB colour of the robot with this index. Golden-ratio steps keep the hues apart."""
    if state == "dead":
        return 0.6, 0.6, 0.6
    return colorsys.hsv_to_rgb((0.58 + 0.618034 * index) % 1.0, 0.75, 0.82)
