"""Give each task to one robot, at the least cost and within each robot's capacity."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros import terms
from dpda_ros.model.problem import TEAM_RANK
from dpda_ros.modeling.algebra.expression import derived
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.problems import fields

_TASKS_A_ROBOT = 4
# A generated capacity, as a share of what an even split of the tasks would take.
_TIGHTNESS = 0.9


def build(
    costs: Any = None,
    loads: Any = None,
    capacity: Any = None,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
) -> LocalProblem:
    """``costs`` and ``loads`` are this robot's, with one entry for each of the team's tasks."""
    if not fields.all_or_none(costs=costs, loads=loads, capacity=capacity):
        random, size = fields.own_random(seed, index), _TASKS_A_ROBOT * count
        costs, loads = random.integers(10, 51, size), random.integers(5, 26, size)
        # Each robot has room for one set of the tasks, so that the whole team is feasible.
        capacity = max(round(_TIGHTNESS * loads.sum() / count), loads[index::count].sum())
    costs = fields.vector(costs, "costs")
    loads = fields.vector(loads, "loads", len(costs))
    capacity = fields.number(capacity, "capacity")

    takes = terms.Variable(len(costs), "takes", integer=True)
    # The living robots deal out the duty to do each task in turn, so none is lost with a robot.
    rank, tasks = fields.parameter(np.array([index, count]), TEAM_RANK), np.arange(len(costs))
    duties = derived(lambda own: tasks % own[1] == own[0], tasks.shape, rank)
    problem = LocalProblem.from_terms(
        minimize=costs @ takes,
        subject_to={"yes or no": terms.box(takes, 0.0, 1.0), "capacity": loads @ takes <= capacity},
        coupled={"tasks": takes == duties},
        parameters=[rank],
    )
    return fields.with_data(problem, costs=costs, loads=loads, capacity=capacity)
