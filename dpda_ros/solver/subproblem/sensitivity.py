"""The subproblem's solution as a linear function of its linear term w, on a fixed active set.

Two solves in a row meet the same KKT conditions, so their difference is linear in the
change of w and in the difference before. Working in differences keeps the digits.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.subproblem.newton import Cholesky, DenseNewton
from dpda_ros.solver.subproblem.solver import SubproblemSolver
from dpda_ros.solver.thresholds import SUBPROBLEM


class Sensitivity:
    """Takes the last changes of u and of the multipliers, and the change of w.

    It gives the next changes of u, of the multipliers, of z, and of the rows' shifted arguments.
    For a small problem that is one matrix. A larger one uses the factor of its last Newton step.
    """

    def __init__(self, solver: SubproblemSolver) -> None:
        self._solver, terms = solver, solver.terms
        size, shared, coupled = solver.problem.size, len(solver.shared), terms.coupling_rows
        held = size + terms.prox_rows.stop - terms.prox_rows.start
        self.inputs = held + shared + coupled.stop - coupled.start
        self.u, self.multipliers = slice(size), slice(size, held)
        self.z, self.rows = slice(held, self.inputs), slice(self.inputs, None)
        self._is_small = (
            isinstance(solver.newton, DenseNewton)
            and 0 < self.inputs * (self.inputs + terms.height) <= SUBPROBLEM.most_map_entries
        )
        self._is_ready = False
        # With only quadratic costs, no row has a multiplier or a kink.
        self._is_free = all(
            g.role == "smooth" and g.term.function.is_quadratic for g in terms.groups
        )
        self._shifts: Matrix = None
        # The matrix, and the factor that it was built from.
        self._map: Matrix = None
        self._factor: Cholesky | None = None

    def forget(self) -> None:
        """Say that the function may no longer hold."""
        self._is_ready = False

    def is_available(self, is_easy: bool) -> bool:
        """Whether it is worth having after a solve, and needs no large factorisation."""
        solver = self._solver
        return self._is_small or (is_easy and bool(solver.newton.direct(solver.point.curvature)))

    def prepare(self) -> None:
        """Make it hold at the solver's point, if it is available."""
        solver = self._solver
        if not self._is_small:
            curvature = solver.point.curvature
            self._solve: Any = solver.newton.direct(curvature)
            self._weights = curvature.diagonal / solver.terms.step
            self._shifted = np.zeros(solver.terms.height)
        elif not self._is_ready:
            self._build()
        self._is_ready = True

    def apply(self, inputs: Vector) -> Vector:
        """The function's value."""
        if self._is_small:
            outputs: Vector = self._map.dot(inputs)
            return outputs
        solver, terms, rows = self._solver, self._solver.terms, self._shifted
        w, shared, held = inputs[self.z], solver.shared, terms.prox_rows
        right = self._right = solver.proximal * inputs[self.u]
        right[shared] += w[: len(shared)]
        if self._is_free:
            u = self._solve(right)
            return np.concatenate([u, u[shared], rows])
        rows[held] = inputs[self.multipliers] * terms.step[held]
        rows[terms.coupling_rows] = -w[len(shared) :]
        right -= solver.transposed.dot(self._weights * rows)
        u = self._solve(right)
        rows = rows + terms.matrix.dot(u)
        multipliers = self._weights * rows
        z = u[shared], -multipliers[terms.coupling_rows]
        return np.concatenate([u, multipliers[held], *z, rows])

    def gradient_of(self, move: Vector) -> Vector:
        """The gradient that the move of u from the last ``apply`` answers."""
        return self._right if self._factor is None else self._factor.times(move)

    def _build(self) -> None:
        """Matrices here have a column for each input."""
        solver, terms, newton = self._solver, self._solver.terms, self._solver.newton
        assert isinstance(newton, DenseNewton)
        curvature, root = solver.point.curvature, solver.root[:, None]
        factor = newton.factor(curvature)
        if factor is self._factor:
            return
        if self._shifts is None:
            self._lay_out()
        shifts = self._shifts.copy()
        shifts[terms.prox_rows] *= terms.step[terms.prox_rows, None]
        shifts *= root
        right: Matrix = self._moves * solver.proximal[:, None] + self._on_shared
        scaled = newton.rows()
        right -= scaled.T.dot(curvature.times_columns(shifts))
        self._factor = factor
        u = factor.solve(right)
        rows = scaled.dot(u) + shifts
        multipliers = root * curvature.times_columns(rows)
        terms.add_curved_moves(curvature, rows)
        z = u[solver.shared], -multipliers[terms.coupling_rows]
        self._map = np.concatenate([u, multipliers[terms.prox_rows], *z, rows / root])

    def _lay_out(self) -> None:
        """What each input does directly: it is a move of u, a change of w, or a shift of a row."""
        solver, terms, each = self._solver, self._solver.terms, np.eye(self.inputs)
        of_w = each[self.z]
        self._moves, self._on_shared = each[self.u], np.zeros_like(each[self.u])
        self._on_shared[solver.shared] = of_w[: len(solver.shared)]
        self._shifts = np.zeros((terms.height, self.inputs))
        self._shifts[terms.prox_rows] = each[self.multipliers]
        self._shifts[terms.coupling_rows] = -of_w[len(solver.shared) :]
