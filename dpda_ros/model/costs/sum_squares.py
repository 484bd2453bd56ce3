"""Least squares, and every other convex quadratic through a factor of its matrix."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.costs.box import Box
from dpda_ros.model.functions import ProxFunction, SmoothFunction, Symmetric, Vector


class SumSquares(Weighted, SmoothFunction):
    """``sum(weights * x**2)``, with no factor of a half."""

    is_quadratic = True

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return 2.0 * float(self.weights.max(initial=0.0))

    def value(self, point: Vector) -> float:
        return float((self.weights * point) @ point)

    def gradient(self, point: Vector) -> Vector:
        return 2.0 * self.weights * point

    def hessian(self, point: Vector) -> Symmetric:
        return Symmetric(2.0 * self.weights)

    def recession(self) -> ProxFunction:
        reach = np.where(self.weights > 0.0, 0.0, np.inf)
        return Box(self.size, -reach, reach) if reach.any() else ZeroCone(self.size)
