"""One agent's problem as a linear programme, with its squares beside it.

The programme's vector is the problem's ``u``, and then one entry for each absolute value.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpda_ros.model import cones, costs
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Problem, Term
from dpda_ros.solver.arrays import single_entries
from dpda_ros.solver.implied_bounds import Interval, implied_bounds, stated_bounds
from dpda_ros.solver.integer.highs import LinearProgram
from dpda_ros.solver.integer.support import require_supported
from dpda_ros.solver.integer.thresholds import LOCAL
from dpda_ros.solver.layout import shared_index

# How far a bound may lie past a whole number, from rounding, and still allow it.
_WHOLE = 1e-9


class LocalModel:
    """Its **use** is its copies of the shared variables, and then its part of each coupling."""

    def __init__(self, problem: Problem) -> None:
        require_supported(problem)
        self.problem, size = problem, problem.size
        self.integers = np.array(problem.integers, dtype=np.intp)
        self._sets = [term for term in problem.prox if term.function.is_set]
        self.program = _program_of(problem)
        self.width = len(self.program.cost)
        shared = sparse.identity(size, format="csr")[shared_index(problem)]
        couplings = problem.coupled.values()
        self.use_matrix = _stacked([shared, *(each.matrix for each in couplings)], self.width)
        self.use_offset = np.concatenate(
            [np.zeros(shared.shape[0]), *(c.offset for c in couplings)]
        )
        weights = np.concatenate([np.zeros(0), *(t.function.weights for t in problem.smooth)])  # type: ignore[attr-defined]
        offset = np.concatenate([np.zeros(0), *(term.offset for term in problem.smooth)])
        matrix = _stacked([term.matrix for term in problem.smooth], self.width)
        # The squares are ``square_weights @ (square_matrix @ x + square_offset) ** 2``.
        self.square_matrix, self.square_offset = matrix[weights > 0], offset[weights > 0]
        self.square_weights = weights[weights > 0]
        self._bounds = self._rounded(implied_bounds(self._sets, size))
        reach = np.maximum(abs(self._bounds.lower), abs(self._bounds.upper))
        # The size of a small entry, so that its rows are not met by being small.
        self._units = np.where(reach > 0, np.minimum(reach, 1.0), 1.0)
        # Whether the whole use follows from the pattern.
        self.is_rigid = not (abs(self.use_matrix) @ ~self.program.is_integer).any()
        self.use_range = self.range_of(self.use_matrix, self.use_offset)

    def use(self, u: Vector) -> Vector:
        """The use at a point."""
        return np.asarray(self.use_matrix @ self.padded(u) + self.use_offset)

    def use_terms(self, u: Vector) -> Vector:
        """The summed sizes of the terms of each row of the use."""
        return np.asarray(abs(self.use_matrix) @ abs(self.padded(u)) + abs(self.use_offset))

    def padded(self, u: Vector) -> Vector:
        """``u`` with zeros for the programme's other entries."""
        return np.append(u, np.zeros(self.width - len(u)))

    def range_of(self, matrix: Matrix, offset: Vector, bounds: Interval | None = None) -> Interval:
        """Bounds on ``matrix @ u + offset`` at every point, or at those within ``bounds``."""
        rows = np.repeat(np.arange(len(offset)), np.diff(matrix.indptr))
        ends = np.sort(np.array(bounds or self._bounds)[:, matrix.indices] * matrix.data, axis=0)
        return Interval(*(offset + np.bincount(rows, end, len(offset)) for end in ends))

    def use_range_with(self, u: Vector) -> Interval:
        """Bounds on the use at all points that have the pattern of this one."""
        matrix, columns, entries, limits = self._switches
        ends = (limits - matrix @ self.padded(u)) / entries
        lower, upper = np.array(self._bounds)
        np.maximum.at(lower, columns, ends.min(axis=0, initial=np.inf))
        np.minimum.at(upper, columns, ends.max(axis=0, initial=-np.inf))
        lower[self.integers] = upper[self.integers] = u[self.integers]
        bounds = Interval(np.minimum(lower, u), np.maximum(upper, u))
        return self.range_of(self.use_matrix, self.use_offset, bounds)

    @cached_property
    def _switches(self) -> tuple[Matrix, NDArray[np.intp], Vector, Vector]:
        """The rows in which integers bound one other entry of ``u``, as in power <= 5 * on.

        They are given as their integer part, that entry, its coefficient, and the rows' limits.
        """
        program = self.program
        whole = program.matrix @ sparse.diags(1.0 * program.is_integer)
        rows, columns, entries = single_entries(sparse.csr_matrix(program.matrix - whole))
        is_own = columns < self.problem.size
        rows, columns, entries = rows[is_own], columns[is_own], entries[is_own]
        limits = np.array([program.row_lower[rows], program.row_upper[rows]])
        return sparse.csr_matrix(whole)[rows], columns, entries, limits

    def typical_cost(self) -> float:
        """What a typical variable adds to the cost over its range. Zero if there is no cost."""
        widths = np.append(self._bounds.upper - self._bounds.lower, np.ones(self.width))
        widths = np.where(np.isfinite(widths), widths, 1.0)[: self.width]
        lower, upper = self.range_of(self.square_matrix, self.square_offset)
        from_origin = np.maximum(abs(self.square_offset), 1.0)
        spans = np.where(np.isfinite(upper - lower), upper - lower, from_origin)
        parts = np.append(abs(self.program.cost) * widths, self.square_weights * spans**2)
        return float(np.median(parts[parts > 0])) if parts.any() else 0.0

    def has_whole_cost(self) -> bool:
        """Whether the cost is a whole number at every point."""
        cost, is_integer = self.program.cost, self.program.is_integer
        is_whole = not (cost[~is_integer].any() or (cost % 1).any() or self.problem.constant % 1)
        return is_whole and not len(self.square_weights)

    def cleaned(self, x: Vector) -> Vector:
        """A solver's point as a ``u`` within its bounds, whose integers are exactly whole."""
        size = self.problem.size
        u = np.clip(x[:size], self.program.lower[:size], self.program.upper[:size])
        u[abs(u) < LOCAL.row_floor * self._units] = 0.0
        u[self.integers] = np.round(u[self.integers])
        return np.clip(u, self.program.lower[:size], self.program.upper[:size]) + 0.0

    def is_feasible(self, u: Vector) -> bool:
        """Whether a point meets the problem's own constraints. It does not use the programme."""
        if not np.isfinite(u).all() or (u[self.integers] % 1).any():
            return False
        for term in self._sets:
            argument, magnitudes = term.argument(u), abs(term.matrix)
            nearest = term.function.prox(argument, 1.0)
            allowed = LOCAL.row_share * (magnitudes @ abs(u) + abs(term.offset))
            allowed += LOCAL.row_floor * (magnitudes @ self._units)
            if (abs(argument - nearest) > allowed).any():
                return False
        return True

    def _rounded(self, bounds: Interval) -> Interval:
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        lower[self.integers] = np.ceil(lower[self.integers] - _WHOLE)
        upper[self.integers] = np.floor(upper[self.integers] + _WHOLE)
        # They cross only if there is no point, which HiGHS will find.
        return Interval(np.minimum(lower, upper), upper)


