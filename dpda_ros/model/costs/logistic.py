"""The logistic loss."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.costs.hinge import Hinge
from dpda_ros.model.functions import ProxFunction, SmoothFunction, Symmetric, Vector


class Logistic(Weighted, SmoothFunction):
    """``sum(weights * log(1 + exp(x)))``."""

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return 0.25 * float(self.weights.max(initial=0.0))

    def value(self, point: Vector) -> float:
        return float(self.weights @ np.logaddexp(0.0, point))

    def gradient(self, point: Vector) -> Vector:
        return self.weights * np.exp(-np.logaddexp(0.0, -point))

    def hessian(self, point: Vector) -> Symmetric:
        odds = np.exp(-np.abs(point))
        return Symmetric(self.weights * odds / (1.0 + odds) ** 2)

    def recession(self) -> ProxFunction:
        return Hinge(self.size, self.weights)

    def typical_argument(self) -> Vector:
        return np.ones(self.size)
