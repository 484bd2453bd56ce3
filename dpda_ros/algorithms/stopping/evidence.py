"""Measure how far one agent's point is from optimal, in a form that the team can add up.

A point is optimal when the private constraints hold, the Lagrangian is level in the private
variables, the copies of z = (x, y) agree, and their flows sum to zero. The flow of x is the
Lagrangian's slope, and that of y is the allotment. All of this is worked out from the problem
itself, so a method cannot talk the team into stopping.

Values are multiplied, and flows divided, by the root of their stiffness. Both then have the unit
of the root of the cost, whatever the user's units.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np

from dpda_ros.algorithms.layout import shared_index
from dpda_ros.algorithms.method import Iterate, Team
from dpda_ros.algorithms.stopping.tally import Form, Scalars
from dpda_ros.algorithms.units import group_max
from dpda_ros.model.cones import coupling_cone
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Term

# A longer tie travels as this many random sums, which keep every norm to within a small factor.
SKETCH = 12
_NOTHING = np.zeros(0)


class Witness:
    """Measures the points of one run. ``peak`` is that of the run which it carries on from."""

    def __init__(self, team: Team, peak: float = 0.0) -> None:
        self.peak = peak
        self._problem = problem = team.problem
        self._shared = shared_index(problem)
        self._root = np.sqrt(team.stiffness)
        self._factor = None if team.gram is None else np.linalg.cholesky(team.gram)
        self._inverse = None if self._factor is None else np.linalg.inv(self._factor)
        self._own_root = np.sqrt(team.units.stiffness)
        self._natural = _norm(team.units.variable * self._own_root)
        if team.gram is not None:
            self._root[: len(self._shared)] = np.sqrt(team.gram.diagonal())
        self._own_root[self._shared] = self._root[: len(self._shared)]
        is_private = np.ones(problem.size, dtype=bool)
        is_private[self._shared] = False
        self._private = is_private.nonzero()[0]
        self._cones = [coupling_cone(part.kind, part.shape) for part in problem.coupled.values()]
        self._magnitudes: dict[int, Matrix] = {}
        self._sets = {
            index: _SetRows(term, team.units.rows[len(problem.smooth) + index])
            for index, term in enumerate(problem.prox)
            if term.function.is_set
        }

        spans = list(team.layout.spans.values())
        self._starts = np.array([span.start for span in spans], dtype=np.intp)
        self._sketches = [(span, _sketch(span.stop - span.start)) for span in spans]
        self._is_sketched = any(mix is not None for _, mix in self._sketches)
        self.form = Form([min(span.stop - span.start, SKETCH) for span in spans])
        # For each prox term, how hard each row pushes, and which way.
        self.pressures: list[Vector] = []

    def _sizes_of(self, matrix: Matrix) -> Matrix:
        # A copy of a huge matrix costs more in memory than it saves in time.
        if matrix.size > 1_000_000:
            return _Magnitudes(matrix)
        if id(matrix) not in self._magnitudes:
            self._magnitudes[id(matrix)] = abs(matrix)
        return self._magnitudes[id(matrix)]

    def measure(self, iterate: Iterate, steps: int) -> bytes:
        """One record of the form."""
        problem, u = self._problem, iterate.u
        self._slope, self._force = problem.linear.copy(), abs(problem.linear)
        self._gap, self._cost = 0.0, problem.constant + problem.linear.dot(u)
        for term in problem.smooth:
            argument = term.argument(u)
            self._cost += term.function.value(argument)
            self._push(term.matrix, term.function.gradient(argument))
        violation = self._measure_prox_terms(iterate)
        couplings = self._measure_couplings(iterate) if self._cones else (_NOTHING,) * 3

        hidden = slope = reach = 0.0
        if len(self._private):
            own, root = u[self._private], self._own_root[self._private]
            left = self._slope[self._private]
            hidden, slope, reach = abs(left).dot(abs(own)), _norm(left / root), _norm(own * root)
        force = _norm(self._force / self._own_root)
        self.peak = max(self.peak, _norm(u * self._own_root) + force)
        scalars = Scalars(
            *(steps, self._cost, abs(self._cost), self._gap, hidden, violation),
            *(slope, reach, force, self._natural, self.peak),
        )
        if not self._sketches:
            return np.array(scalars, "<f4").tobytes()
        sizes, exact = self._measure_ties(u[self._shared], *couplings)
        return np.array([*scalars, *sizes], "<f4").tobytes() + np.asarray(exact, "<f8").tobytes()

    def _measure_ties(
        self, x: Vector, prices: Vector, allotment: Vector, use: Vector
    ) -> tuple[list[float], Matrix]:
        slope, force = self._slope[self._shared], self._force[self._shared]
        table = np.concatenate([x, prices, slope, allotment, x, allotment, force, use, x, use])
        table = table.reshape(5, -1)
        value, flow, _, terms, _ = table
        value *= self._root
        flow /= self._root
        terms /= self._root
        if self._factor is not None and self._inverse is not None:
            value[: len(x)], flow[: len(x)] = x.dot(self._factor), self._inverse.dot(slope)
            terms[: len(x)] = np.maximum(terms[: len(x)], abs(flow[: len(x)]))
        exact, sizes = table[:3], table[3:]
        if self._is_sketched:
            parts = [exact[:, s] if mix is None else exact[:, s] @ mix for s, mix in self._sketches]
            exact = np.concatenate(parts, 1)
        return np.sqrt(np.add.reduceat(sizes * sizes, self._starts, 1)).ravel().tolist(), exact

    def _push(self, matrix: Matrix, multiplier: Vector) -> None:
        self._slope += multiplier @ matrix
        self._force += abs(multiplier) @ self._sizes_of(matrix)

    def _measure_prox_terms(self, iterate: Iterate) -> float:
        worst, self.pressures = 0.0, []
        terms = zip(self._problem.prox, iterate.subgradients, strict=True)
        for index, (term, (nearest, multiplier)) in enumerate(terms):
            argument, function = term.argument(iterate.u), term.function
            self._push(term.matrix, multiplier)
            self._gap += abs(multiplier).dot(abs(argument - nearest))
            if function.is_set:
                size = self._sets[index].sizes(
                    argument, self._sizes_of(term.matrix) @ abs(iterate.u)
                )
                miss = abs(argument - function.prox(argument, 1.0))
                worst = np.maximum.reduce(miss / size, initial=worst)
                self.pressures.append(multiplier * size)
            else:
                value = function.value(argument)
                self._cost += value
                self._gap += abs(value - function.value(nearest))
                self.pressures.append(np.zeros(len(argument)))
        return worst

    def _measure_couplings(self, iterate: Iterate) -> tuple[Vector, ...]:
        """The prices and the allotment, moved to where they are valid, and the terms' sizes."""
        u, start, parts = iterate.u, 0, []
        for coupling, cone in zip(self._problem.coupled.values(), self._cones, strict=True):
            span = slice(start, start := start + cone.size)
            price, claimed = cone.project_dual(iterate.prices[span]), iterate.allotment[span]
            use = coupling.value(u)
            spare = claimed - use
            slack = cone.project(spare)
            allotment = claimed - (spare - slack)
            self._gap += abs(price.dot(slack))
            self._push(coupling.matrix, price)
            # A share that is far from used up does not make the other rows look small.
            varying = abs(use - coupling.offset)
            size = varying + np.minimum(abs(coupling.offset), varying + abs(allotment))
            # Terms that cancel within an agent leave their rounding behind.
            size += 1e-3 * (self._sizes_of(coupling.matrix) @ abs(u))
            for row, term in coupling.smooth:
                self._push(term.matrix, price[row] * term.function.gradient(term.argument(u)))
            parts.append((price, allotment, size))
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))


