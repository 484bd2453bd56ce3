"""The KKT residuals of an agent with a nonlinear model, in the form of ``residuals.py``.

They come from the user's own functions at the point. No penalty enters them.
"""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.model.nonlinear import Linearization, LocalPoint, NonlinearModel
from dpda_ros.model.problem import Problem
from dpda_ros.solver.arrays import joined
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import Iterate, TeamView
from dpda_ros.solver.termination.allowances import Allowances, CheckGoal, largest
from dpda_ros.solver.termination.residuals import Residuals
from dpda_ros.solver.termination.totals import SCALARS, EntryResiduals, Scalars
from dpda_ros.solver.thresholds import NONLINEAR, TERMINATION


class KktMeter:
    """Measures the points of one solve."""

    def __init__(self, team: TeamView) -> None:
        self.update(team.problem)
        self._tolerance = team.tolerance
        self.begin_stage(team.stages - 1, 0)
        self._shared = shared_index(team.problem)
        self._private = np.delete(np.arange(team.problem.size), self._shared)
        self._root = np.sqrt(team.scaling.curvature)
        couplings = team.problem.coupled.values()
        kinds = [np.full(len(each.offset), each.kind == "nonnegative") for each in couplings]
        self._is_inequality = joined(kinds) > 0
        self._price_peak: Vector = np.zeros(len(self._is_inequality))

    def begin_stage(self, stage: int, steps: int) -> None:
        """Measure on the model of this stage, which the method took up after so many steps."""
        self._stage, self._began = stage, steps

    def update(self, problem: Problem) -> None:
        """Go on with other values of the parameters."""
        assert problem.nonlinear is not None
        self._final = problem.nonlinear

    def measure(self, iterate: Iterate, steps: int) -> Residuals:
        """The residuals at ``iterate``, which a method has reached in so many steps."""
        model, u, root = self._final.at_stage(self._stage), iterate.u, self._root
        at, private = model.linearize(u), len(model.lower)
        travel = abs(u - model.guess)
        # Far from zero, as in map coordinates, a value's size says nothing of its accuracy.
        radius = np.maximum(np.maximum(travel, 1.0), TERMINATION.least_radius * abs(u))
        sizes = np.minimum(abs(u) + travel, radius)
        sizes = np.maximum(sizes, NONLINEAR.least_size * min(largest(sizes), 1.0))
        row_sizes = abs(at.jacobian) @ sizes + abs(at.rows) + 1e-300
        violation, of_rows = self._private_rows(model, at, row_sizes, iterate.subgradients[0][1])
        if self._stage and steps - self._began < NONLINEAR.shortest_start:
            # Copies that have hardly moved still agree, which must not end a start.
            violation = max(violation, 1.0)
        prices, allotment = self._couplings(iterate, at.rows[private:], row_sizes[private:])
        multipliers = np.append(of_rows, prices)
        gradient = at.gradient + multipliers @ at.jacobian

        # Where the terms of a gradient all tend to zero, the Newton step has to be short instead.
        reach = NONLINEAR.travel_share * travel + NONLINEAR.value_share * abs(u)
        pull = abs(model.hessian(LocalPoint(u, multipliers))) @ reach
        terms = at.gradient_terms + abs(multipliers) @ abs(at.jacobian) + pull
        terms += NONLINEAR.least_terms * largest(terms / root) * root
        terms += NONLINEAR.scaling_share * root**2 * np.maximum(travel, sizes)
        allowances, own = Allowances(self._tolerance, steps, CheckGoal.OPTIMAL), self._private
        size = float(np.linalg.norm(terms / root))
        scalars = Scalars._make(np.zeros(SCALARS))._replace(
            cost=at.cost,
            cost_size=abs(at.cost) + terms @ np.maximum(sizes * NONLINEAR.least_size, reach),
            cost_range=terms @ sizes,
            largest_value=largest(abs(u)),
            violation=violation,
            gradient_entry=largest(allowances.of_entries(abs(gradient[own]), terms[own], 0.0, 0.0)),
            steps=steps,
            gradient=float(np.linalg.norm((gradient / root)[own])),
            point=float(np.linalg.norm((u * root)[own])),
            gradient_terms=size,
            expected_size=float(np.linalg.norm(sizes * root)) + size,
        )
        self._price_peak = np.maximum(self._price_peak, abs(prices))
        of_x = u, gradient, terms, terms, sizes, radius, 0 * u, 0 * u
        rows, none = row_sizes[private:], 0 * prices
        of_y = prices, allotment, rows, rows, self._price_peak, abs(prices), none, none
        table = np.concatenate([np.array(of_x)[:, self._shared], of_y], axis=1)
        return Residuals(scalars, EntryResiduals(*table), [])

    def _private_rows(
        self, model: NonlinearModel, at: Linearization, sizes: Vector, multipliers: Vector
    ) -> tuple[float, Vector]:
        """The worst violation, and the multipliers of only those bounds that are reached."""
        rows, sizes = at.rows[: len(multipliers)], sizes[: len(multipliers)]
        above, below = (rows - model.upper) / sizes, (model.lower - rows) / sizes
        is_reached = np.where(multipliers > 0, above, below) > -self._active
        return largest(np.maximum(above, below)), np.where(is_reached, multipliers, 0.0)

    def _couplings(self, iterate: Iterate, use: Vector, sizes: Vector) -> tuple[Vector, Vector]:
        """The prices and the allotment, moved to where they are valid and complementary."""
        slack = np.where(self._is_inequality, np.maximum(iterate.allotment - use, 0.0), 0.0)
        is_free = self._is_inequality & ((slack > self._active * sizes) | (iterate.prices < 0))
        return np.where(is_free, 0.0, iterate.prices), use + slack

    @property
    def _active(self) -> float:
        return min(self._tolerance, NONLINEAR.most_slack)
