"""Speed and separation monitoring: slow down near what moves, so as to stand before it comes."""

from __future__ import annotations

import math

from dpda_ros.floor.geometry import Points, unit
from dpda_ros.motion.settings import RobotSettings
from dpda_ros.motion.thresholds import CONTROL, SAFETY, SENSING


def protective_distance(settings: RobotSettings) -> float:
    """The gap from a thing that moves below which a robot may have to slow down."""
    braking = settings.max_speed / settings.max_acceleration
    seconds = settings.scan_timeout + SAFETY.latency + braking
    return (SENSING.walking_speed + settings.max_speed) * seconds


class Caution:
    """A thing that never leaves must not hold a robot for good, so after a while it creeps on."""

    def __init__(self, settings: RobotSettings) -> None:
        self._settings = settings
        # Where the robot has been held up, and for how long.
        self._held_at, self._held_for = 0j, 0.0

    def top_speed(
        self, position: complex, wanted: complex, moving: Points, age: float, seconds: float
    ) -> float:
        """The fastest that the robot may drive, among ``moving`` returns that are ``age`` old.

        Call this at each command, ``seconds`` after the last.
        """
        offsets = moving - position
        speed = self._safe_speed(offsets, age, SENSING.walking_speed)
        if abs(position - self._held_at) > SENSING.person_width or not wanted:
            self._held_at, self._held_for = position, 0.0
        if speed < SENSING.creeping_speed:
            self._held_for += seconds
        if self._held_for < SENSING.patience:
            return speed
        ahead = offsets[(offsets / unit(wanted)).real > 0]
        creeping = self._safe_speed(ahead, age, SENSING.walking_speed / 2)
        return max(speed, min(creeping, SENSING.creeping_speed))

    def _safe_speed(self, offsets: Points, age: float, walking: float) -> float:
        if not len(offsets):
            return math.inf
        settings = self._settings
        gap = float(abs(offsets).min()) - (settings.radius or 0.0) - settings.scan_margin
        reaction, braking = SAFETY.latency + CONTROL.period, settings.max_acceleration
        # The root of: gap = walking (age + reaction + v / braking) + v reaction + v^2 / 2 braking.
        spare, slope = max(gap - walking * (age + reaction), 0.0), walking + braking * reaction
        return math.sqrt(slope**2 + 2 * braking * spare) - slope
