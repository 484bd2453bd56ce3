"""A sum of squares at one point, as its local steps read it."""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import NonlinearModel


class Fit(NamedTuple):
    """The gradient is 2 J'r. Under a robust loss r and J are weighted so that this holds."""

    cost: float
    residuals: Vector
    jacobian: Matrix

    @property
    def gradient(self) -> Vector:
        return np.asarray(2 * (self.residuals @ self.jacobian))


class UndefinedAt(InputError):  # noqa: N818
    """A model has no finite value at a point. A step may try a nearer one."""


class FittedModel(NonlinearModel):
    """A model that gives its residuals."""

    @abstractmethod
    def fit(self, u: Vector) -> Fit:
        """The residuals and their sparse Jacobian. Raises UndefinedAt if they are not finite."""
