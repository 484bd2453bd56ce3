"""Anderson acceleration, decided by the whole team.

Near the answer a run of steps acts as one affine map, whose slow modes spiral or creep in. The
history is a row of means of the state over equal segments of a window. The combination of them
whose differences cancel best is free of those modes (reduced rank extrapolation, a form of
Anderson's method).

Only inner products of differences leave an agent. An extrapolation is merely a new start, so it
cannot change the answer.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.subproblem.newton import solve_definite
from dpda_ros.solver.thresholds import ACCELERATION

MEMORY = ACCELERATION.memory
PAIRS = np.triu_indices(MEMORY)
# Where each entry of the full matrix of inner products is among the pairs.
_PLACES = np.zeros((MEMORY, MEMORY), dtype=np.intp)
_PLACES[PAIRS] = _PLACES.T[PAIRS] = np.arange(len(PAIRS[0]))
_EYE, _ONES = np.eye(MEMORY), np.ones(MEMORY)
_RIDGES = [10.0**power for power in range(-9, 1)]


def segment_steps(length: float) -> int:
    """The steps in each segment of a window of about ``length`` steps."""
    return max(round(length / (MEMORY + 1)), 1)


def window_steps(length: float) -> int:
    """The exact length of such a window."""
    return (MEMORY + 1) * segment_steps(length)


def padded(state: Matrix, rows: int) -> Matrix:
    """An earlier state, with zeros for the links that were made since."""
    if len(state) == rows:
        return state
    return np.concatenate([state, np.zeros((rows - len(state), state.shape[1]))])


class History:
    """The means of the state over the last segments. A state is z, and the edge duals below it.

    Segments follow the team's clock from ``start`` on, so they are equally long at all members,
    even where some make fewer steps.
    """

    def __init__(self, start: int, length: float) -> None:
        self.segment, self.end = segment_steps(length), start + window_steps(length)
        self._segment_end = start + self.segment
        # The window slides on while the team decides, so that no step is wasted.
        self._means: deque[Matrix] = deque(maxlen=MEMORY + 1)
        self._sum: Matrix = None
        self._count = 0

    @property
    def is_full(self) -> bool:
        return len(self._means) > MEMORY

    def record(self, state: Matrix, clock: int) -> None:
        """Add the state after the step that ended at ``clock``."""
        self._sum = padded(self._sum, len(state)) + state if self._count else state
        self._count += 1
        if clock >= self._segment_end:
            ended = (clock - self._segment_end) // self.segment + 1
            self._means.extend([self._sum / self._count, *[state] * min(ended - 1, MEMORY)])
            self._segment_end, self._count = self._segment_end + ended * self.segment, 0

    def differences(self, rows: int) -> Matrix:
        """The change from each segment's mean to the next, for states of so many rows."""
        means = np.array([padded(mean, rows) for mean in self._means])
        return means[1:] - means[:-1]

    def extrapolate(self, coefficients: Vector, rows: int) -> Matrix:
        """The last mean, plus a multiple of each difference."""
        return padded(self._means[-1], rows) + np.tensordot(coefficients, self.differences(rows), 1)


def speeds(inner_products: Vector) -> Vector:
    """The length of each difference, from their inner products."""
    return np.asarray(np.sqrt(abs(inner_products[_PLACES.diagonal()])))


def coefficients(inner_products: Vector, is_noisy: bool) -> Vector | None:
    """What to add of each difference, given their inner products. None if nothing helps."""
    newest = float(inner_products[-1])
    if not (math.isfinite(inner_products.sum()) and newest > 0):
        return None
    products = (inner_products / newest)[_PLACES]
    if is_noisy and products.sum() / (MEMORY * products.trace()) < ACCELERATION.straight_if_noisy:
        return None
    # Find the weights whose mean of the differences is least, within the trust radius.
    regularizer = _EYE * (products.diagonal() + 1)
    for ridge in _RIDGES:
        weights = solve_definite(products + ridge * regularizer, _ONES)
        weights /= weights.dot(_ONES)
        found: Vector = weights - np.add.accumulate(weights)
        if found.dot(products).dot(found) <= ACCELERATION.trust_radius**2:
            break
    return found if weights.dot(products).dot(weights) < ACCELERATION.gain**2 else None
