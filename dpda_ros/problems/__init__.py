"""The built-in problems, one in each file. Each file's ``build`` makes one agent's problem."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

import numpy as np

from dpda_ros.modeling.problem import LocalProblem

_NAMES = (
    "assignment",
    "basis_pursuit",
    "charging",
    "crossing",
    "formation",
    "l1_least_squares",
    "lasso",
    "network_utility",
    "platoon",
    "pose_graph",
    "power_allocation",
    "rendezvous",
    "sensor_selection",
    "slam",
    "svm",
    "switched_charging",
    "task_allocation",
    "tracking",
    "unicycles",
    "warehouse",
)
BUILT_IN: dict[str, Callable[..., LocalProblem]] = {
    name: import_module(f"{__name__}.{name}").build for name in _NAMES
}


def no_problem() -> LocalProblem:
    """What the agent of a robot that only drives holds. Such an agent is a team of its own."""
    return LocalProblem(size=1, variables={}, linear=np.zeros(1))
