"""``--check``: compare a team's answer with a central solver's."""

from __future__ import annotations

import math
from collections.abc import Mapping

from dpda_ros.config.prepare import Prepared
from dpda_ros.config.wiring import Wiring
from dpda_ros.model.problem import Problem
from dpda_ros.modeling import central
from dpda_ros.modeling.central.pooling import PooledProblem
from dpda_ros.report.result import AgentResult, Check, Result


def compare(result: Result, prepared: Prepared) -> Check:
    """Solve centrally what the team was left with: the last data, and each group on its own."""
    scenario = prepared.scenario
    end = scenario.events[-1].at if scenario.events else 0.0
    problems = prepared.problems_at(end)
    wiring = Wiring(scenario.names, scenario.network, scenario.events, scenario.seed)
    living = list(result.agents) or list(problems)
    objective, error, status = 0.0, 0.0, "solved"
    for group in wiring.groups(living, end):
        members = [name for name in living if name in group]
        own: dict[str, Problem] = {name: problems[name] for name in members}
        if len(members) < len(problems):
            own = {name: problem.for_members(name, members) for name, problem in own.items()}
        found = _of_group(own, {name: result.agents[name] for name in members if result.agents})
        if math.isnan(found.objective):
            return found
        objective += found.objective
        error = found.error if math.isnan(found.error) else max(error, found.error)
        status = status if found.status == "solved" else found.status
    return Check(objective, error, status)


def _of_group(problems: Mapping[str, Problem], agents: Mapping[str, AgentResult]) -> Check:
    if any(problem.nonlinear for problem in problems.values()):
        return Check(math.nan, math.nan, "none for a problem that is not convex")
    if any(problem.integers for problem in problems.values()):
        from dpda_ros.modeling.central.integer import integer_error, solve_integer

        status, objective, _ = solve_integer(whole := PooledProblem(problems))
        has_both = agents and not math.isnan(objective)
        return Check(
            objective, integer_error(whole, objective, agents) if has_both else math.nan, status
        )
    pooled = central.solve_pooled(problems)
    error = central.answer_error(pooled, agents) if agents else math.nan
    return Check(pooled.objective, error, pooled.status)
