"""The local solver's answer as a linear function of the pull, for as long as no kink is met.

Two solves in a row meet the same optimality conditions, so their difference is linear in the
change of the pull and in the difference before. Working in differences keeps the digits.
"""

from __future__ import annotations

import numpy as np

from dpda_ros.algorithms.local.linear import DenseNewton, solve_definite
from dpda_ros.algorithms.local.solver import LocalSolver
from dpda_ros.model.functions import Matrix, Vector

# With more entries in the map, building it costs more than it saves.
_MOST_ENTRIES = 60_000


class Tangent:
    """``map`` takes the last changes of u and of the multipliers, and the change of the pull.

    It gives the next changes of u, of the multipliers, of z, and of the rows' shifted arguments.
    """

    def __init__(self, solver: LocalSolver) -> None:
        self._solver, terms = solver, solver.terms
        size, shared, coupled = solver.problem.size, len(solver.shared), terms.coupling_rows
        held = size + terms.prox_rows.stop - terms.prox_rows.start
        self.inputs = held + shared + coupled.stop - coupled.start
        self.u, self.multipliers = slice(size), slice(size, held)
        self.z, self.rows = slice(held, self.inputs), slice(self.inputs, None)
        self.is_affordable = (
            isinstance(solver.newton, DenseNewton)
            and 0 < self.inputs * (self.inputs + terms.height) <= _MOST_ENTRIES
        )
        self.map: Matrix = None
        self._shifts: Matrix = None

    def build(self) -> None:
        """At the solver's point. Matrices here have a column for each input."""
        solver, terms, newton = self._solver, self._solver.terms, self._solver.newton
        assert isinstance(newton, DenseNewton)
        if self._shifts is None:
            self._lay_out()
        curvature, root = solver.point.curvature, solver.root[:, None]
        shifts = self._shifts.copy()
        shifts[terms.prox_rows] *= terms.step[terms.prox_rows, None]
        shifts *= root
        forces: Matrix = self._moves * solver.hold[:, None] + self._pulls
        forces -= newton.columns.dot(curvature.times_columns(shifts))
        self._hessian = newton.hessian(curvature)
        u = solve_definite(self._hessian, forces)
        rows = newton.rows.dot(u) + shifts
        multipliers = root * curvature.times_columns(rows)
        terms.add_curved_moves(curvature, rows)
        z = u[solver.shared], -multipliers[terms.coupling_rows]
        self.map = np.concatenate([u, multipliers[terms.prox_rows], *z, rows / root])

    def force_of(self, move: Vector) -> Vector:
        """The gradient that a move of u answers."""
        return np.asarray(self._hessian.dot(move))

    def _lay_out(self) -> None:
        """What each input does directly: it is a move of u, a pull on x, or a shift of a row."""
        solver, terms, each = self._solver, self._solver.terms, np.eye(self.inputs)
        pulls = each[self.z]
        self._moves, self._pulls = each[self.u], np.zeros_like(each[self.u])
        self._pulls[solver.shared] = pulls[: len(solver.shared)]
        self._shifts = np.zeros((terms.height, self.inputs))
        self._shifts[terms.prox_rows] = each[self.multipliers]
        self._shifts[terms.coupling_rows] = -pulls[len(solver.shared) :]