class _SetRows:
    """The sizes that the rows of one private constraint are held against."""

    def __init__(self, term: Term[Any], natural: Vector) -> None:
        self._groups, self._offset = term.function.groups(), abs(term.offset)
        self._in_cone = np.bincount(self._groups)[self._groups] > 1
        self._has_cones = bool(np.count_nonzero(self._in_cone))
        self._natural, self._peak = natural, np.zeros(len(natural))

    def sizes(self, argument: Vector, varying: Vector) -> Vector:
        size = varying + self._offset
        if self._has_cones:
            # In a cone the distance from the tip is the size, however far that is from the origin.
            size = np.where(self._in_cone, abs(argument) + 1e-3 * size, size)
            size = group_max(size, self._groups)
        self._peak = np.maximum(self._peak, size)
        return size + 1e-3 * np.minimum(self._peak, self._natural) + 1e-9 * self._natural


def _norm(vector: Vector) -> float:
    return sqrt(vector.dot(vector))


def _sketch(size: int) -> Matrix | None:
    if size <= SKETCH:
        return None
    # The legacy generator gives the same numbers in every version of NumPy.
    return np.random.RandomState(size).standard_normal((SKETCH, size)).T / SKETCH**0.5


class _Magnitudes:
    """``abs(matrix)`` for products with a vector, made a few rows at a time."""

    __array_ufunc__ = None

    def __init__(self, matrix: Matrix) -> None:
        rows = max(matrix.shape[0] * 500_000 // matrix.size, 1)
        self._matrix = matrix
        self._spans = [slice(start, start + rows) for start in range(0, matrix.shape[0], rows)]

    def __matmul__(self, vector: Vector) -> Vector:
        return np.concatenate([abs(self._matrix[span]) @ vector for span in self._spans])

    def __rmatmul__(self, vector: Vector) -> Vector:
        return np.asarray(sum(vector[span] @ abs(self._matrix[span]) for span in self._spans))
