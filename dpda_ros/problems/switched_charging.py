"""Switch chargers on and off over a night at the least cost, under one limit on the grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from dpda_ros import terms
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.problems import fields

_SLOTS = 24
# Kilowatts of the grid for each robot, where no limit is given.
_SHARE = 2.5


def build(
    power: Any = None,
    need: Any = None,
    tariff: Any = None,
    slot_time: Any = 1 / 3,
    grid_limit: Any = None,
    index: int = 0,
    count: int = 1,
    seed: int = 0,
) -> LocalProblem:
    """Powers are kW, energies kWh and ``slot_time`` hours. The tariff has one price a slot."""
    drawn = fields.team_random(seed).uniform(0.15, 0.35, _SLOTS).round(3)
    tariff = fields.vector(fields.given(tariff, drawn), "tariff")
    hours, random = fields.number(slot_time, "slot_time"), fields.own_random(seed, index)
    power = fields.number(fields.given(power, round(random.uniform(3.0, 5.0), 1)), "power")
    # A generated need takes about a third of the slots, and even one robot fits the grid.
    slots = random.uniform(0.2, 0.45) * len(tariff)
    need = fields.number(fields.given(need, round(slots * hours * power, 1)), "need")
    limit = fields.given(grid_limit, max(_SHARE * count, 5.0))
    limit = fields.vector(
        np.full(len(tariff), limit) if np.ndim(limit) == 0 else limit, "grid_limit", len(tariff)
    )

    is_on = terms.Variable(len(tariff), "on", integer=True)
    problem = LocalProblem.from_terms(
        minimize=hours * power * (tariff @ is_on),
        subject_to={
            "on or off": terms.box(is_on, 0.0, 1.0),
            "need": hours * power * is_on.sum() >= need,
        },
        coupled={"grid": power * is_on <= limit / count},
    )
    return fields.with_data(
        problem, power=power, need=need, tariff=tariff, slot_time=hours, grid_limit=limit
    )
