"""Nonlinear model predictive control: unicycles plan their paths, and keep a formation."""

from __future__ import annotations

import importlib.util
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.problems import fields, formation

_STEPS, _STEP_TIME = 10, 0.3
# The most speed in m/s, and the most turn in rad/s.
_LIMITS = np.array([0.5, 1.5])
# The weights of the centre's distance from the target, and of the commands. A robot's slot has 1.
_TARGET_WEIGHT, _EFFORT = 0.05, (0.1, 0.05)


def build(
    position: Any = None,
    heading: Any = None,
    target: Any = (8.0, 5.0),
    offset: Any = None,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
) -> LocalProblem:
    """The team agrees on the path of its ``center``. Each ``command`` is a speed and a turn."""
    if not importlib.util.find_spec("casadi"):
        raise InputError("unicycles needs CasADi; run: pip install casadi")
    import casadi as ca

    random = fields.own_random(seed, index)
    offset = fields.vector(fields.given(offset, formation.ring_slot(index, count)), "offset", 2)
    drawn = 5.0 + offset + random.uniform(-0.7, 0.7, 2), random.uniform(-1.0, 1.0)
    data = {
        "position": fields.vector(fields.given(position, drawn[0]), "position", 2),
        "heading": fields.number(fields.given(heading, drawn[1]), "heading", -np.inf),
        "target": fields.vector(target, "target", 2),
        "offset": offset,
    }
    opti = ca.Opti()
    given = {name: opti.parameter(np.size(value)) for name, value in data.items()}
    for name, value in data.items():
        opti.set_value(given[name], value)
    commands, center = opti.variable(_STEPS, 2), opti.variable(_STEPS, 2)
    # The path follows from the commands, so a new pose, even a full turn on, needs no new guess.
    turns = _STEP_TIME * commands[:, 1]
    headings = given["heading"] + ca.cumsum(turns) - turns / 2
    steps = _STEP_TIME * commands[:, 0] * ca.horzcat(ca.cos(headings), ca.sin(headings))
    here, goal, slot = (ca.repmat(given[n].T, _STEPS) for n in ("position", "target", "offset"))
    path = here + ca.cumsum(steps, 0)
    cost = ca.sumsqr(path - slot - center) + _TARGET_WEIGHT * ca.sumsqr(center - goal)
    for column, (limit, effort) in enumerate(zip(_LIMITS, _EFFORT, strict=True)):
        opti.subject_to(opti.bounded(-limit, commands[:, column], limit))
        cost += effort * ca.sumsqr(commands[:, column])
    opti.minimize(cost)
    opti.set_initial(
        commands, _first_commands(data["target"] + offset - data["position"], data["heading"])
    )
    opti.set_initial(center, opti.value(path - slot, opti.initial()))
    shown = {"command": commands[0, :], "path": path, "goal": path[-1, :]}
    problem = LocalProblem.from_casadi(opti, shown, {"center": center}, parameters=given)
    return fields.with_data(problem, **data)


def _first_commands(way: Vector, heading: float) -> Matrix:
    """Turn towards the slot, and drive. From a standing guess a team may find a poor optimum."""
    commands = np.zeros((_STEPS, 2))
    for command in commands:
        bearing = np.angle(complex(*way) * np.exp(-1j * heading))
        command[:] = np.clip([np.hypot(*way) * np.cos(bearing), 2 * bearing], -_LIMITS, _LIMITS)
        way = way - _STEP_TIME * command[0] * fields.direction(heading)
        heading += _STEP_TIME * command[1]
    return commands
