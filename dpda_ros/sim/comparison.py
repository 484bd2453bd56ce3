"""Measure a method's true error along a simulated run. The agents are told nothing of it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.config.events import absent
from dpda_ros.config.fit import check_method
from dpda_ros.config.prepare import Prepared
from dpda_ros.model.cones import coupling_cone
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import Problem
from dpda_ros.modeling.central import require_poolable, solve_pooled
from dpda_ros.report.comparison import ErrorSample, Trace
from dpda_ros.report.progress import Watcher
from dpda_ros.sim.simulation import Simulation
from dpda_ros.sim.solve import solve
from dpda_ros.solver.layout import BlockLayout, blocks_of, shared_index

# A size that tends to zero is replaced by this share of the largest that it has had.
_FADED = 1e-3


def optimum(prepared: Prepared) -> tuple[float, str]:
    """The optimal objective of the team that is left at the end, and which solver found it."""
    gone = absent(prepared.scenario.events, math.inf)
    problems = {name: p for name, p in prepared.problems_at(math.inf).items() if name not in gone}
    if any(problem.nonlinear for problem in problems.values()):
        raise InputError("only dpda-a takes a problem that is not convex, so none can be compared")
    found: Any
    try:
        require_poolable(problems)
    except InputError:
        found, source = solve(problems, tolerance=1e-8), "dpda-a at a tolerance of 1e-8"
    else:
        found, source = solve_pooled(problems), "Clarabel"
    if found.status != "solved":
        raise InputError(f"there is no optimum to compare with: {source} ends as {found.status}")
    return found.objective, source


class ErrorMeasure:
    """The worst relative error of the objective, the agreement and the constraints."""

    def __init__(self, objective: float) -> None:
        self._objective = objective
        self._peaks: dict[Any, float] = defaultdict(float)

    def _relative(self, key: Any, miss: Any, size: Any) -> float:
        size = float(np.linalg.norm(size))
        self._peaks[key] = max(self._peaks[key], size)
        return float(np.linalg.norm(miss)) / (max(size, _FADED * self._peaks[key]) or 1.0)

    def error(self, points: Mapping[str, tuple[Problem, Vector]]) -> float:
        """The error of each agent's (problem, u). Every problem has all of the team's blocks."""
        costs = np.array([problem.cost(u) for problem, u in points.values()])
        size: Any = max(np.abs(costs).sum(), abs(self._objective))
        errors = [self._relative("cost", costs.sum() - self._objective, size)]
        copies = np.array([u[shared_index(problem)] for problem, u in points.values()])
        mean = copies.mean(axis=0)
        errors.append(self._relative("x", np.linalg.norm(copies - mean, axis=1).max(), mean))
        for name, (problem, u) in points.items():
            for index, term in enumerate(problem.prox):
                if term.function.is_set:
                    argument = term.argument(u)
                    size = np.abs(argument - term.offset) + np.abs(term.offset)
                    size = np.maximum(size, term.function.typical_argument())
                    miss = argument - term.function.prox(argument, 1.0)
                    errors.append(self._relative((name, index), miss, size))
        for name, coupling in next(iter(points.values()))[0].coupled.items():
            uses = np.array([problem.coupled[name].value(u) for problem, u in points.values()])
            offsets = np.array([problem.coupled[name].offset for problem, _ in points.values()])
            miss = coupling_cone(coupling.kind, coupling.shape).project_polar(-uses.sum(axis=0))
            size = (np.abs(uses - offsets) + np.abs(offsets)).sum(axis=0)
            errors.append(self._relative((name,), miss, size))
        return float(np.max(errors))


class _Sampler:
    def __init__(self, objective: float) -> None:
        self.samples: list[ErrorSample] = []
        self._last, self._average = ErrorMeasure(objective), ErrorMeasure(objective)
        self._due = 0.0

    def __call__(self, simulation: Simulation) -> None:
        if simulation.rounds >= self._due:
            self._due = 1.04 * simulation.rounds + 1
            self.take(simulation)

    def take(self, simulation: Simulation) -> None:
        last, average, agents = {}, {}, simulation.agents
        layout = BlockLayout(
            {block for name in agents for block in blocks_of(simulation.problems[name])}
        )
        with np.errstate(all="ignore"):
            for name, agent in agents.items():
                method, problem = agent.method, layout.complete(simulation.problems[name])
                if method.iterations and len(u := method.iterate().u) == problem.size:
                    last[name] = (problem, u + agent.origin)
                    if (mean := method.running_average()) is not None:
                        average[name] = (problem, mean + agent.origin)
            # Agents that are between teams have no point to add up with the others'.
            is_whole = len(last) == len(agents) and len({a.epoch for a in agents.values()}) == 1
            error = self._last.error(last) if is_whole else math.nan
            average_error = self._average.error(average) if is_whole and average else math.nan
        reports = [*simulation.reports().values(), *simulation.retired]
        iterations = max(report.iterations for report in reports)
        sent = sum(report.bytes for report in reports)
        self.samples.append(ErrorSample(iterations, simulation.rounds, sent, error, average_error))


def trace(prepared: Prepared, objective: float, watcher: Watcher | None = None) -> Trace:
    """Run the scenario, and sample the error against the optimal ``objective``."""
    simulation, sampler = Simulation.of(prepared), _Sampler(objective)
    result = simulation.run(watcher, on_round=sampler)
    sampler.take(simulation)
    name = prepared.scenario.solver.algorithm
    return Trace(name, result.status, result.reason or "", result.seconds, sampler.samples)


def with_method(prepared: Prepared, algorithm: str, options: Mapping[str, Any]) -> Prepared:
    """The same problem and network for another method. Raises InputError if that does not fit."""
    scenario = prepared.scenario
    solver = replace(scenario.solver, algorithm=algorithm, options=options)
    scenario = replace(scenario, solver=solver)
    method = scenario.method()
    check_method(prepared.problems, solver, scenario.network.directed, method)
    return replace(prepared, scenario=scenario, method=method)
