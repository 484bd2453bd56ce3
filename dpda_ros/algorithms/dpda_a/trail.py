"""Extrapolation from the trail that the iterates leave, decided by the whole team.

Near the answer a run of steps acts as one affine map, whose slow modes spiral or creep in. The
trail is a row of means over equal windows. The combination of them whose moves cancel best is
free of those modes (reduced rank extrapolation, a form of Anderson's method). Where no
combination helps but the trail is straight, the team strides on along it.

Only inner products of moves leave an agent. A leap is merely a new start, so it cannot change
the answer.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dpda_ros.algorithms.dpda_a.penalty import Penalty
from dpda_ros.algorithms.local.linear import solve_definite
from dpda_ros.model.functions import Matrix, Vector

# A leap must promise to cut the move to this share, and be at most this many moves long.
_GAIN, _FARTHEST = 0.6, 100.0
# After a leap that left the moves this much longer, the next is shorter, down to this length.
_WORSE, _NEAREST = 1.5, 4.0
# A trail is straight if its squared length is this share of the most that its moves allow.
_STRAIGHT = 0.8
_MOVES = 8
_PAIRS = np.triu_indices(_MOVES)
# Where each entry of the full matrix of products is among the pairs.
_PLACES = np.zeros((_MOVES, _MOVES), dtype=np.intp)
_PLACES[_PAIRS] = _PLACES.T[_PAIRS] = np.arange(len(_PAIRS[0]))
_EYE, _ONES = np.eye(_MOVES), np.ones(_MOVES)
_RIDGES = [10.0**power for power in range(-9, 1)]
FIGURES = 1 + len(_PAIRS[0])


def window_of(length: float) -> int:
    return max(round(length / (_MOVES + 1)), 1)


def steps_of(length: float) -> int:
    return (_MOVES + 1) * window_of(length)


class Trail:
    """About ``length`` steps. A state has z in its first row, and the live flows below."""

    def __init__(self, length: float) -> None:
        self.window, self.steps_left = window_of(length), steps_of(length)
        # Sums over the last windows. They slide on while the team confers, so no step is wasted.
        self._states: deque[Matrix] = deque(maxlen=_MOVES + 1)
        self._sum: Matrix | None = None
        self._steps = 0
        self.is_spoilt = False

    def spoil(self) -> None:
        """The links have changed, so earlier states no longer fit."""
        self.is_spoilt = self._steps > 0

    def record(self, state: Matrix) -> None:
        self._steps += 1
        self.steps_left -= 1
        if self.is_spoilt:
            return
        if self._sum is None:
            self._sum = state.copy()
        else:
            self._sum += state
        if self._steps % self.window == 0:
            self._states.append(self._sum)
            self._sum = None

    def figures(self, penalty: Penalty) -> tuple[list[float], Vector]:
        """Whether the trail is spoilt, and the inner products of its moves."""
        if self.is_spoilt:
            return [1.0], np.zeros(FIGURES - 1)
        moves = self._moves()
        weighted = penalty.weighted(moves).reshape(_MOVES, -1)
        return [0.0], moves.reshape(_MOVES, -1).dot(weighted.T)[_PAIRS]

    def leap(self, shares: Vector) -> Matrix:
        """The last state, plus a share of each move."""
        last = self._states[-1]
        return last / self.window + shares.dot(self._moves().reshape(_MOVES, -1)).reshape(
            last.shape
        )

    def _moves(self) -> Matrix:
        sums = np.array(self._states)
        return (sums[1:] - sums[:-1]) / self.window


class Navigator:
    """Chooses leaps from the team's summed figures, and so chooses alike at every member."""

    def __init__(self) -> None:
        self._stride, self._reach = 1.0, _FARTHEST
        # The speed before the last leap, and the leap's length in moves.
        self._last: tuple[float, float] | None = None

    def shares(self, figures: Vector, window: int) -> Vector | None:
        stride, self._stride = self._stride, 1.0
        last, self._last = self._last, None
        spoilt, *listed = figures.tolist()
        if spoilt or not (math.isfinite(sum(listed)) and listed[-1] > 0):
            return None
        speed, products = listed[-1] ** 0.5 / window, (figures[1:] / listed[-1])[_PLACES]
        # Far from where it was measured the map is another, and a leap leaves things worse.
        if last is not None and speed > _WORSE * last[0]:
            self._reach = max(last[1] / 4, _NEAREST)
        else:
            self._reach = min(2 * self._reach, _FARTHEST)
        steadying = _EYE * (products.diagonal() + 1)
        for ridge in _RIDGES:
            weights = solve_definite(products + ridge * steadying, _ONES)
            weights /= weights.dot(_ONES)
            shares = weights - np.add.accumulate(weights)
            if shares.dot(products).dot(shares) <= self._reach**2:
                break
        if weights.dot(products).dot(weights) >= _GAIN**2:
            if products.sum() < _STRAIGHT * _MOVES * products.trace():
                return None
            # The move that cannot be cancelled is the drift, without the spirals around it.
            shares += min(stride * _MOVES, self._reach) * weights
            self._stride = min(2 * stride, 8.0)
        self._last = (speed, abs(shares.dot(products).dot(shares)) ** 0.5)
        return shares
