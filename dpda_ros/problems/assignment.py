"""Give each robot a task of its own, with the least total of squared route lengths."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dpda_ros import terms
from dpda_ros.model.functions import Vector
from dpda_ros.model.problem import TEAM_RANK
from dpda_ros.modeling.algebra.expression import derived
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.motion.traffic.routes import Routes
from dpda_ros.problems import fields

# In lengths of the robot's longest route.
_UNREACHABLE = 10.0


def build(
    position: Any = None,
    tasks: Any = None,
    tie_break: Any = 0.05,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
    floor_routes: Routes | None = None,
) -> LocalProblem:
    """A linear program, whose only optimum is an integer assignment once ties are broken."""
    random = fields.own_random(seed, index)
    drawn = random.uniform(0.0, 10.0, 2)
    position = fields.vector(fields.given(position, drawn), "position")
    if tasks is None:
        tasks = fields.team_random(seed).uniform(0.0, 10.0, (count, len(position)))
    tasks = fields.matrix(tasks, "tasks", columns=len(position))
    tie_break = fields.number(tie_break, "tie_break")

    # With a tie, fractional assignments are optimal too, and put a goal between two tasks.
    preference = tie_break * _squared_spacing(tasks) * random.uniform(size=len(tasks))
    position = fields.parameter(position, "position")
    if floor_routes and position.size == 2:
        squares = derived(partial(_squared_routes, floor_routes, tasks), (len(tasks),), position)
    else:
        # Squared in place, since expanding the square would lose digits in map coordinates.
        squares = derived(np.square, tasks.shape, tasks - position).sum(axis=1)
    # The living robots deal out the tasks' supply in turn, so none is lost with a robot.
    rank = fields.parameter(np.array([index, count]), TEAM_RANK)
    offered = derived(lambda own: np.arange(len(tasks)) % own[1] == own[0], (len(tasks),), rank)
    choice, goal = terms.Variable(len(tasks), "choice"), terms.Variable(position.size, "goal")
    coupled = {"tasks": choice <= offered}
    subject_to = {"one task": terms.simplex(choice), "goal": goal == choice @ tasks}
    if len(tasks) < count:
        # Each robot that has no task to deal out lets one robot stay where it is.
        stays = 1 - choice.sum()
        coupled["idle"] = stays <= derived(lambda own: own[0] >= len(tasks), (), rank)
        subject_to = {
            "no negative share": choice >= 0,
            "one task at most": stays >= 0,
            "goal": goal == choice @ tasks + stays * position,
        }
    problem = LocalProblem.from_terms(
        minimize=(squares + preference) @ choice,
        subject_to=subject_to,
        coupled=coupled,
        parameters=[position, rank],
    )
    return fields.with_data(problem, position=position, tasks=tasks, tie_break=tie_break)


def _squared_routes(routes: Routes, tasks: Vector, position: Vector) -> Vector:
    start, ends = complex(*position), tasks @ [1, 1j]
    lengths = routes.lengths(start, ends)
    # A task that the robot cannot reach must cost more than any other, and still be finite.
    longest = max(lengths[np.isfinite(lengths)].max(initial=0.0), abs(ends - start).max())
    return np.minimum(lengths, _UNREACHABLE * longest) ** 2


def _squared_spacing(tasks: Vector) -> float:
    """The typical squared distance from a task to the nearest other place."""
    places = np.unique(tasks, axis=0)
    if len(places) == 1:
        return 1.0
    sample = places[:: 1 + len(places) // 50]
    squares = ((sample[:, None] - places) ** 2).sum(axis=2)
    return float(np.median(np.partition(squares, 1, axis=1)[:, 1]))
