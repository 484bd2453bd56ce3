"""The minimiser of an agent's Lagrangian at given prices."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.costs import Box
from dpda_ros.model.functions import Vector
from dpda_ros.solver.arrays import group_max
from dpda_ros.solver.method import Halt, Team
from dpda_ros.solver.methods.published.parts.constants import Domain
from dpda_ros.solver.methods.published.parts.settling import settle
from dpda_ros.solver.methods.published.parts.structure import (
    Couplings,
    Split,
    quickened,
    smooth_gradient,
)
from dpda_ros.solver.subproblem.solver import SubproblemSolver

# A coupling's penalty is this many times weaker than natural, which leaves only its price.
_WEAK = 1e7
# A minimiser this many natural sizes away is taken for none.
_FAR = 1e6


class Minimizer:
    """In closed form for a linear problem in a box, or one number in an interval."""

    def __init__(self, team: Team) -> None:
        problem = self._problem = team.problem
        self._couplings, self._split = Couplings(problem), Split(problem)
        self._smooth = [quickened(term) for term in problem.smooth]
        self._box = domain = Domain(self._split, problem.size)
        self._sizes = team.scaling.sizes
        curved = [*problem.smooth, *(term for _, term in self._couplings.smooth)]
        self._solver = None
        if not (
            all(isinstance(term.function, Box) for term in problem.prox)
            and not self._split.others
            and np.isfinite([domain.lower, domain.upper]).all()
            and (not curved or problem.size == 1)
            and all(np.isfinite(domain.curvature(term)).all() for term in curved)
        ):
            self._solver = SubproblemSolver(problem, team.scaling, np.zeros(0, dtype=np.intp))
            self._give = _WEAK * group_max(team.z_scaling, self._couplings.groups)
            self._solver.set_penalty(np.zeros(0), self._give)

    def at(self, prices: Vector) -> tuple[Vector, Vector]:
        """The minimiser, and the multipliers of the prox terms there."""
        solver = self._solver
        if solver is None:
            return self._in_box(prices)
        settle(solver, np.zeros(0), self._give * prices)
        if (np.abs(solver.u) > _FAR * self._sizes).any():
            raise Halt("failed", "its own cost has no minimum over its own constraints")
        return solver.u, solver.point.multiplier[solver.terms.prox_rows]

    def _in_box(self, prices: Vector) -> tuple[Vector, Vector]:
        def gradient(u: Vector) -> Vector:
            own = smooth_gradient(self._smooth, self._problem.linear, u)
            return own + self._couplings.force(u, prices)

        lower, upper = self._box.lower, self._box.upper
        slope = gradient(lower)
        u = np.where(slope < 0, upper, lower)
        if len(u) == 1 and slope[0] < 0 and (slope := gradient(upper))[0] > 0:
            from scipy.optimize import brentq

            ends, precision = (lower[0], upper[0]), 1e-13 * (upper[0] - lower[0])
            u[0] = brentq(lambda x: gradient(np.array([x]))[0], *ends, xtol=precision)
            slope = np.zeros(1)
        multipliers = np.zeros(self._split.height)
        for part in self._split.simple:
            multipliers[part.span] = -slope[part.columns] / part.scale
        return u, multipliers
