"""A safe local step for sums of squares: Levenberg and Marquardt's method on the true problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import LocalPoint, LocalStep, NonlinearModel
from dpda_ros.solver.nonlinear.fit import Fit, FittedModel, UndefinedAt
from dpda_ros.solver.nonlinear.hessians import factorized_with
from dpda_ros.solver.thresholds import NONLINEAR


class _Trial(NamedTuple):
    """A point, with the value, the size of its terms, and the gradient, all with the penalty."""

    u: Vector
    fit: Fit
    value: float
    size: float
    gradient: Vector


class Marquardt(LocalStep):
    """The gradient is always new. The factorisation is kept for as long as its steps are good."""

    def __init__(self, shared: NDArray[np.intp]) -> None:
        self._shared, self._damping = shared, NONLINEAR.least_damping
        self._solve: Callable[[Vector], Vector] | None = None
        # The model and the point of the last fit, and the point of the factorisation.
        self._last: tuple[FittedModel, Vector, Fit] | None = None
        self._factorized_at: Vector | None = None
        self._inexact_steps = 0

    def set_penalty(self, of_x: Matrix, of_y: Matrix) -> None:
        is_full = of_x.nnz > NONLINEAR.full_share * of_x.shape[0] ** 2
        self.penalty, self._solve = of_x.toarray() if is_full else of_x, None

    def solve(
        self, model: NonlinearModel, start: LocalPoint, anchor: Vector, w: Vector, accuracy: float
    ) -> LocalPoint:
        assert isinstance(model, FittedModel)

        def at(u: Vector, fit: Fit) -> _Trial:
            x, gradient = u[self._shared] - anchor, fit.gradient
            pull = self.penalty @ x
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
            self._solve = damped_solver(here.fit, self._damping, self._shared, self.penalty)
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


def damped_solver(
    fit: Fit, damping: float, shared: NDArray[np.intp], penalty: Matrix
) -> Callable[[Vector], Vector]:
    """Solves with 2 J'J, plus a share of its diagonal, plus the penalty on the shared entries."""
    own = 2 * (fit.jacobian.T @ fit.jacobian)
    diagonal = own.diagonal()
    diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    return factorized_with(own + sp.diags(damping * diagonal), shared, penalty)


def _gain(before: _Trial, after: _Trial, move: Vector, predicted: float) -> float:
    """The share of the predicted fall. Slopes tell it where values have lost their digits."""
    if predicted > NONLINEAR.least_fall * before.size:
        return (before.value - after.value) / predicted
    return float(-(before.gradient + after.gradient) @ move / 2 / predicted)
