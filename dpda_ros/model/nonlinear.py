"""A smooth problem that need not be convex, as the solver reads it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector


class Linearization(NamedTuple):
    """The user's functions at one point, with their first derivatives."""

    cost: float
    gradient: Vector
    # For each entry of the gradient, the summed sizes of its terms.
    gradient_terms: Vector
    # The private constraints' rows, and then the agent's part of each coupling.
    rows: Vector
    jacobian: Matrix


class LocalPoint(NamedTuple):
    """A point, and the multipliers of its rows. Those of the couplings are their prices."""

    u: Vector
    multipliers: Vector


class LocalStep(ABC):
    """Minimises a model plus the penalty of its links, as in step (4) of DPDA-A."""

    @abstractmethod
    def set_penalty(self, of_x: Matrix, of_y: Matrix) -> None:
        """Take D for the shared entries, as a sparse matrix, and for the prices, as a dense one."""

    @abstractmethod
    def solve(
        self, model: NonlinearModel, start: LocalPoint, anchor: Vector, w: Vector, accuracy: float
    ) -> LocalPoint:
        """A local minimiser near ``start``. The penalty and ``w`` measure x from the ``anchor``."""


class NonlinearModel(ABC):
    """Minimise a cost over u, from a ``guess``, with ``lower <= rows <= upper`` on private rows."""

    guess: Vector
    lower: Vector = np.zeros(0)
    upper: Vector = np.zeros(0)
    # Easier models over the same u. The team solves these first, roughly and in this order.
    starts: Sequence[NonlinearModel] = ()
    # True if it has no rows, and its Hessian's estimate is never negative.
    is_least_squares = False

    @abstractmethod
    def cost(self, u: Vector) -> float:
        """The cost at a point."""

    @abstractmethod
    def linearize(self, u: Vector) -> Linearization:
        """The model at a point. May raise InputError, which names what is wrong with it."""

    @abstractmethod
    def hessian(self, point: LocalPoint) -> Matrix:
        """The Lagrangian's Hessian, or an estimate of it, as a sparse matrix."""

    @abstractmethod
    def local_step(self, shared: NDArray[np.intp]) -> LocalStep:
        """A new solver for it, given where the shared entries lie in u."""

    def at_stage(self, stage: int) -> NonlinearModel:
        """The model to work on while the team has so many starts left."""
        return self.starts[-min(stage, len(self.starts))] if stage and self.starts else self

    def continued_from(self, u: Vector) -> Vector:
        """The point to go on from, given the answer of the start before this model."""
        return u

    def frame(self, u: Vector) -> Vector:
        """Where answers are only fixed up to a shift: numbers that say where this one lies."""
        return np.zeros(0)

    def values(self, u: Vector, frames: Sequence[Vector]) -> dict[str, Vector]:
        """The named values that are worked out from u, given all members' frames if known."""
        return {}
