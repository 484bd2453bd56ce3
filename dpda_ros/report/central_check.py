"""``--check``: compare a team's answer with a central solver's."""

from __future__ import annotations

import math

from dpda_ros.config.prepare import Prepared
from dpda_ros.config.wiring import Wiring
from dpda_ros.model.problem import Problem
from dpda_ros.modeling import central
from dpda_ros.report.result import Check, Result


def compare(result: Result, prepared: Prepared) -> Check:
    """Solve centrally what the team was left with: the last data, and each group on its own."""
    scenario = prepared.scenario
    end = scenario.events[-1].at if scenario.events else 0.0
    problems = prepared.problems_at(end)
    wiring = Wiring(scenario.names, scenario.network, scenario.events, scenario.seed)
    living = list(result.agents) or list(problems)
    objective, error = 0.0, 0.0 if result.agents else math.nan
    for group in wiring.groups(living, end):
        members = [name for name in living if name in group]
        own: dict[str, Problem] = {name: problems[name] for name in members}
        if len(members) < len(problems):
            own = {name: problem.for_members(name, members) for name, problem in own.items()}
        pooled = central.solve_pooled(own)
        if pooled.status != "solved":
            return Check(math.nan, math.nan, pooled.status)
        objective += pooled.objective
        if result.agents:
            found = central.answer_error(pooled, {name: result.agents[name] for name in members})
            error = found if math.isnan(found) else max(error, found)
    return Check(objective, error)
