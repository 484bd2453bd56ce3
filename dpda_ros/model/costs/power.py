"""Powers other than the square."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dpda_ros.model.cones import NonnegativeCone, ZeroCone
from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.functions import ProxFunction, SmoothFunction, Symmetric, Vector


class Power(Weighted, SmoothFunction):
    """The weighted sum of whichever of ``abs(x)**p`` and ``-x**p`` is convex.

    The exponent is over two, or else under one and not zero, when ``x`` must be positive.
    """

    def __init__(self, size: int, weights: Any, exponent: float) -> None:
        super().__init__(size, weights)
        self.exponent, self.needs_positive = exponent, exponent < 1.0
        self.sign = -1.0 if 0.0 < exponent < 1.0 else 1.0

    def value(self, point: Vector) -> float:
        total = float(self._raised(point, 0).sum())
        return math.inf if math.isnan(total) else total

    def gradient(self, point: Vector) -> Vector:
        return self.exponent * np.sign(point) * self._raised(point, 1)

    def hessian(self, point: Vector) -> Symmetric:
        return Symmetric(self.exponent * (self.exponent - 1.0) * self._raised(point, 2))

    def recession(self) -> ProxFunction:
        return NonnegativeCone(self.size) if self.needs_positive else ZeroCone(self.size)

    def _raised(self, point: Vector, less: int) -> Vector:
        base = np.where(point > 0.0, point, np.nan) if self.needs_positive else np.abs(point)
        with np.errstate(over="ignore"):
            return np.asarray(self.sign * self.weights * base ** (self.exponent - less))
