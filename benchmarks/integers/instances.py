"""Mixed-integer teams as matrices, which both we and the other solvers are given."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dpda_ros import LocalProblem, terms
from dpda_ros.model.functions import Vector


class Part(NamedTuple):
    """One agent: minimise cost'x + squares'x^2, with rows @ x <= limits and 0 <= x <= upper.

    Its first ``integers`` entries are whole. The team's ``use @ x`` sum to at most ``supply``.
    """

    cost: Vector
    squares: Vector
    rows: Vector
    limits: Vector
    upper: Vector
    integers: int
    use: Vector


class Instance(NamedTuple):
    """With ``is_equality`` the supply must be used up."""

    parts: list[Part]
    supply: Vector
    is_equality: bool

    def problems(self) -> dict[str, LocalProblem]:
        return {f"agent_{n:03}": self._problem(part) for n, part in enumerate(self.parts)}

    def _problem(self, part: Part) -> LocalProblem:
        x = terms.Variable(part.integers, "whole", integer=True)
        if rest := len(part.cost) - part.integers:
            x = terms.concatenate([x, terms.Variable(rest, "real")])
        cost = part.cost @ x
        if (squared := np.flatnonzero(part.squares)).size:
            cost = cost + terms.sum_squares(np.sqrt(part.squares[squared]) * x[squared])
        use, share = part.use @ x, self.supply / len(self.parts)
        return LocalProblem.from_terms(
            cost,
            [x >= 0, x <= part.upper, part.rows @ x <= part.limits],
            coupled={"rows": use == share if self.is_equality else use <= share},
        )


def assignment(path: Path) -> Instance:
    """A generalised assignment problem, in the OR-Library's format."""
    numbers = np.array(path.read_text().split(), float)
    agents, tasks = map(int, numbers[:2])
    costs, loads = numbers[2:-agents].reshape(2, agents, tasks)
    ones = np.ones(tasks)
    parts = [
        Part(cost, 0 * ones, load[None], np.array([capacity]), ones, tasks, np.eye(tasks))
        for cost, load, capacity in zip(costs, loads, numbers[-agents:], strict=True)
    ]
    return Instance(parts, ones, True)


def chargers(count: int, seed: int, slots: int = 24) -> Instance:
    """On/off chargers that must reach a charge and not pass their capacity, under a grid limit."""
    random, hours = np.random.default_rng([seed, count]), 8 / slots
    tariff, parts = random.uniform(19, 35, slots), []
    for _ in range(count):
        power, capacity = random.uniform(3, 5), random.uniform(8, 16)
        start, wanted = capacity * random.uniform(0.2, 0.4), capacity * random.uniform(0.55, 0.8)
        gain = np.full(slots, hours * power * random.uniform(0.92, 0.98))
        own = tariff + random.uniform(-0.3, 0.3, slots)
        rows, limits = np.array([gain, -gain]), np.array([capacity - start, start - wanted])
        ones = np.ones(slots)
        parts.append(
            Part(hours * power * own, 0 * ones, rows, limits, ones, slots, power * np.eye(slots))
        )
    return Instance(parts, np.full(slots, 1.1 * count), False)


def generators(count: int, seed: int, is_quadratic: bool, hours: int = 24) -> Instance:
    """Unit commitment, with least outputs, ramps, start-up costs, and least times up and down."""
    random = np.random.default_rng([seed, count])
    parts = [_generator(random, hours, is_quadratic) for _ in range(count)]
    capacity = sum(part.upper[-1] for part in parts)
    shape = 0.58 - 0.22 * np.cos(2 * np.pi * (np.arange(hours) - 3) / hours)
    return Instance(parts, capacity * (shape + random.uniform(-0.03, 0.03, hours)), True)


def _generator(random: np.random.Generator, hours: int, is_quadratic: bool) -> Part:
    """Its vector is whether it is on in each hour, whether it starts, and its output."""
    most = random.uniform(50, 400)
    least, ramp = most * random.uniform(0.2, 0.4), most * random.uniform(0.5, 0.8)
    on, starts, output = np.split(np.eye(3 * hours), 3)
    span = random.integers(1, 6)
    recent = np.tri(hours) - np.tri(hours, k=-span)
    change = np.diff(output, axis=0)
    rows = [
        (output - most * on, 0.0),
        (least * on - output, 0.0),
        (np.diff(on, axis=0) - starts[1:], 0.0),
        (recent @ starts - on, 0.0),
        ((recent @ starts)[span:] + on[:-span], 1.0),
        (np.vstack([change, -change]), ramp),
    ]
    costs = most * random.uniform(1.5, 4), most * random.uniform(3, 12), random.uniform(15, 30)
    curvature = is_quadratic * random.uniform(1, 4) / most
    return Part(
        np.repeat(costs, hours),
        np.repeat([0.0, 0.0, curvature], hours),
        np.vstack([matrix for matrix, _ in rows]),
        np.concatenate([np.full(len(matrix), limit) for matrix, limit in rows]),
        np.repeat([1.0, 1.0, most], hours),
        hours,
        output,
    )
