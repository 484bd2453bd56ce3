"""Base classes for weighted costs, and for sets that are not cones."""

from __future__ import annotations

from typing import Any

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.cones import ZeroCone
from dpda_ros.model.functions import Function, ProxFunction, Vector


class Weighted(Function):
    """A function that is linear in its ``weights``."""

    def __init__(self, size: int, weights: Any = 1.0) -> None:
        self.size = size
        self.weights = nonnegative(weights, size, "a cost's weight")


class ConvexSet(ProxFunction):
    """The indicator of a closed convex set. ``recession`` is that of a bounded one."""

    is_set = True

    def value(self, point: Vector) -> float:
        return 0.0

    def recession(self) -> ProxFunction | None:
        return ZeroCone(self.size)
