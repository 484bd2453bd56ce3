"""Every shipped convex scenario on bad networks, as a ratio of rounds to a perfect one."""

from __future__ import annotations

from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

from benchmarks.speed.bench import Bench, header, row, statuses
from benchmarks.speed.teams import shipped
from dpda_ros.config.prepare import Prepared
from dpda_ros.config.shipped import solvable_scenarios
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.central import answer_error, solve_pooled
from dpda_ros.sim.simulation import Simulation
from dpda_ros.sim.world import DEFAULT_LATENCY

# Packets take one to three times the latency, so they overtake each other.
JITTER = 2 * DEFAULT_LATENCY
ROUNDS_A_GRAPH = 25


class Run(NamedTuple):
    status: str
    rounds: int
    error: float


def run(bench: Bench) -> None:
    header(
        *("Scenario", "Rounds, perfect", "30% loss", "60% loss", "30% loss, new graphs"),
        *("Status", "Worst error"),
    )
    names = bench.size(solvable_scenarios(), ["rendezvous"])
    names = [name for name in names if _is_convex(shipped(name, 0))]
    for name in names:
        seeds = [_on_four_networks(name, seed) for seed in bench.seeds]
        every = [own for runs in seeds for own in runs]
        row(
            name,
            median(runs[0].rounds for runs in seeds),
            *(
                f"{median(runs[k].rounds / runs[0].rounds for runs in seeds):.1f}"
                for k in (1, 2, 3)
            ),
            statuses(own.status for own in every),
            max(own.error for own in every),
        )
    header("Scenario, first seed", "Status", "Rounds, 90% loss", "Error")
    for name in names:
        row(name, *_solve(shipped(name, bench.seeds[0]), loss=0.9)[0])


def _is_convex(team: Prepared) -> bool:
    return not any(problem.integers or problem.nonlinear for problem in team.problems.values())


def _on_four_networks(name: str, seed: int) -> list[Run]:
    team = shipped(name, seed)
    lossy, a_round = _solve(team, loss=0.3, jitter=JITTER)
    return [
        _solve(team)[0],
        lossy,
        _solve(team, loss=0.6, jitter=JITTER)[0],
        _solve(team, loss=0.3, jitter=JITTER, rewire_every=ROUNDS_A_GRAPH * a_round)[0],
    ]


def _solve(team: Prepared, **faults: Any) -> tuple[Run, float]:
    """The run, and the virtual seconds of one of its rounds."""
    network, times = replace(team.scenario.network, **faults), []
    simulation = Simulation.of(team, network=network, settings=SolverSettings(max_rounds=20_000))
    result = simulation.run(on_round=lambda _: times.append(simulation.now))
    error = answer_error(solve_pooled(team.problems), result.agents)
    return Run(result.status, result.rounds, error), times[-1] / result.rounds
