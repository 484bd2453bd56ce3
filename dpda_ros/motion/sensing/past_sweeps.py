"""What the last few sweeps have seen to be free, and how far round the lidar usually looks."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.scan import Sweep
from dpda_ros.motion.thresholds import SENSING

# Sweeps that are kept, and degrees by which the view must shrink for the lidar to be covered.
_KEPT, _COVERED_FROM = 3, 10


class PastSweeps:
    """Points are in the odometry's frame."""

    def __init__(self) -> None:
        self._sweeps: deque[Sweep] = deque(maxlen=_KEPT)
        self._kept_at = self._widest_at = -math.inf
        self._widest = 0
        # Whether something so near that it gives no return has lately narrowed the view.
        self.is_covered = False

    def add(self, sweep: Sweep, now: float) -> None:
        """Take the newest sweep."""
        if now - self._kept_at > SENSING.still_after / _KEPT:
            self._sweeps.append(sweep)
            self._kept_at = now
        degrees = int(sweep.looks.sum())
        if degrees >= self._widest or now - self._widest_at > SENSING.remembered_for:
            self._widest, self._widest_at = degrees, now
        self.is_covered = degrees < self._widest - _COVERED_FROM

    def saw_free(self, points: Points) -> NDArray[np.bool_]:
        """Whether one of the sweeps has seen through each point."""
        was_free = np.zeros(len(points), bool)
        for sweep in self._sweeps if len(points) else ():
            was_free |= sweep.sees_past(points, SENSING.seen_through)
        return was_free
