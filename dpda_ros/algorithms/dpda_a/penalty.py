"""The penalty on disagreement: the team's stiffness, times a factor that each tie learns.

The factor moves towards the one at which flows and values travel equally far. That rule does not
depend on where the origin is, and it speeds up whichever side is creeping. Within a small
range it gives way to the factor at which they are equally large, which is steadier.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

import numpy as np

from dpda_ros.algorithms.method import Team
from dpda_ros.model.functions import Matrix, Vector

# Logarithms: the factor's range, its largest step, and how far sizes may bias the step.
_WIDEST, _LARGEST_STEP, _LARGEST_BIAS = math.log(1e8), math.log(10.0), 0.5
# Moves this small against the sizes, both squared, are rounding.
_NOISE = 1e-26


class Penalty:
    """Shared variables under one Gram matrix count as one tie."""

    def __init__(self, team: Team, learned: Sequence[Vector]) -> None:
        self._team, self._shared = team, team.layout.shared_size
        starts = [span.start for span in team.layout.spans.values()]
        if team.gram is not None:
            starts = [0, *(start for start in starts if start >= self._shared)]
            self._inverse = np.linalg.inv(team.gram)
        self._starts = np.array(starts, dtype=np.intp)
        self._is_price = [start >= self._shared for start in starts]
        self._sizes = [b - a for a, b in zip(starts, [*starts[1:], team.layout.size], strict=False)]
        known = [logs.tolist() for logs in learned if len(logs) == len(starts)]
        self.is_learned = bool(known)
        self.figure_count = 4 * len(starts)
        columns = zip(*known or [[0.0] * len(starts)], strict=True)
        self._set([_clipped(statistics.median(column), _WIDEST) for column in columns])

    def _set(self, logs: list[float]) -> None:
        self.logs = logs
        factors = [math.exp(log) for log in logs]
        self.diagonal = self._team.stiffness * np.array(factors).repeat(self._sizes)
        self._factor = factors[0] if factors else 1.0
        self.gram = None if self._team.gram is None else self._team.gram * self._factor

    def times(self, values: Matrix) -> Matrix:
        """The penalty on z, or on each row."""
        product = values * self.diagonal
        if self.gram is not None:
            product[..., : self._shared] = values[..., : self._shared] @ self.gram
        return product

    def weighted(self, states: Matrix) -> Matrix:
        """States times the metric in which a step does not expand. z counts once for each link."""
        weighted = self._divided(states)
        weighted[:, 0] = max(states.shape[1] - 1, 1) * self.times(states[:, 0])
        return weighted

    def _divided(self, flows: Matrix) -> Matrix:
        quotient = flows / self.diagonal
        if self.gram is not None:
            quotient[..., : self._shared] = (
                flows[..., : self._shared] @ self._inverse / self._factor
            )
        return quotient

    def figures(self, state: Matrix, move: Matrix, kept: Sequence[Vector]) -> Vector:
        """For each tie, this agent's part of the squared sizes and moves, of z and of the flows."""
        both = np.array([state, move])
        products = both * self.weighted(both)
        # From here on the second row stands for all flows.
        parts = np.empty((2, 2, state.shape[1]))
        parts[:, 0], parts[:, 1] = products[:, 0], np.add.reduce(products[:, 1:], 1)
        if kept:
            parts[0, 1] += (kept * self._divided(np.array(kept))).sum(axis=0)
        sums: Vector = np.add.reduceat(parts, self._starts, 2)
        return abs(sums).ravel()

    def adapt(self, figures: Vector) -> None:
        """Go half of the way, given the team's summed figures."""
        ties = zip(self.logs, self._is_price, figures.reshape(4, -1).T.tolist(), strict=True)
        self._set([_clipped(log + _step(is_price, *own), _WIDEST) for log, is_price, own in ties])


def _step(is_price: bool, values: float, flows: float, moved: float, flowed: float) -> float:
    # A price of zero says nothing about the penalty that it needs once its coupling binds.
    if (is_price and not values) or moved + flowed < _NOISE * (values + flows):
        return 0.0
    step = (_log(flowed) - _log(moved)) / 4
    step += _clipped((_log(flows) - _log(values)) / 4 - step, _LARGEST_BIAS)
    return _clipped(step, _LARGEST_STEP)


def _log(size: float) -> float:
    return math.log(size) if size > 0 else -math.inf


def _clipped(number: float, limit: float) -> float:
    """Zero for a NaN."""
    return 0.0 if math.isnan(number) else min(max(number, -limit), limit)
