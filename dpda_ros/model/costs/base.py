"""Base classes for weighted costs, and for sets that are not cones."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.functions import Function, ProxFunction, Symmetric, Vector


class Weighted(Function):
    """A sum of terms, each times its own non-negative weight."""

    def __init__(self, size: int, weights: Any = 1.0) -> None:
        self.size = size
        self.weights = nonnegative(weights, size, "a cost's weight")


class KinkAtZero(Weighted, ProxFunction):
    """A weighted sum in which each entry's cost is linear on either side of zero."""

    def linearize(self, point: Vector, step: Vector | float) -> tuple[Vector, Symmetric]:
        shrunk = self.prox(point, step)
        return shrunk, Symmetric(((shrunk == 0.0) & (self.weights > 0.0)).astype(np.float64))

    def groups(self) -> NDArray[np.intp]:
        return np.arange(self.size)

    def recession(self) -> ProxFunction:
        return self


class ConvexSet(ProxFunction):
    """The indicator of a closed convex set. An unbounded one must override ``recession``."""

    is_set = True

    def value(self, point: Vector) -> float:
        return 0.0

    def recession(self) -> ProxFunction | None:
        return ZeroCone(self.size)
