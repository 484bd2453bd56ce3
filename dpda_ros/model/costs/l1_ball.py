"""The l1 ball around the origin."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.checks import nonnegative
from dpda_ros.model.costs.base import ConvexSet
from dpda_ros.model.costs.simplex import face_normals, project_on_simplex
from dpda_ros.model.functions import Symmetric, Vector


class L1Ball(ConvexSet):
    """``sum(abs(x)) <= radius``."""

    def __init__(self, size: int, radius: float) -> None:
        self.size = size
        self.radius = float(nonnegative(radius, 1, "a ball's radius")[0])

    def prox(self, point: Vector, step: Vector | float) -> Vector:
        magnitudes = np.abs(point)
        if magnitudes.sum() <= self.radius:
            return point.copy()
        return np.copysign(project_on_simplex(magnitudes, self.radius), point)

    def linearize(self, point: Vector, step: Vector | float) -> tuple[Vector, Symmetric]:
        if np.abs(point).sum() <= self.radius:
            return point.copy(), Symmetric(np.zeros(self.size))
        projection = self.prox(point, step)
        return projection, face_normals(np.sign(projection))

    def typical_argument(self) -> Vector:
        return np.full(self.size, self.radius)
