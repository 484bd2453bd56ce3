"""The central check of a team with integers: one mixed-integer programme, by SciPy's HiGHS.

Squares are replaced by tangents, which are added until the answer's true cost meets the bound.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from dpda_ros.model import cones, costs
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.modeling.central.pooling import PooledProblem, Rows

_GAP = 1e-6
# Seconds, after which its best answer has to do.
TIME_LIMIT = 120.0
_STATUSES = {2: "infeasible", 3: "unbounded"}
# How far out squares are touched at first, so that the programme is bounded.
_FIRST_TANGENTS = [sign * 10.0**power for power in range(-1, 7) for sign in (1, -1)]


class IntegerOptimum(NamedTuple):
    """The status is "solved", "feasible" if time ran out, "infeasible", "unbounded" or "failed"."""

    status: str
    objective: float = math.nan
    bound: float = math.nan


class _Programme:
    """Its vector is the pooled one, and then an entry for each square and absolute value."""

    def __init__(self, problem: PooledProblem) -> None:
        lifted = [*problem.costs, *(r for r in problem.private if _is(r, costs.L1Ball))]
        self.width = problem.size + sum(len(rows.offset) for rows in lifted)
        self.cost = np.append(problem.linear, np.zeros(self.width - problem.size))
        self.rows: list[optimize.LinearConstraint] = []
        self._squares: list[tuple[Rows, Matrix]] = []
        start = problem.size
        for rows in lifted:
            own = sparse.identity(self.width, format="csr")[start : start + len(rows.offset)]
            start += len(rows.offset)
            self._lift(rows, own)
        for rows in (each for each in problem.constraints if each not in lifted):
            matrix = self._widened(rows.matrix)
            self._add(matrix, -rows.offset, -rows.offset if _is(rows, cones.ZeroCone) else np.inf)
            if _is(rows, costs.Simplex):
                self._add(matrix.sum(axis=0), *[rows.function.total - rows.offset.sum()] * 2)

    def touch(self, point: Vector) -> None:
        """Add a tangent of each square at a point."""
        for rows, own in self._squares:
            self._add_tangents(rows, own, rows.argument(point))

    def _lift(self, rows: Rows, own: Matrix) -> None:
        if _is(rows, costs.L1Ball):
            self._add(own.sum(axis=0), 0.0, rows.function.radius)
        else:
            self.cost += own.T @ rows.function.weights
        if _is(rows, costs.SumSquares):
            self._squares.append((rows, own))
            for at in (0.0, *_FIRST_TANGENTS):
                self._add_tangents(rows, own, np.full(len(rows.offset), at))
            return
        for sign in (1.0, 0.0 if _is(rows, costs.Hinge) else -1.0):
            self._add(own - sign * self._widened(rows.matrix), sign * rows.offset, np.inf)

    def _add_tangents(self, rows: Rows, own: Matrix, at: Vector) -> None:
        slopes = sparse.diags(2 * at) @ self._widened(rows.matrix)
        self._add(own - slopes, 2 * at * rows.offset - at**2, np.inf)

    def _add(self, matrix: Matrix, lower: Any, upper: Any) -> None:
        self.rows.append(optimize.LinearConstraint(sparse.csr_matrix(matrix), lower, upper))

    def _widened(self, matrix: Matrix) -> Matrix:
        wide = sparse.csr_matrix(matrix, copy=True)
        wide.resize(wide.shape[0], self.width)
        return wide


def solve_integer(problem: PooledProblem, seconds: float = TIME_LIMIT) -> IntegerOptimum:
    """The optimum of a pooled problem that has integer variables."""
    programme, deadline = _Programme(problem), time.monotonic() + seconds
    integrality = np.zeros(programme.width)
    integrality[_integers(problem)] = 1
    constant = sum(own.constant for own in problem.problems.values())
    best, bound, points = math.inf, -math.inf, set()
    while (left := deadline - time.monotonic()) > 0:
        found = optimize.milp(
            programme.cost,
            constraints=programme.rows or None,
            integrality=integrality,
            bounds=optimize.Bounds(-np.inf, np.inf),
            options={"time_limit": left, "mip_rel_gap": _GAP / 2},
        )
        if found.x is None:
            if best < math.inf:
                break
            return IntegerOptimum(_STATUSES.get(found.status, "failed"))
        point = found.x[: problem.size]
        best = min(best, float(problem.agent_costs(point).sum()))
        bound = max(
            bound, constant + (found.fun if found.mip_dual_bound is None else found.mip_dual_bound)
        )
        # A point that comes twice is as near as HiGHS's tolerances let it get.
        if found.status == 0 and (best - bound <= _GAP * abs(best) or point.tobytes() in points):
            return IntegerOptimum("solved", best, bound)
        points.add(point.tobytes())
        programme.touch(point)
    return IntegerOptimum("feasible", best, bound)


def integer_error(problem: PooledProblem, optimum: float, agents: Mapping[str, Any]) -> float:
    """The largest relative error of the objective and of a row, or distance from a whole number."""
    point, is_unknown = problem.point_of(agents)
    objective = sum(agent.objective for agent in agents.values())
    summed = sum(abs(agent.objective) for agent in agents.values())
    whole = point[_integers(problem)]
    errors = [abs(objective - optimum) / max(abs(optimum), 1e-4 * summed, 1e-9)]
    errors.append(abs(whole - whole.round()).max(initial=0.0))
    for rows in problem.constraints:
        # A row whose terms are all zero is held against its coefficients.
        sizes = rows.term_sizes(point) + 1e-4 * (abs(rows.matrix) @ np.ones(problem.size)) + 1e-300
        is_known = rows.by_group(abs(rows.matrix) @ is_unknown) == 0
        errors.append((rows.violation(point) / sizes)[is_known].max(initial=0.0))
    return float(np.max(errors))


def _integers(problem: PooledProblem) -> list[int]:
    own = problem.problems.items()
    return [problem.spans[name].start + entry for name, each in own for entry in each.integers]


def _is(rows: Rows, kind: type) -> bool:
    return isinstance(rows.function, kind)
