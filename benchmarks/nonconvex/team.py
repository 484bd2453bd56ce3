"""Our solver, on a ring in the simulator."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

from benchmarks.nonconvex.runs import Run
from dpda_ros import LocalProblem
from dpda_ros.config.spec import NetworkSpec
from dpda_ros.model.outcome import AgentReport
from dpda_ros.model.settings import SolverSettings
from dpda_ros.sim.simulation import Simulation

_MEASURED_EVERY = 5
# The team's cost, and its relative error.
Score = Callable[[list[AgentReport]], tuple[float, float]]


def solve(problems: Mapping[str, LocalProblem], score: Score, loss: float, rounds: int) -> Run:
    """The time is that of all agents and the simulator, without the scoring."""
    errors: dict[int, float] = {}
    began, aside = time.process_time(), 0.0
    team = Simulation(problems, NetworkSpec(loss=loss), settings=SolverSettings(max_rounds=rounds))

    def scored() -> tuple[float, float]:
        return score([agent.report() for agent in team.agents.values()])

    def measure(_: object = None) -> None:
        nonlocal aside
        now, started = max(agent.rounds for agent in team.agents.values()), time.process_time()
        if now not in errors and now % _MEASURED_EVERY == 0:
            errors[now] = scored()[1]
        aside += time.process_time() - started

    result = team.run(on_round=measure)
    seconds = time.process_time() - began - aside
    errors = {now: error for now, error in errors.items() if now < result.rounds}
    cost, errors[result.rounds] = scored()
    name = f"dpda_ros, {loss:.0%} loss" if loss else "dpda_ros"
    return Run(name, result.status, errors, cost, seconds, result.traffic.bytes)
