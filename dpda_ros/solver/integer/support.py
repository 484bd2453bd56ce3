"""What a team with integer variables can hold, and the way round for all else."""

from __future__ import annotations

import importlib.util

from dpda_ros.base.errors import InputError
from dpda_ros.model import cones, costs
from dpda_ros.model.problem import Problem

_COSTS = costs.SumSquares, costs.L1Norm, costs.Hinge
_SETS = cones.ZeroCone, cones.NonnegativeCone, costs.Box, costs.L1Ball, costs.Simplex
_IN_A_TEAM = "in a team with integer variables"
_TANGENTS = "write it as the largest of a few tangents, with maximum(...)"


def require_supported(problem: Problem) -> None:
    """Raise InputError unless the constraints are linear, and the cost is at most quadratic."""
    if problem.nonlinear:
        raise InputError(f"a problem must be convex {_IN_A_TEAM}: write it with from_cvxpy")
    for term in (*problem.smooth, *problem.prox):
        if isinstance(term.function, (*_COSTS, *_SETS)):
            continue
        label, kind = term.parts[0].label if term.parts else term.name, type(term.function).__name__
        raise InputError(
            f"{label} is not linear or a quadratic cost ({kind}), as it must be {_IN_A_TEAM}: "
            f"use abs, maximum, norm1 or norm_inf, or {_TANGENTS}"
        )
    for name, coupling in problem.coupled.items():
        if coupling.smooth or coupling.kind not in ("zero", "nonnegative"):
            raise InputError(
                f"coupling '{name}' is not linear, as it must be {_IN_A_TEAM}: {_TANGENTS}"
            )


def require_highs() -> None:
    """Raise InputError unless HiGHS is there. rosdep does not know it."""
    if not importlib.util.find_spec("highspy"):
        raise InputError("integer variables need HiGHS; run: pip install 'highspy>=1.11'")
