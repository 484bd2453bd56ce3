"""Base classes for weighted costs, and for sets that are not cones."""

from __future__ import annotations

from typing import Any

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.functions import Function, ProxFunction, Vector


class Weighted(Function):
    """A sum of terms, each times its own non-negative weight."""

    def __init__(self, size: int, weights: Any = 1.0) -> None:
        self.size = size
        self.weights = nonnegative(weights, size, "a cost's weight")


class ConvexSet(ProxFunction):
    """The indicator of a closed convex set. An unbounded one must override ``recession``."""

    is_set = True

    def value(self, point: Vector) -> float:
        return 0.0

    def recession(self) -> ProxFunction | None:
        return ZeroCone(self.size)
