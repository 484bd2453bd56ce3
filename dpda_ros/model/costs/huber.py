"""The Huber loss."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.costs.l1_norm import L1Norm
from dpda_ros.model.functions import ProxFunction, SmoothFunction, Symmetric, Vector


class Huber(Weighted, SmoothFunction):
    """The weighted sum of ``x**2`` within the threshold, continued by its tangents outside."""

    def __init__(self, size: int, weights: Any = 1.0, threshold: Any = 1.0) -> None:
        super().__init__(size, weights)
        self.threshold = nonnegative(threshold, size, "the Huber threshold")

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return 2.0 * float(self.weights.max(initial=0.0))

    def value(self, point: Vector) -> float:
        magnitude = np.abs(point)
        inner = np.minimum(magnitude, self.threshold)
        return float(self.weights @ (inner * (2.0 * magnitude - inner)))

    def gradient(self, point: Vector) -> Vector:
        return 2.0 * self.weights * np.minimum(np.maximum(point, -self.threshold), self.threshold)

    def hessian(self, point: Vector) -> Symmetric:
        return Symmetric(2.0 * self.weights * (np.abs(point) <= self.threshold))

    def recession(self) -> ProxFunction:
        return L1Norm(self.size, 2.0 * self.weights * self.threshold)

    def typical_argument(self) -> Vector:
        return self.threshold
