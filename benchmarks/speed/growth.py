"""How the work grows with the job: ten times the agents, a longer horizon, a larger pose graph."""

from __future__ import annotations

import time

from benchmarks.speed.bench import Bench, header, row
from benchmarks.speed.city import city_graph
from dpda_ros.config.load import load_scenario
from dpda_ros.config.prepare import prepare
from dpda_ros.config.spec import NetworkSpec
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.problems import BUILT_IN, platoon, pose_graph
from dpda_ros.report.result import Result
from dpda_ros.sim.simulation import Simulation

# These have no problem to solve, or one that ties no agents together.
_ONLY_DRIVEN = {"crossing", "warehouse"}
_SECONDS = 40


def run(bench: Bench) -> None:
    header("Scenario", "Agents", "Status", "Rounds", "ms an agent's round", "kB an agent's round")
    for name in sorted(set(BUILT_IN) - _ONLY_DRIVEN)[: bench.size(None, 2)]:
        count = len(load_scenario(name).agents)
        for agents in (count, bench.size(10, 2) * count):
            team = Simulation.of(prepare(load_scenario(name, agents=agents, timeout=_SECONDS)))
            (result, seconds), turns = _timed(team), team.exchanges
            costs = 1e3 * seconds / turns, result.traffic.bytes / 1e3 / turns
            row(name, agents, result.status, result.rounds, *costs)
    header("Problem", "Status", "Rounds", "MB", "Processor s")
    for steps in bench.size((20, 200), (10, 20)):
        cars = {f"car{k}": platoon.build(steps=steps, index=k, count=4) for k in range(4)}
        _on_a_ring(f"4 cars, {steps} steps", cars)
    for poses in bench.size((1_000, 10_000), (200,)):
        graph = city_graph(poses)
        robots = {f"r{k}": pose_graph.build(graph, index=k, count=4) for k in range(4)}
        _on_a_ring(f"4 robots, {poses:,} poses", robots)


def _on_a_ring(title: str, problems: dict[str, LocalProblem]) -> None:
    result, seconds = _timed(Simulation(problems, NetworkSpec(), (), SolverSettings()))
    row(title, result.status, result.rounds, result.traffic.bytes / 1e6, seconds)


def _timed(team: Simulation) -> tuple[Result, float]:
    began = time.process_time()
    return team.run(), time.process_time() - began
