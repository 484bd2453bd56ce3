"""Sums of squares, and their local step: Gauss-Newton with Levenberg and Marquardt's damping."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import Linearization, LocalPoint, LocalStep, NonlinearModel
from dpda_ros.solver.nonlinear.hessians import factorized_with
from dpda_ros.solver.thresholds import NONLINEAR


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


class LeastSquares(NonlinearModel):
    """A model with no constraints, whose cost is a sum of squares."""

    is_least_squares = True

    @abstractmethod
    def fit(self, u: Vector) -> Fit:
        """The residuals and their sparse Jacobian. Raises UndefinedAt if they are not finite."""

    def cost(self, u: Vector) -> float:
        return self.fit(u).cost

    def linearize(self, u: Vector) -> Linearization:
        fit = self.fit(u)
        terms = 2 * (abs(fit.residuals) @ abs(fit.jacobian))
        return Linearization(fit.cost, fit.gradient, terms, np.zeros(0), sp.csr_matrix((0, len(u))))

    def hessian(self, point: LocalPoint) -> Matrix:
        jacobian = self.fit(point.u).jacobian
        return 2 * (jacobian.T @ jacobian)

    def local_step(self, shared: NDArray[np.intp]) -> LocalStep:
        return GaussNewton(shared)


class _Trial(NamedTuple):
    """A point, with the value, the size of its terms, and the gradient, all with the penalty."""

    u: Vector
    fit: Fit
    value: float
    size: float
    gradient: Vector


class GaussNewton(LocalStep):
    """The gradient is always new. The factorisation is kept for as long as its steps are good."""

    def __init__(self, shared: NDArray[np.intp]) -> None:
        self._shared, self._damping = shared, NONLINEAR.least_damping
        self._solve: Callable[[Vector], Vector] | None = None
        # The model and the point of the last fit, and the point of the factorisation.
        self._last: tuple[LeastSquares, Vector, Fit] | None = None
        self._factorized_at: Vector | None = None
        self._inexact_steps = 0

    def set_penalty(self, of_x: Matrix, of_y: Matrix) -> None:
        is_full = of_x.nnz > NONLINEAR.full_share * of_x.shape[0] ** 2
        self._penalty, self._solve = of_x.toarray() if is_full else of_x, None

    def solve(
        self, model: NonlinearModel, start: LocalPoint, anchor: Vector, w: Vector, accuracy: float
    ) -> LocalPoint:
        assert isinstance(model, LeastSquares)

        def at(u: Vector, fit: Fit) -> _Trial:
            x, gradient = u[self._shared] - anchor, fit.gradient
            pull = self._penalty @ x
            gradient[self._shared] += pull - w
            size = fit.cost + x @ pull + abs(w) @ abs(x)
            return _Trial(u, fit, fit.cost + x @ (pull / 2 - w), size, gradient)

        is_known = self._last and self._last[0] is model and self._last[1] is start.u
        here = at(start.u, self._last[2] if self._last and is_known else model.fit(start.u))
        wanted, undefined = -1.0, None
        for _ in range(NONLINEAR.most_steps):
            move = self._direction(here)
            predicted = -float(here.gradient @ move) / 2
            if wanted < 0:
                wanted = max(accuracy, NONLINEAR.finest_step) ** 2 * predicted
            if predicted <= wanted:
                break
            try:
                trial, undefined = at(here.u + move, model.fit(here.u + move)), None
            except UndefinedAt as error:
                undefined = error
                self._adapt(-1.0, here)
                continue
            gain = _gain(here, trial, move, predicted)
            self._adapt(gain, here)
            here = trial if gain > 0 else here
            if (abs(move) <= NONLINEAR.rounding * (abs(here.u) + abs(here.u).mean())).all():
                break
        if undefined and self._damping >= NONLINEAR.most_damping:
            raise undefined
        self._last = model, here.u, here.fit
        return LocalPoint(here.u, start.multipliers)

    def _direction(self, here: _Trial) -> Vector:
        if self._solve is None:
            own = 2 * (here.fit.jacobian.T @ here.fit.jacobian)
            diagonal = own.diagonal()
            diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
            own += sp.diags(self._damping * diagonal)
            self._solve = factorized_with(own, self._shared, self._penalty)
            self._factorized_at, self._inexact_steps = here.u, 0
        return -self._solve(here.gradient)

    def _adapt(self, gain: float, before: _Trial) -> None:
        """Follow the share of the predicted fall that a step from ``before`` has gained."""
        damping, is_fresh = self._damping, self._factorized_at is before.u
        if gain < NONLINEAR.poor_gain and is_fresh:
            damping = min(max(4 * damping, NONLINEAR.first_damping), NONLINEAR.most_damping)
        elif gain > 1 + NONLINEAR.exact_gain:
            # A damped step falls short, and so gains more than it predicts.
            damping = max(damping / 8, NONLINEAR.least_damping)
        self._inexact_steps += abs(gain - 1) > NONLINEAR.exact_gain
        is_stale = (
            abs(gain - 1) > NONLINEAR.stale_gain or self._inexact_steps > NONLINEAR.stale_steps
        )
        if damping != self._damping or (is_stale and not is_fresh):
            self._damping, self._solve = damping, None


def _gain(before: _Trial, after: _Trial, move: Vector, predicted: float) -> float:
    """The share of the predicted fall. Slopes tell it where values have lost their digits."""
    if predicted > NONLINEAR.least_fall * before.size:
        return (before.value - after.value) / predicted
    return float(-(before.gradient + after.gradient) @ move / 2 / predicted)