def _program_of(problem: Problem) -> LinearProgram:
    size, kinked = problem.size, (costs.L1Norm, costs.Hinge, costs.L1Ball)
    extra = sum(term.function.size for term in problem.prox if isinstance(term.function, kinked))
    width, integers = size + extra, list(problem.integers)
    lower, upper = stated_bounds((term for term in problem.prox if term.function.is_set), size)
    lower[integers] = np.ceil(lower[integers] - _WHOLE)
    upper[integers] = np.floor(upper[integers] + _WHOLE)
    program = LinearProgram(
        np.append(problem.linear, np.zeros(extra)),
        np.append(lower, np.zeros(extra)),
        np.append(upper, np.full(extra, np.inf)),
        np.isin(np.arange(width), integers),
        _stacked([], width),
        np.zeros(0),
        np.zeros(0),
    )
    for term in problem.prox:
        if isinstance(term.function, kinked):
            program = _with_magnitudes(program, term, size)
            size += term.function.size
        else:
            program = _with_set(program, term)
    return program


def _with_set(program: LinearProgram, term: Term[Any]) -> LinearProgram:
    function, matrix = term.function, _stacked([term.matrix], len(program.cost))
    lower, upper = np.zeros(function.size), np.full(function.size, np.inf)
    if isinstance(function, costs.Simplex):
        total = np.array([function.total - term.offset.sum()])
        program = program.with_rows(matrix.sum(axis=0), total, total)
        return program.with_rows(matrix, -term.offset, upper)
    if isinstance(function, costs.Box):
        lower, upper = function.lower, function.upper
    elif isinstance(function, cones.ZeroCone):
        upper = lower
    # A row with one entry is among the bounds already.
    rows = np.flatnonzero(np.diff(matrix.indptr) != 1)
    return program.with_rows(matrix[rows], (lower - term.offset)[rows], (upper - term.offset)[rows])


def _with_magnitudes(program: LinearProgram, term: Term[Any], start: int) -> LinearProgram:
    """The entries from ``start`` on are at least the term's arguments, or their absolute values."""
    function, width = term.function, len(program.cost)
    own = sparse.identity(width, format="csr")[start : start + function.size]
    matrix, endless = _stacked([term.matrix], width), np.full(function.size, np.inf)
    for sign in (1.0,) if isinstance(function, costs.Hinge) else (1.0, -1.0):
        program = program.with_rows(own - sign * matrix, sign * term.offset, endless)
    if isinstance(function, costs.L1Ball):
        return program.with_rows(own.sum(axis=0), np.zeros(1), np.array([function.radius]))
    return program._replace(cost=program.cost + own.T @ function.weights)


def _stacked(matrices: list[Matrix], width: int) -> Matrix:
    """The matrices one below another, with columns of zeros up to ``width``."""
    parts = [sparse.csr_matrix(each, copy=True) for each in (np.zeros((0, width)), *matrices)]
    for part in parts:
        part.resize(part.shape[0], width)
        part.eliminate_zeros()
    return sparse.vstack(parts, format="csr")
