"""A run's point, in the user's variables and shapes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpda_ros.model.cones import coupling_cone, price_in_user_shape
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.solver.method import Iterate
from dpda_ros.solver.run import Run


class Values(NamedTuple):
    """An agent's own cost, its variables, and the prices of the team's couplings."""

    objective: float
    values: dict[str, Vector]
    prices: dict[str, Vector]


def values_of(run: Run | None, problem: LocalProblem, is_answer: bool) -> Values:
    """The point of ``run`` that passed the check, or its latest. With no run, the origin."""
    with np.errstate(all="ignore"):
        iterate = _iterate_of(run, is_answer) if run else None
        if run is None or run.handshake is None or iterate is None:
            prices = {
                name: price_in_user_shape(
                    part.kind, part.shape, np.zeros(coupling_cone(part.kind, part.shape).size)
                )
                for name, part in problem.coupled.items()
            }
            origin = np.zeros(problem.size)
            return Values(_cost(problem, origin), problem.values(origin), prices)
        own, layout = run.profile.problem, run.handshake.team.layout
        u, z = iterate.u[: own.size], np.append(np.zeros(layout.shared_size), iterate.prices)
        prices = {
            # Adding zero turns -0.0 into 0.0.
            block.name: price_in_user_shape(block.kind, block.shape, z[span] + 0.0)
            for block, span in layout.spans.items()
            if not block.is_shared
        }
        return Values(_cost(own, u), own.values(u + run.profile.origin), prices)


def _iterate_of(run: Run, is_answer: bool) -> Iterate | None:
    if is_answer and run.checked:
        return run.checked
    try:
        return run.method.iterate()
    except Exception:  # A user's own method may raise, and the next check then fails the solve.
        return run.checked


def _cost(problem: LocalProblem, u: Vector) -> float:
    try:
        return problem.cost(u)
    except Exception:  # A user's own cost may raise, and the solve has then already failed.
        return math.nan
