"""The epigraph of a function that is known only by its value and its proximal map."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.model.costs.base import ConvexSet
from dpda_ros.model.costs.custom import CustomProx
from dpda_ros.model.functions import Symmetric, Vector

_SHORTEST = 1e-15


class Epigraph(ConvexSet):
    """``function(x) <= t``, stored with ``t`` first.

    The projection is ``(t + s, prox(x, s))`` for the one step ``s`` that lands on the graph.
    """

    def __init__(self, function: CustomProx) -> None:
        self.function = function
        self.size = function.size + 1

    def prox(self, point: Vector, step: Vector | float) -> Vector:
        rise = self._rise(point)
        if not rise:
            return point.copy()
        return np.concatenate([[point[0] + rise], self.function.prox(point[1:], rise)])

    def linearize(self, point: Vector, step: Vector | float) -> tuple[Vector, Symmetric]:
        rise = self._rise(point)
        if not rise:
            return point.copy(), Symmetric(np.zeros(self.size))
        image, (diagonal, basis, weights) = self.function.linearize(point[1:], rise)
        if basis is None or weights is None:
            basis, weights = np.zeros((len(image), 0)), np.zeros(0)
        subgradient = (point[1:] - image) / rise
        mapped = subgradient - diagonal * subgradient - basis @ (weights * (subgradient @ basis))
        columns = np.zeros((self.size, len(weights) + 1))
        columns[0, 0], columns[1:, 0], columns[1:, 1:] = -1.0, mapped, basis
        return np.concatenate([[point[0] + rise], image]), Symmetric(
            np.concatenate([[0.0], diagonal]),
            columns,
            np.concatenate([[1.0 / (1.0 + subgradient @ mapped)], weights]),
        )

    def recession(self) -> None:
        return None

    def _rise(self, point: Vector) -> float:
        from scipy.optimize import brentq

        top, rest = point[0], point[1:]
        if not self.function.value(rest) > top:
            return 0.0

        def excess(rise: float) -> float:
            return float(self.function.value(self.function.prox(rest, rise)) - top - rise)

        scale = float(np.linalg.norm(point)) or 1.0
        low = _SHORTEST * scale
        # The excess falls at least as fast as the step grows, which brackets the root.
        bound = excess(low)
        if not 0.0 < bound < math.inf or excess(2.0 * (low + bound)) > 0.0:
            return low
        return float(brentq(excess, low, 2.0 * (low + bound), xtol=low, disp=False))
