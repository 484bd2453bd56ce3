"""Restarts from the recent average, for iterates that circle the optimum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.methods.published.parts.balance import Gamma

# The average is taken if its residual is under this share of the last iterate's.
_GAIN = 0.7


class Restarts:
    """On a piecewise linear problem the iterates spiral in slowly, and their mean is the centre.

    The mean of a stretch moves by (last - first) / length a step, which the team holds against
    the latest move. All members end a stretch at one iteration, agreed a little ahead.
    """

    def __init__(self, gamma: Gamma) -> None:
        self._gamma = gamma
        self._number = self._posted = self._count = 0
        self._end, self._takes_mean, self._began = math.inf, False, 0
        self._first = self._sum = self._last = self._move = np.zeros((2, len(gamma.diagonal)))

    def after(self, number: int, state: Matrix) -> Matrix | None:
        """Take z and flow / γ after an iteration. Gives those to go on from, if they differ."""
        self._number, self._count = number, self._count + 1
        self._move, self._last, self._sum = state - self._last, state, self._sum + state
        if number < self._end:
            return None
        mean = self._sum / self._count if self._takes_mean else None
        self._first = self._last = state if mean is None else mean
        self._sum, self._count, self._end = np.zeros_like(state), 0, math.inf
        return mean

    def rescale(self, factor: Vector) -> None:
        scale = np.array([np.ones(len(factor)), 1 / factor])
        self._first, self._sum, self._last = (
            m * scale for m in (self._first, self._sum, self._last)
        )

    def statistics(self) -> Vector:
        drift = (self._last - self._first) / max(self._count, 1)
        energies = [sum(row @ self._gamma.times(row) for row in m) for m in (drift, self._move)]
        pace, self._posted = self._number - self._posted, self._number
        return np.array([self._number, pace, *energies])

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        number, pace = np.max(statistics, axis=0)[:2]
        drift, move = np.sum(statistics, axis=0)[2:]
        length = number - self._began
        if length < max(8, number / 8):
            return
        self._takes_mean = drift < _GAIN**2 * move
        if self._takes_mean or length > number / 2:
            self._end = self._began = number + pace + 1
