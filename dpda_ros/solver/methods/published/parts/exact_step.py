"""The DPDA methods' local step with the agent's whole problem as ρ."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import Team
from dpda_ros.solver.methods.published.parts.settling import settle
from dpda_ros.solver.methods.published.parts.step_sizes import STRICTLY
from dpda_ros.solver.methods.published.parts.structure import into_ball
from dpda_ros.solver.subproblem.solver import SubproblemSolver


class ExactStep:
    """z⁺ = prox_τρ(z - τ flow), where ρ is minimised over u and maximised over the price.

    With f = 0 and no A, the theorems ask only that 1/τ exceed the network's resistance. So the
    step needs no Lipschitz constant, and the local problem's conditioning costs no iterations.
    """

    warning = ""

    def __init__(self, team: Team, resistance: Vector, matrix: Matrix | None = None) -> None:
        self._shared = shared_index(team.problem)
        self._solver = solver = SubproblemSolver(team.problem, team.scaling, self._shared)
        self._radius = np.inf
        self.resist(resistance, matrix)
        rows = len(resistance) - len(self._shared)
        self.u = solver.u
        self.z = np.concatenate([self.u[self._shared], np.zeros(rows)])
        self.dual = np.zeros(sum(len(term.offset) for term in team.problem.prox) + 2 * rows)

    def resist(self, resistance: Vector, matrix: Matrix | None = None) -> None:
        """``matrix`` replaces the resistance of the shared variables."""
        self._on_x, self._on_y = np.split(STRICTLY * resistance, [len(self._shared)])
        if matrix is not None:
            self._on_x = STRICTLY * matrix
        self._solver.set_penalty(self._on_x, self._on_y)

    def bound_prices(self, bound: float) -> None:
        self._radius = 2 * bound

    def advance(self, flow: Vector, to_the_end: bool = False) -> None:
        solver, count = self._solver, len(self._shared)
        x, y = self.z[:count], self.z[count:]
        pull = self._on_x * x if self._on_x.ndim == 1 else self._on_x @ x
        pulls = pull - flow[:count], self._on_y * y - flow[count:]
        if to_the_end:
            settle(solver, *pulls)
        else:
            solver.solve(*pulls, accuracy=1e-3)
        point, terms = solver.point, solver.terms
        prices = into_ball(-point.multiplier[terms.coupling_rows], self._radius)
        self.u = solver.bounds.clip(solver.u)
        self.z = np.concatenate([solver.u[self._shared], prices])
        slack = point.nearest[terms.coupling_rows]
        self.dual = np.concatenate([point.multiplier[terms.prox_rows], prices, slack])
