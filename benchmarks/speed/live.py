"""New data: what it costs in a 20-step MPC, and how closely estimates follow it.

Our step and CVXPY's cached re-solve with Clarabel follow one closed loop, turn by turn, so that
the machine's load falls on them alike.
"""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from benchmarks.speed.bench import Bench, header, row, statuses
from dpda_ros import LocalProblem, Result, Team
from dpda_ros.model.functions import Vector
from dpda_ros.problems import rendezvous

STEPS, STEP_TIME = 20, 0.1
# A point mass in the plane: position and velocity, pushed by an acceleration.
DYNAMICS = np.eye(4) + STEP_TIME * np.eye(4, k=2)
PUSH = np.vstack([STEP_TIME**2 / 2 * np.eye(2), STEP_TIME * np.eye(2)])
CHANGES = {
    "State and goal": ("state", "goal"),
    "And a weight": ("state", "goal", "effort"),
    "And the dynamics": ("state", "goal", "dynamics"),
}


def run(bench: Bench) -> None:
    header(
        *("New data", "Set, ms", "Set and step, ms", "CVXPY, ms", "Ratio"),
        *("Ratio of means", "Error of the first input"),
    )
    for title, names in CHANGES.items():
        turns = np.array(closed_loop(names, bench.size(300, 10)))
        setting, ours, theirs, error = np.median(turns, axis=0)
        means = turns.mean(axis=0)
        row(
            title,
            1e3 * setting,
            1e3 * ours,
            1e3 * theirs,
            ours / theirs,
            means[1] / means[2],
            error,
        )
    header("Loss", "Median lag, moves", "Worst lag", "Checked answers", "At rest", "Error")
    for loss in (0.0, 0.3):
        runs = [tracking_lags(loss, bench.size(100, 10), seed) for seed in bench.seeds]
        lags = np.concatenate([each.lags for each in runs])
        answers, error = min(r.answers for r in runs), max(r.final_error for r in runs)
        ends = statuses(each.status for each in runs)
        row(f"{loss:.0%}", float(np.median(lags)), float(lags.max()), answers, ends, error)


class Followed(NamedTuple):
    """How a team followed a moving optimum, and how it ended once that stood still."""

    # Before each move, the worst agent's distance from the optimum, in moves.
    lags: Vector
    answers: int
    status: str
    final_error: float


def tracking_lags(loss: float, moves: int, seed: int) -> Followed:
    """A ring of 8 meets at its mean position. Each robot walks its own way, every 10 rounds."""
    random = np.random.default_rng(seed)
    positions, steps = random.uniform(0, 10, (8, 2)), random.normal(0.1, 0.05, (8, 2))
    team = Team({k: rendezvous.build(at) for k, at in enumerate(positions)}, loss=loss, seed=seed)

    def worst_error(result: Result) -> float:
        points = np.array([*(next(iter(a.values.values())) for a in result.agents.values())])
        return float(np.linalg.norm(points - positions.mean(axis=0), axis=1).max())

    team.solve()
    lags = []
    for _ in range(moves):
        positions = positions + steps
        for robot, position in enumerate(positions):
            team.set_data(robot, position=position)
        lags.append(worst_error(team.step(rounds=10)) / np.linalg.norm(steps.mean(axis=0)))
    answers, last = team._simulation.agents["0"].answers - 1, team.solve()
    error = worst_error(last) / float(np.linalg.norm(positions.mean(axis=0)))
    return Followed(np.array(lags), answers, last.status, error)


def data_at(turn: int, state: Vector) -> dict[str, Any]:
    """A goal that circles, and a weight and a drag that swing."""
    angle = 0.03 * turn
    return {
        "state": state,
        "goal": 3.0 * np.array([np.cos(angle), np.sin(angle)]),
        "effort": 0.1 + 0.05 * np.sin(angle),
        "dynamics": DYNAMICS - 0.02 * np.sin(angle) ** 2 * np.diag([0, 0, 1, 1]),
    }


def mpc(names: tuple[str, ...]) -> tuple[Any, list[Any], dict[str, Any], Any]:
    """The cost, the constraints, a parameter for each of ``names``, and the inputs."""
    data = data_at(0, np.zeros(4))
    parameters = {
        name: cp.Parameter(np.shape(data[name]), name, value=data[name], nonneg=name == "effort")
        for name in names
    }
    data |= parameters
    x, u = cp.Variable((STEPS + 1, 4), name="x"), cp.Variable((STEPS, 2), name="u")
    goals = np.ones((STEPS, 1)) @ cp.reshape(data["goal"], (1, 2), order="C")
    cost = cp.sum_squares(x[1:, :2] - goals) + data["effort"] * cp.sum_squares(u)
    limits = [x[0] == data["state"], x[1:] == x[:-1] @ data["dynamics"].T + u @ PUSH.T]
    return cost, [*limits, u <= 1, u >= -1, x[1:, 2:] <= 2, x[1:, 2:] >= -2], parameters, u


def closed_loop(names: tuple[str, ...], turns: int) -> list[tuple[float, ...]]:
    """For each turn, the seconds to set, to set and step, and to re-solve; and our error."""
    cost, limits, parameters, inputs = mpc(names)
    problem = LocalProblem.from_cvxpy(cost, limits, parameters=list(parameters.values()))
    cached = cp.Problem(cp.Minimize(cost), limits)
    cached.solve(cp.CLARABEL, enforce_dpp=True)
    team, state, found = Team({"robot": problem}), np.zeros(4), []
    team.solve()
    for turn in range(1, turns + 1):
        new = {name: value for name, value in data_at(turn, state).items() if name in names}
        began = time.process_time()
        team.set_data("robot", **new)
        was_set = time.process_time()
        values = team.step().agents["robot"].values
        stepped = time.process_time()
        for name, value in new.items():
            parameters[name].value = value
        cached.solve(cp.CLARABEL)
        ended = time.process_time()
        error = abs(values["u"][0] - inputs.value[0]).max()
        found.append((was_set - began, stepped - began, ended - stepped, error))
        state = DYNAMICS @ state + PUSH @ inputs.value[0]
    return found
