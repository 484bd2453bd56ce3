"""The hinge loss."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.functions import ProxFunction, Symmetric, Vector


class Hinge(Weighted, ProxFunction):
    """``sum(weights * max(x, 0))``."""

    def value(self, point: Vector) -> float:
        return float(self.weights @ np.maximum(point, 0.0))

    def prox(self, point: Vector, step: Vector | float) -> Vector:
        return point - np.minimum(np.maximum(point, 0.0), step * self.weights)

    def linearize(self, point: Vector, step: Vector | float) -> tuple[Vector, Symmetric]:
        shrunk = self.prox(point, step)
        return shrunk, Symmetric(((shrunk == 0.0) & (self.weights > 0.0)).astype(np.float64))

    def leeway(self, point: Vector, step: Vector) -> Vector:
        return np.minimum(abs(point), abs(point - step * self.weights))

    def groups(self) -> NDArray[np.intp]:
        return np.arange(self.size)

    def recession(self) -> ProxFunction:
        return self
