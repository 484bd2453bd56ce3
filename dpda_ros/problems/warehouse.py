"""`assignment`, with robots that wait in front of a block of shelves and tasks among them."""

from __future__ import annotations

from typing import Any

from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.motion.traffic.routes import Routes
from dpda_ros.problems import assignment, fields

# The middles of the aisles of config/warehouse.yaml, and the places along each.
_AISLES = (2.0, 4.0, 6.0)
_PLACES = (2.5, 3.5, 6.5, 7.5)
_IN_A_ROW = 8


def build(
    position: Any = None,
    tasks: Any = None,
    tie_break: Any = 0.05,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
    floor_routes: Routes | None = None,
) -> LocalProblem:
    """Tasks that the aisles have no room for lie in rows beyond the shelves."""
    if position is None:
        row, column = divmod(index, _IN_A_ROW)
        position = [1.5 + column + fields.own_random(seed, index).uniform(-0.2, 0.2), -row]
    if tasks is None:
        places = fields.team_random(seed).permutation([(x, y) for y in _AISLES for x in _PLACES])
        beyond = [(1.5 + task % _IN_A_ROW, 8.0 + task // _IN_A_ROW) for task in range(count)]
        tasks = [*places.tolist(), *beyond][:count]
    return assignment.build(position, tasks, tie_break, index, count, seed, floor_routes)
