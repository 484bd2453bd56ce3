"""The subproblem's solution as a linear function of its linear term w, on a fixed active set.

Two solves in a row meet the same KKT conditions, so their difference is linear in the
change of w and in the difference before. Working in differences keeps the digits.
"""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.subproblem.newton import Cholesky, DenseNewton
from dpda_ros.solver.subproblem.solver import SubproblemSolver
from dpda_ros.solver.thresholds import SUBPROBLEM


class Sensitivity:
    """``map`` takes the last changes of u and of the multipliers, and the change of w.

    It gives the next changes of u, of the multipliers, of z, and of the rows' shifted arguments.
    """

    def __init__(self, solver: SubproblemSolver) -> None:
        self._solver, terms = solver, solver.terms
        size, shared, coupled = solver.problem.size, len(solver.shared), terms.coupling_rows
        held = size + terms.prox_rows.stop - terms.prox_rows.start
        self.inputs = held + shared + coupled.stop - coupled.start
        self.u, self.multipliers = slice(size), slice(size, held)
        self.z, self.rows = slice(held, self.inputs), slice(self.inputs, None)
        self.is_affordable = (
            isinstance(solver.newton, DenseNewton)
            and 0 < self.inputs * (self.inputs + terms.height) <= SUBPROBLEM.most_map_entries
        )
        self.map: Matrix = None
        self._shifts: Matrix = None
        # The last map that was built, and the factor that it was built from.
        self._built: Matrix = None
        self._factor: Cholesky | None = None

    def forget(self) -> None:
        """Drop the map, which may no longer hold."""
        self.map = None

    def build(self) -> None:
        """At the solver's point. Matrices here have a column for each input."""
        solver, terms, newton = self._solver, self._solver.terms, self._solver.newton
        assert isinstance(newton, DenseNewton)
        curvature, root = solver.point.curvature, solver.root[:, None]
        factor = newton.factor(curvature)
        if factor is self._factor:
            self.map = self._built
            return
        if self._shifts is None:
            self._lay_out()
        shifts = self._shifts.copy()
        shifts[terms.prox_rows] *= terms.step[terms.prox_rows, None]
        shifts *= root
        right: Matrix = self._moves * solver.proximal[:, None] + self._on_shared
        right -= newton.columns.dot(curvature.times_columns(shifts))
        self._factor, self._hessian = factor, factor.matrix
        u = factor.solve(right)
        rows = newton.rows.dot(u) + shifts
        multipliers = root * curvature.times_columns(rows)
        terms.add_curved_moves(curvature, rows)
        z = u[solver.shared], -multipliers[terms.coupling_rows]
        self.map = np.concatenate([u, multipliers[terms.prox_rows], *z, rows / root])
        self._built = self.map

    def gradient_of(self, move: Vector) -> Vector:
        """The gradient that a move of u answers."""
        return np.asarray(self._hessian.dot(move))

    def _lay_out(self) -> None:
        """What each input does directly: it is a move of u, a change of w, or a shift of a row."""
        solver, terms, each = self._solver, self._solver.terms, np.eye(self.inputs)
        of_w = each[self.z]
        self._moves, self._on_shared = each[self.u], np.zeros_like(each[self.u])
        self._on_shared[solver.shared] = of_w[: len(solver.shared)]
        self._shifts = np.zeros((terms.height, self.inputs))
        self._shifts[terms.prox_rows] = each[self.multipliers]
        self._shifts[terms.coupling_rows] = -of_w[len(solver.shared) :]
