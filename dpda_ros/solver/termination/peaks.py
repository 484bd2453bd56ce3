"""How large each size has been. A size that has gone to zero is measured by its peak."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.thresholds import TERMINATION


class Peaks:
    """The peaks of one solve, for a point u of ``size`` entries, after an ``earlier`` solve."""

    def __init__(self, size: int, earlier: Peaks | None = None) -> None:
        # The peaks of the entries of u that have gone to zero, and zero for the rest. Only these
        # outlast the solve, since one that starts at zero has no other measure of what is small.
        self.of_zeros: Vector = np.zeros(size)
        if earlier and len(earlier.of_zeros) == size:
            self.of_zeros = earlier.of_zeros
        self._peaks: dict[object, Vector] = {"u": self.of_zeros}

    def track(self, key: object, sizes: Any, ceiling: Any, least: Any = 0.0) -> Vector:
        """The peak of the ``sizes`` under this key, or ``least``, as far as it counts."""
        peak = self._peaks[key] = np.fmax(self._peaks.get(key, 0.0), sizes)
        return capped(np.maximum(peak, least), sizes, ceiling)

    def track_point(self, sizes: Vector, ceiling: Vector, zero: float) -> tuple[Vector, bool]:
        """The peak of u, and whether all of u has fallen to the share ``zero`` of that."""
        peak = self.track("u", sizes, ceiling)
        is_zero = bool(largest(sizes) <= zero * largest(peak))
        self.of_zeros = peak * (is_zero | (sizes <= zero * peak))
        return peak, is_zero


def capped(peak: Vector, sizes: Any, ceiling: Any) -> Vector:
    """As much of a ``peak`` as counts beside the present ``sizes``."""
    most = max(TERMINATION.peak_over_present * largest(sizes), TERMINATION.any_peak)
    return np.asarray(np.minimum(peak, np.maximum(np.minimum(ceiling, most), sizes)))


def largest(sizes: Any) -> Any:
    """The largest of some sizes, or zero if there are none."""
    return np.maximum.reduce(sizes, None, initial=0.0)
