"""The pooled problem solved in one place by Clarabel, to judge a team's answer by."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpda_ros.errors import InputError, cvxpy_advice
from dpda_ros.model.costs import CustomProx, CustomSmooth, Epigraph
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import LocalProblem

# A size this far below the problem's own counts as zero, and is no measure for an error.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Pooled:
    # "solved", "infeasible", "unbounded" or "failed".
    status: str
    reason: str = ""
    objective: float = math.nan
    # By agent, then by variable.
    values: Mapping[str, Mapping[str, Vector]] = field(default_factory=dict)
    prices: Mapping[str, Vector] = field(default_factory=dict)
    # What an error of the objective, and of each shared variable, is relative to.
    cost_size: float = math.nan
    shared_sizes: Mapping[str, float] = field(default_factory=dict)
    # The names of the shared variables that each agent has.
    shared: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def require_poolable(problems: Mapping[str, LocalProblem]) -> None:
    """Refuse now what ``solve_pooled`` would refuse after the team has solved."""
    if not all(importlib.util.find_spec(name) for name in ("cvxpy", "clarabel")):
        raise InputError(f"the central check needs CVXPY, which brings Clarabel; {cvxpy_advice()}")
    for agent, problem in problems.items():
        curved = [term for part in problem.coupled.values() for _, term in part.smooth]
        for term in (*problem.smooth, *problem.prox, *curved):
            if isinstance(term.function, CustomProx | CustomSmooth | Epigraph):
                raise InputError(
                    f"agent {agent}: the central check needs a conic form, and a function given "
                    "by its gradient or its proximal map has none"
                )


def solve_pooled(problems: Mapping[str, LocalProblem]) -> Pooled:
    require_poolable(problems)
    from dpda_ros.model.central.pooling import best_attempt

    status, reason, points, costs, prices = best_attempt(problems)
    if status != "solved":
        return Pooled(status, reason)
    values = {agent: problem.values(points[agent]) for agent, problem in problems.items()}
    at_origin = [problem.cost(np.zeros(problem.size)) for problem in problems.values()]
    # An optimum at the origin has no size of its own.
    shared_sizes = {
        name: _size(float(np.linalg.norm(values[agent][name])), _extent(problem, name))
        for agent, problem in problems.items()
        for name in problem.shared
    }
    return Pooled(
        status,
        reason,
        objective=sum(costs),
        values=values,
        prices=prices,
        cost_size=_size(sum(map(abs, costs)), sum(abs(c) for c in at_origin if math.isfinite(c))),
        shared_sizes=shared_sizes,
        shared={agent: problem.shared for agent, problem in problems.items()},
    )


def answer_error(pooled: Pooled, agents: Mapping[str, Any]) -> float:
    """The worst of the objective's relative error and the agents' relative disagreement.

    Each of ``agents`` has an ``objective`` and ``values``. Values are not compared with the
    central ones, since a problem may have many optimal points.
    """
    if pooled.status != "solved":
        return math.nan
    objective = sum(agent.objective for agent in agents.values())
    errors = [abs(objective - pooled.objective) / pooled.cost_size]
    for name, size in pooled.shared_sizes.items():
        holders = [agent for key, agent in agents.items() if name in pooled.shared.get(key, ())]
        copies = np.array([np.ravel(a.values[name]) for a in holders if name in a.values])
        if len(copies):
            errors.append(np.linalg.norm(copies - copies.mean(axis=0), axis=1).max() / size)
    return float(np.max(errors))


def _size(found: float, typical: float) -> float:
    typical = typical or 1.0
    return found if found > _NEGLIGIBLE * typical else typical


def _extent(problem: LocalProblem, name: str) -> float:
    """How far a variable must move to matter beside the constants of the terms that hold it."""
    span = problem.variables[name].span
    reaches = [
        np.abs(term.offset).max() / weight
        for term in (*problem.smooth, *problem.prox)
        if (weight := abs(term.matrix[:, span]).max())
    ]
    return float(max(reaches, default=0.0))
