"""The returns around a robot, with those that its lidar has lost sight of."""

from __future__ import annotations

import numpy as np

from dpda_ros.floor.geometry import Points
from dpda_ros.floor.scan import Sweep
from dpda_ros.motion.thresholds import SENSING

# Metres within which two remembered returns count as one.
_SAME_WITHIN = 0.01


class NearReturns:
    """Holds ``points`` up to ``reach`` from the lidar, in the odometry's frame."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self.points: Points = np.zeros(0, complex)
        self._seen_at: Points = np.zeros(0)

    def add(self, sweep: Sweep, now: float) -> None:
        """Replace the returns on each bearing for which the new sweep has a range."""
        ranges, distances = sweep.ranges_towards(self.points), abs(self.points - sweep.origin)
        lifetimes = np.where(np.isnan(ranges), SENSING.remembered_for, SENSING.drop_out)
        # No turn of the robot would show whether a thing that is too close has gone.
        lifetimes[distances < 1.1 * sweep.scan.range_min] = np.inf
        is_kept = ~np.isfinite(ranges) & (now - self._seen_at < lifetimes)
        kept = np.flatnonzero(is_kept & (distances < self._reach))
        kept = kept[np.unique((self.points[kept] / _SAME_WITHIN).round(), return_index=True)[1]]
        new = sweep.hits[abs(sweep.hits - sweep.origin) < self._reach]
        self.points = np.concatenate([new, self.points[kept]])
        self._seen_at = np.concatenate([np.full(len(new), now), self._seen_at[kept]])
