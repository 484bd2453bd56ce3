"""DPDA-A's update of z at an agent with a nonlinear model."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.nonlinear import LocalPoint, NonlinearModel
from dpda_ros.model.problem import Problem
from dpda_ros.solver.arrays import Labels
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import Iterate, TeamView
from dpda_ros.solver.nonlinear.hessians import stiffness_at
from dpda_ros.solver.nonlinear.link_curvature import nonlinear_curvatures
from dpda_ros.solver.thresholds import NONLINEAR, PARTNERS


class NonlinearUpdate:
    """It works on the model's starts first. ``stage`` counts those that the team has left."""

    def __init__(self, team: TeamView) -> None:
        assert team.problem.nonlinear is not None
        self._team, self._final = team, team.problem.nonlinear
        self._shared, self._stage = shared_index(team.problem), team.stages - 1
        rows = len(self._final.lower) + team.layout.price_size
        self._point = LocalPoint(self._model.guess, np.zeros(rows))
        self._step = self._model.local_step(self._shared)
        self._curvatures: list[list[Matrix]] = []
        self._allotment, self._renewals = np.zeros(team.layout.price_size), 0

    @property
    def _model(self) -> NonlinearModel:
        return self._final.at_stage(self._stage)

    @property
    def z(self) -> Vector:
        """The shared entries and the prices of the present point."""
        u, multipliers = self._point
        return np.append(u[self._shared], multipliers[len(self._final.lower) :])

    def resume(self, earlier: NonlinearUpdate) -> None:
        """Start from where the update of an earlier solve stands, if it fits."""
        if [*map(len, earlier._point)] == [*map(len, self._point)]:
            self._point = earlier._point

    def set_problem(self, problem: Problem) -> None:
        """Go on with new values of the parameters."""
        assert problem.nonlinear is not None
        self._final = problem.nonlinear

    def set_stage(self, stage: int) -> None:
        """Go on with the next model. A penalty has to be set for it."""
        before, self._stage = self._model, stage
        if self._model is not before:
            self._point = self._point._replace(u=self._model.continued_from(self._point.u))
            self._step, self._renewals = self._model.local_step(self._shared), 0

    def set_penalty(self, of_x: Matrix, of_y: Matrix, anchor: Vector) -> None:
        """Each is a matrix or a diagonal. From now on x is measured from the ``anchor``."""
        self._anchor = anchor[: len(self._shared)]
        self._of_y = np.diag(of_y) if of_y.ndim == 1 else of_y
        self._step.set_penalty(
            sp.csr_matrix(sp.diags(of_x) if of_x.ndim == 1 else of_x), self._of_y
        )

    def solve(self, w: Vector, accuracy: float) -> Vector:
        """The new z, for the linear term ``w``."""
        self._point = self._step.solve(self._model, self._point, self._anchor, w, accuracy)
        z, shared = self.z, len(self._shared)
        self._allotment = self._of_y @ z[shared:] - w[shared:]
        return z

    def iterate(self) -> Iterate:
        """The present point. Its one subgradient is that of the private rows."""
        (u, multipliers), private = self._point, len(self._final.lower)
        of_rows = np.zeros(private), multipliers[:private]
        return Iterate(u, [of_rows], multipliers[private:], self._allotment)

    def curvatures(self, links: list[Labels]) -> list[list[Matrix]]:
        """This agent's half of the penalty of each link, at the present point."""
        stiffness = stiffness_at(self._model, self._point)
        is_sum = self._model.is_least_squares
        first, factor, least = NONLINEAR.floor_of_squares if is_sum else NONLINEAR.floor
        # The starts of a sum of squares have far to go, and a floor would hold them back.
        softest = least if is_sum and self._stage else max(first / factor**self._renewals, least)
        self._renewals = min(self._renewals + 1, 100)
        held = _held_squares if is_sum else lambda _: NONLINEAR.other_links
        scaling = self._team.z_scaling
        found = nonlinear_curvatures(stiffness, self._shared, scaling, links, softest, held)
        if self._curvatures and not is_sum:
            # A constraint that lets go would soften a penalty at once, and the next step leap.
            for new, old in zip(found, self._curvatures, strict=True):
                new[0] = new[0] + NONLINEAR.kept_curvature * old[0]
        self._curvatures = found if not is_sum else []
        return found


def _held_squares(entries: int) -> float:
    return min(PARTNERS.held_entries / entries, NONLINEAR.most_held)
