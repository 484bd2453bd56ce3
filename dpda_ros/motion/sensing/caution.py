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
    """After a while a robot creeps away from what is behind it, since that may never leave."""

    def __init__(self, settings: RobotSettings) -> None:
        self._settings = settings
        # Where the robot has been held up, and for how long.
        self._held_at, self._held_for = 0j, 0.0

    def top_speed(
        self, position: complex, wanted: complex, moving: Points, ages: Points, seconds: float
    ) -> float:
        """The fastest that the robot may drive, among ``moving`` returns of these ``ages``.

        Call this at each command, ``seconds`` after the last.
        """
        offsets = moving - position
        speed = self._safe_speed(offsets, ages)
        if abs(position - self._held_at) > SENSING.person_width or not wanted:
            self._held_at, self._held_for = position, 0.0
        if speed < SENSING.creeping_speed:
            self._held_for += seconds
        if self._held_for < SENSING.patience:
            return speed
        is_ahead = (offsets / unit(wanted)).real > -SENSING.person_width / 2
        creeping = self._safe_speed(offsets[is_ahead], ages[is_ahead])
        return max(speed, min(creeping, SENSING.creeping_speed))

    def _safe_speed(self, offsets: Points, ages: Points) -> float:
        if not len(offsets):
            return math.inf
        settings, walking = self._settings, SENSING.walking_speed
        nearest = float((abs(offsets) - walking * ages).min())
        gap = nearest - (settings.radius or 0.0) - settings.scan_margin
        reaction, braking = SAFETY.latency + CONTROL.period, settings.max_acceleration
        # The root of: gap = walking (reaction + v / braking) + v reaction + v^2 / 2 braking.
        spare, slope = max(gap - walking * reaction, 0.0), walking + braking * reaction
        return math.sqrt(slope**2 + 2 * braking * spare) - slope
