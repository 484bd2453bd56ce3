"""The central check: solve all agents' problems as one with Clarabel, and measure the error."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError, cvxpy_advice
from dpda_ros.model.cones import price_in_user_shape
from dpda_ros.model.costs import CustomProx, CustomSmooth, Epigraph
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.modeling.central.pooling import PooledProblem
from dpda_ros.modeling.central.scaling import Sizes


@dataclass(frozen=True)
class Pooled:
    """The central solver's result."""

    # "solved", "infeasible", "unbounded" or "failed".
    status: str
    problem: PooledProblem
    objective: float = math.nan
    # By agent, then by variable.
    values: Mapping[str, Mapping[str, Vector]] = field(default_factory=dict)
    prices: Mapping[str, Vector] = field(default_factory=dict)
    # What an error of the objective is relative to.
    cost_size: float = math.nan
    sizes: Sizes | None = None


def require_poolable(problems: Mapping[str, Problem]) -> None:
    """Raise InputError if ``solve_pooled`` cannot take these problems."""
    if all(problem.integers or problem.nonlinear for problem in problems.values()):
        return
    if not all(importlib.util.find_spec(name) for name in ("cvxpy", "clarabel")):
        raise InputError(f"the central check needs CVXPY, which brings Clarabel; {cvxpy_advice()}")
    for agent, problem in problems.items():
        for term in problem.all_terms():
            if isinstance(term.function, CustomProx | CustomSmooth | Epigraph):
                raise InputError(
                    f"agent {agent}: the central check needs a conic form, and a function given "
                    "by its gradient or its proximal map has none"
                )


def solve_pooled(problems: Mapping[str, Problem]) -> Pooled:
    """Solve the agents' problems, given by name, as one."""
    require_poolable(problems)
    from dpda_ros.modeling.central.solve import NoSolution, best_solution

    problem = PooledProblem(problems)
    try:
        best = best_solution(problem)
    except NoSolution as failure:
        return Pooled(str(failure), problem)
    parts = {name: part for own in problems.values() for name, part in own.coupled.items()}
    return Pooled(
        "solved",
        problem,
        objective=best.sizes.objective,
        values={
            name: own.values(best.point[problem.spans[name]]) for name, own in problems.items()
        },
        prices={
            name: price_in_user_shape(part.kind, part.shape, best.multipliers[name])
            for name, part in parts.items()
        },
        cost_size=best.cost_size,
        sizes=best.sizes,
    )


def answer_error(pooled: Pooled, agents: Mapping[str, Any]) -> float:
    """The largest of the relative errors that `solved` promises to keep small.

    Those are the objective's, each constraint row's and each shared variable's disagreement.
    Each of ``agents`` has an ``objective`` and ``values``. The values are not compared with the
    central ones, since a problem may have many optimal points.
    """
    if pooled.sizes is None:
        return math.nan
    problem, sizes = pooled.problem, pooled.sizes
    point, is_unknown = problem.point_of(agents)
    if not np.isfinite(point).all():
        return math.nan
    objective = sum(agent.objective for agent in agents.values())
    errors = [abs(objective - pooled.objective) / pooled.cost_size]
    for copies in problem.copies.values():
        gaps = np.linalg.norm(point[copies] - point[copies].mean(axis=0), axis=1)
        errors.append(gaps.max() / sizes.of_variable(copies[0]))
    for rows in (*problem.private, *problem.couplings.values()):
        # A result leaves out auxiliary and unnamed variables, so their rows cannot be checked.
        unknowns = abs(rows.matrix) @ is_unknown
        for row, term in rows.smooth:
            unknowns[row] += (abs(term.matrix) @ is_unknown).sum()
        relative = rows.violation(point) / np.maximum(rows.term_sizes(point), sizes.of_rows(rows))
        errors.append(relative[rows.by_group(unknowns) == 0].max(initial=0.0))
    return float(np.max(errors))
