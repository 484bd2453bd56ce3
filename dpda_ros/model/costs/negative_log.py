"""Logarithmic utility, as a cost."""

from __future__ import annotations

import math

import numpy as np

from dpda_ros.model.cones import NonnegativeCone
from dpda_ros.model.costs.base import Weighted
from dpda_ros.model.functions import ProxFunction, SmoothFunction, Symmetric, Vector


class NegativeLog(Weighted, SmoothFunction):
    """``-sum(weights * log(x))``."""

    needs_positive = True

    def value(self, point: Vector) -> float:
        return -float(self.weights.dot(np.log(point))) if _is_inside(point) else math.inf

    def gradient(self, point: Vector) -> Vector:
        return -self.weights / _defined(point)

    def hessian(self, point: Vector) -> Symmetric:
        point = _defined(point)
        return Symmetric(self.weights / (point * point))

    def recession(self) -> ProxFunction:
        return NonnegativeCone(self.size)


def _is_inside(point: Vector) -> bool:
    # A single logarithm is the usual case, and needs no pass over an array.
    return bool((point.item() if len(point) == 1 else point.min()) > 0.0)


def _defined(point: Vector) -> Vector:
    return point if _is_inside(point) else np.where(point > 0.0, point, np.nan)
