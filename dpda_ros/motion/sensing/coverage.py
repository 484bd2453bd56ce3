"""The floor that a lidar with blind sectors has lately seen to be free."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.scan import Sweep
from dpda_ros.motion.thresholds import SENSING

# Cells from the robot to the edge of the square that a sweep is entered in.
_HALF = 48
_SIDE = 2 * _HALF + 1
_STEPS = np.arange(-_HALF, _HALF + 1)
# The front of a robot of radius 1 that drives along the x axis.
_FRONT = np.exp(1j * np.radians(np.linspace(-75.0, 75.0, 11)))


class Coverage:
    """A grid in the odometry's frame that wraps round, and so moves with the robot for free."""

    def __init__(self, radius: float, stopping_distance: float) -> None:
        self._radius = radius
        self._size = max(radius / 5, 2 * (radius + stopping_distance) / _HALF)
        # Which cell of the floor each entry stands for, and when that was last seen to be free.
        self._cells = np.zeros((_SIDE, _SIDE), complex)
        self._free_at = np.full((_SIDE, _SIDE), -math.inf)

    def add(self, sweep: Sweep, position: complex, now: float) -> None:
        """Enter what a sweep sees, and the floor under the robot."""
        x, y = (round(each / self._size) + _STEPS for each in (position.real, position.imag))
        cells = (x[:, None] + 1j * y).ravel()
        centres = cells * self._size
        ranges = np.minimum(sweep.ranges_towards(centres), sweep.scan.range_max)
        is_free = abs(centres - sweep.origin) < ranges + self._size
        cells = cells[is_free | (abs(centres - position) < self._radius + self._size / 2)]
        self._cells[_entries(cells)], self._free_at[_entries(cells)] = cells, now

    def unseen(
        self, sweep: Sweep | None, position: complex, direction: complex, metres: float, now: float
    ) -> Points:
        """Points of the floor that a straight drive would cover, and that the lidar has not seen.

        What is in view of ``sweep`` counts as seen, since a return before it is in the way too.
        """
        advances = self._size * np.arange(1, math.ceil(metres / self._size) + 1)
        points = position + direction * (advances[:, None] + self._radius * _FRONT).ravel()
        points = points[np.isnan(sweep.ranges_towards(points))] if sweep else points
        if not len(points):
            return points
        cells = (points / self._size).round()
        is_free = self._cells[_entries(cells)] == cells
        is_free &= now - self._free_at[_entries(cells)] < SENSING.remembered_for
        return points[~is_free]


def _entries(cells: Points) -> tuple[Points, Points]:
    return cells.real.astype(int) % _SIDE, cells.imag.astype(int) % _SIDE
