"""The local step for sums of squares: Gauss-Newton, linearised anew every few rounds.

An agent's own problem may buckle under its links' forces where the team's would not. The linearised
one is convex, and takes one back-substitution a round. Where it misleads, the step falls back on
Levenberg and Marquardt's method, each time for twice as long.
"""

from __future__ import annotations

from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import LocalPoint, LocalStep, NonlinearModel
from dpda_ros.solver.nonlinear.fit import FittedModel, UndefinedAt
from dpda_ros.solver.nonlinear.marquardt import Marquardt, damped_solver
from dpda_ros.solver.thresholds import NONLINEAR


class GaussNewton(LocalStep):
    """``shared`` says where the shared entries lie in u."""

    def __init__(self, shared: NDArray[np.intp]) -> None:
        self._shared, self._fallback = shared, Marquardt(shared)
        self._model: FittedModel | None = None
        # Steps on the present linearisation, and those still to be left to the fallback.
        self._age, self._wait, self._next_wait = 0, 0, 1
        # How far the gradient was off at the end of each of the last linearisations.
        self._errors: deque[float] = deque(maxlen=NONLINEAR.contracting_within)

    def set_penalty(self, of_x: Matrix, of_y: Matrix) -> None:
        self._fallback.set_penalty(of_x, of_y)
        self._penalty, self._model = self._fallback.penalty, None

    def solve(
        self, model: NonlinearModel, start: LocalPoint, anchor: Vector, w: Vector, accuracy: float
    ) -> LocalPoint:
        assert isinstance(model, FittedModel)
        if not self._wait:
            with suppress(UndefinedAt):
                if (u := self._linear_step(model, start.u, anchor, w)) is not None:
                    return LocalPoint(u, start.multipliers)
            self._wait, self._model = self._next_wait, None
            self._next_wait *= 2
            self._errors.clear()
        self._wait -= 1
        return self._fallback.solve(model, start, anchor, w, accuracy)

    def _linear_step(
        self, model: FittedModel, u: Vector, anchor: Vector, w: Vector
    ) -> Vector | None:
        """The minimiser of the linearised problem, unless that cannot be trusted."""
        is_due = model is not self._model or self._age >= NONLINEAR.linear_steps
        if is_due and not self._linearize(model, u):
            return None
        self._age += 1
        fit = self._fit
        gradient = self._gradient(u)
        gradient[self._shared] += self._penalty @ (u[self._shared] - anchor) - w
        u = u - self._solve(gradient)
        change = fit.jacobian @ (u - self._at)
        predicted = fit.cost + change @ (2 * fit.residuals + change)
        allowed = NONLINEAR.linear_error * (fit.cost + change @ change)
        return u if abs(model.cost(u) - predicted) <= allowed else None

    def _linearize(self, model: FittedModel, u: Vector) -> bool:
        """Returns whether the linearisations are still getting better."""
        fit = model.fit(u)
        if model is self._model:
            self._errors.append(float(np.linalg.norm(fit.gradient - self._gradient(u))))
        self._model, self._fit, self._at, self._age = model, fit, u, 0
        self._solve = damped_solver(fit, NONLINEAR.least_damping, self._shared, self._penalty)
        errors = self._errors
        return len(errors) < NONLINEAR.contracting_within or min(errors) <= errors[0] / 2

    def _gradient(self, u: Vector) -> Vector:
        fit = self._fit
        return np.asarray(2 * (fit.residuals + fit.jacobian @ (u - self._at)) @ fit.jacobian)
