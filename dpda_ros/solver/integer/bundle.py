"""The model of the dual function that some columns give, and a proximal step on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Vector
from dpda_ros.solver.integer.pool import ColumnPool, Indices
from dpda_ros.solver.integer.proximal import proximal_weights

# The step is worked out on the best so many columns for each row and agent, and at least so many.
_WORKING_SHARE, _LEAST_WORKING, _MOST_PASSES = 2, 150, 4
# The share of its terms by which a ray's priced cost may be negative.
_RAY_TOLERANCE = 1e-9


class Mixture(NamedTuple):
    """Weights on some columns, the prices that go with them, and what they miss of each row."""

    columns: Indices
    weights: Vector
    prices: Vector
    residual: Vector


class Bundle:
    """The ``columns`` that a node allows. The model is never below the true dual function."""

    def __init__(self, pool: ColumnPool, columns: Indices, has_cost: bool) -> None:
        self._pool, self.columns = pool, columns
        self._costs, self._uses = has_cost * pool.costs[columns], pool.uses[columns]
        self._owners = np.where(pool.is_ray[columns], -1, pool.agents[columns])
        self.is_complete = len(np.unique(self._owners[self._owners >= 0])) == pool.agent_count

    def value(self, prices: Vector) -> float:
        """The model at some prices. It is minus infinity where a ray lowers the cost."""
        excess, least = self._excess(prices)
        rays = self._owners < 0
        terms = abs(self._costs[rays]) + abs(self._uses[rays]) @ abs(prices)
        return -math.inf if (excess[rays] < -_RAY_TOLERANCE * terms).any() else float(least.sum())

    def excess(self, prices: Vector) -> Vector:
        """By how much each column's priced cost is above its agent's least."""
        return self._excess(prices)[0]

    def step(self, centre: Vector, length: float, accuracy: float) -> Mixture:
        """The prices that maximise the model, less their squared move over twice the ``length``."""
        pool, excess = self._pool, self.excess(centre)
        most = max(_WORKING_SHARE * (len(centre) + pool.agent_count), _LEAST_WORKING)
        is_working = (excess <= np.sort(excess)[:most][-1]) | (self._owners < 0)
        is_working[-3 * pool.agent_count :] = True
        # An inequality's slack is a ray with no cost.
        slacks = np.eye(len(centre))[pool.rows.is_inequality]
        for _ in range(_MOST_PASSES):
            working = np.flatnonzero(is_working)
            weights, move = proximal_weights(
                np.append(excess[working], slacks @ centre) / length,
                np.vstack([self._uses[working], slacks]),
                np.append(self._owners[working], np.full(len(slacks), -1)),
                pool.agent_count,
                max(accuracy / length, 1e-18),
            )
            prices = centre + length * move
            prices[pool.rows.is_inequality] = np.maximum(prices[pool.rows.is_inequality], 0.0)
            after, least = self.excess(prices), np.full(pool.agent_count + 1, np.inf)
            np.minimum.at(least, self._owners[working], after[working])
            is_missed = ~is_working & (after < least[self._owners] - 100 * accuracy)
            if not is_missed.any():
                break
            is_working |= after <= max(np.sort(after)[: most // 2][-1], 0.0)
            is_working |= is_missed & (np.cumsum(is_missed) <= most)
        return Mixture(self.columns[working], weights[: len(working)], prices, move)

    def _excess(self, prices: Vector) -> tuple[Vector, Vector]:
        priced, least = (
            self._costs + self._uses @ prices,
            np.full(self._pool.agent_count + 1, np.inf),
        )
        np.minimum.at(least, self._owners, priced)
        least[-1] = 0.0
        return priced - least[self._owners], least[:-1]
