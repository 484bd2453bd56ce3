"""The local solver run to its end, for recursions that take a local minimiser as exact."""

from __future__ import annotations

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.subproblem.solver import SubproblemSolver

_MOST_CALLS = 20


def settle(solver: SubproblemSolver, shared_pull: Vector, coupled_pull: Vector) -> None:
    """One call gains only a share of the distance, so it is repeated until u stands still."""
    for _ in range(_MOST_CALLS):
        before = solver.u
        solver.solve(shared_pull, coupled_pull, accuracy=1e-6)
        if (np.abs(solver.u - before) <= 1e-9 * (solver.scaling.sizes + np.abs(before))).all():
            return
