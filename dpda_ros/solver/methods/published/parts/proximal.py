"""The proximal map of a whole problem in its shared variables."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.methods.published.parts.settling import settle
from dpda_ros.solver.methods.published.parts.structure import Split, spans_of
from dpda_ros.solver.scaling.local import local_scaling
from dpda_ros.solver.subproblem.solver import SubproblemSolver


class Proximal:
    """In closed form where there is one, and otherwise by the local solver."""

    def __init__(self, problem: LocalProblem) -> None:
        self._problem, self._split = problem, Split(problem)
        self._shared = shared_index(problem)
        self._is_simple = not self._split.others and len(self._shared) == problem.size
        # Checks come at times that depend on the network, so they keep off the recursion's solver.
        self._solvers: dict[str, SubproblemSolver] = {}

    def at(self, x: Vector, step: float) -> Vector:
        """The minimiser of ``cost(p) + |p - x|² / (2 step)``."""
        if self._is_simple:
            return self._in_closed_form(x, step)[0][self._shared]
        return self._solved("recursion", x, step).u[self._shared]

    def contribution(self, x: Vector, step: float) -> tuple[Vector, list[tuple[Vector, Vector]]]:
        """The whole u of that minimiser, and each prox term's argument and subgradient there."""
        terms = self._problem.prox
        spans = spans_of([len(term.offset) for term in terms])
        if self._is_simple:
            u, multipliers = self._in_closed_form(x, step)
            return u, [(t.argument(u), multipliers[s]) for t, s in zip(terms, spans, strict=True)]
        solver = self._solved("check", x, step)
        rows, point = solver.terms.prox_rows, solver.point
        pairs = [(point.nearest[rows][span], point.multiplier[rows][span]) for span in spans]
        return solver.u.copy(), pairs

    def _in_closed_form(self, x: Vector, step: float) -> tuple[Vector, Vector]:
        u = np.empty(len(x))
        u[self._shared] = x
        return self._split.prox(u, np.full(len(x), step))

    def _solved(self, purpose: str, x: Vector, step: float) -> SubproblemSolver:
        if purpose not in self._solvers:
            scaling = local_scaling(self._problem)
            self._solvers[purpose] = SubproblemSolver(self._problem, scaling, self._shared)
        solver = self._solvers[purpose]
        solver.set_penalty(np.full(len(x), 1 / step), np.zeros(0))
        settle(solver, x / step, np.zeros(0))
        return solver
