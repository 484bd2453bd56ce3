"""Adaptive rho: ADMM's penalty P on disagreement, and how the team learns it from the iterates.

ADMM is quickest where values and edge duals travel equally far, measured with P and with its
inverse. That rule depends neither on units nor on where the origin is. It is applied twice:

- to each block as a whole, from the first steps on;
- in a solve that takes long, to each direction. That widens the narrow angles between the agents'
  constraints, along which ADMM would creep.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm.metric import metric_of
from dpda_ros.solver.arrays import symmetric
from dpda_ros.solver.layout import BlockLayout
from dpda_ros.solver.method import PIECE
from dpda_ros.solver.thresholds import PENALTY

_WIDEST = math.log(PENALTY.widest_factor)


class _Shape(Enum):
    """What the members report of the covariance of their moves."""

    NOTHING, DIAGONAL, MATRIX = range(3)

    def length(self, size: int) -> int:
        return (0, size, size * (size + 1) // 2)[self.value]


class Penalty:
    """P, as one metric on x and one on y. It never changes; ``adapted`` gives the next one.

    ``first`` gives both for the blocks of ``layout``, each as a matrix or a diagonal, and
    ``may_correlate`` says for each whether it may learn a matrix. So many ``members`` pool their
    statistics, and ``learned`` is what each has from an earlier solve.
    """

    def __init__(
        self,
        layout: BlockLayout,
        first: Sequence[Matrix],
        may_correlate: Sequence[bool],
        members: int,
        learned: Sequence[Vector] = (),
    ) -> None:
        self._layout, self._may_correlate, self._members = layout, may_correlate, members
        self.spans = slice(0, layout.shared_size), slice(layout.shared_size, layout.size)
        self._is_price = np.array([not block.is_shared for block in layout.blocks], bool)
        self.metrics = [metric_of(entries) for entries in first]
        # For each block, the logarithms of its factor so far and of the change last wanted.
        self.learned = self._wanted = np.zeros(len(layout.blocks))
        self._gain = np.ones(len(layout.blocks))
        known = [logs for logs in learned if len(logs) == len(layout.blocks)]
        self.is_learned = bool(known)
        self._set_shapes([_Shape.NOTHING] * 2)
        self._rescale(np.nan_to_num(np.median(known, axis=0)) if known else self.learned)

    def times(self, rows: Matrix) -> Matrix:
        """P times a vector, or times each row."""
        if self._diagonal is not None:
            return rows * self._diagonal
        pairs = zip(self.metrics, self.spans, strict=True)
        return np.concatenate([metric.times(rows[..., span]) for metric, span in pairs], -1)

    def whitened(self, values: Matrix, duals: Matrix) -> tuple[Matrix, Matrix]:
        """Values and duals in the coordinates in which P is the identity."""
        pairs = zip(self.metrics, self.spans, strict=True)
        of_x, of_y = (m.whitened(values[..., span], duals[..., span]) for m, span in pairs)
        return np.concatenate([of_x[0], of_y[0]], -1), np.concatenate([of_x[1], of_y[1]], -1)

    def read_whitened(
        self, their_z: Matrix, their_f: Matrix, z: Vector, f: Matrix
    ) -> tuple[Matrix, Matrix]:
        """A peer's z and f from whitened ones. At a NaN it is taken to agree with this agent's."""
        own_z, own_f = self.whitened(z, f)
        misses = np.where(np.isnan(their_z), 0.0, [their_z - own_z, their_f + own_f])
        pairs = zip(self.metrics, self.spans, strict=True)
        of_x, of_y = (metric.unwhitened(*misses[..., span]) for metric, span in pairs)
        z_miss, f_miss = (np.concatenate(parts, -1) for parts in zip(of_x, of_y, strict=True))
        return z + z_miss, f_miss - f

    def weighted(self, states: Matrix, degree: int) -> Matrix:
        """States times the metric in which a step does not expand. z counts once for each link."""
        if self._diagonal is not None:
            weighted = states / self._diagonal
        else:
            pairs = zip(self.metrics, self.spans, strict=True)
            weighted = np.concatenate([m.inverse_times(states[..., span]) for m, span in pairs], -1)
        weighted[..., 0, :] = degree * self.times(states[..., 0, :])
        return weighted

    def statistics(self, state: Matrix, move: Matrix, differences: Matrix, degree: int) -> Vector:
        """This agent's part of each block's squared sizes and moves, and of the covariances.

        ``move`` is that over the window, and ``differences`` are those of its history.
        """
        squares = []
        for own in (state, move):
            products = own * self.weighted(own, degree)
            squares += [products[0], products[1:].sum(axis=0)]
        found = [np.add.reduceat(squares, self._layout.starts, 1).ravel()]
        for metric, span, shape in zip(self.metrics, self.spans, self._shapes, strict=True):
            if shape is _Shape.NOTHING:
                continue
            values, duals = differences[:, 0, span], differences[:, 1:, span]
            for moves in metric.whitened(degree**0.5 * values, duals.reshape(-1, metric.size)):
                if shape is _Shape.DIAGONAL:
                    found.append((moves * moves).sum(axis=0))
                else:
                    found.append((moves.T @ moves)[np.triu_indices(metric.size)])
        return np.concatenate(found)

    def adapted(self, statistics: Vector, steps: float, is_quick: bool) -> Penalty:
        """The next penalty, given the team's summed statistics and its steps so far.

        A solve that ``is_quick`` is spared the bytes of the next covariances.
        """
        new = copy.copy(self)
        end = 4 * len(self.learned)
        squares = abs(statistics[:end].reshape(4, -1))
        new.metrics = list(self.metrics)
        for side, (metric, shape) in enumerate(zip(self.metrics, self._shapes, strict=True)):
            if shape is _Shape.NOTHING and metric.is_diagonal:
                continue
            start, end = end, end + 2 * shape.length(metric.size)
            own = self._is_price == side
            summed = abs(statistics[: squares.size].reshape(4, -1)[:, own].sum(axis=1))
            if shape is not _Shape.NOTHING and not _is_rounding(*summed):
                pair = statistics[start:end].reshape(2, -1)
                of_values, of_duals = (self._covariance(side, numbers) for numbers in pair)
                # A matrix can end a circling, and a diagonal in general cannot.
                gain = 1.0 if shape is _Shape.MATRIX else min(self._gain[own].max(), 1.0)
                new.metrics[side] = metric.reshaped(of_values, of_duals, gain)
            if not new.metrics[side].is_diagonal:
                # The blocks under one matrix change as one.
                squares[:, own] = summed[:, None]
        new._set_shapes([_Shape.NOTHING] * 2 if is_quick else new._shapes_after(steps))

        blocks = zip(self._is_price.tolist(), squares.T.tolist(), strict=True)
        wanted = np.array([_wanted_change(is_price, *own) for is_price, own in blocks])
        new._wanted, new._gain = wanted, self._next_gain(wanted)
        limit = math.log(PENALTY.largest_factor)
        new._rescale(new._gain * np.minimum(np.maximum(wanted, -limit), limit))
        return new

    def _next_gain(self, wanted: Vector) -> Vector:
        """How much of each block's wanted change to make, given what came of the last one.

        Where only one side moves, it has far to go, and the changes grow. Where both move and
        a change has not evened them out, they circle each other, and more would only add energy.
        """
        is_repeated = wanted * self._wanted > 0
        is_one_sided = abs(wanted) > math.log(PENALTY.one_sided)
        is_in_vain = abs(wanted) > PENALTY.in_vain * abs(self._wanted)
        grown = np.minimum(np.maximum(self._gain, 1.0) * PENALTY.speed_up, PENALTY.most_gain)
        is_in_vain &= abs(wanted) > math.log(PENALTY.notable_factor)
        usual = np.minimum(
            np.where(is_in_vain, PENALTY.slow_down, 1 / PENALTY.slow_down) * self._gain, 1.0
        )
        return np.where(is_repeated, np.where(is_one_sided, grown, usual), 1.0)

    @property
    def learns_matrix(self) -> bool:
        """Whether the next statistics will change a matrix."""
        return _Shape.MATRIX in self._shapes

    def _set_shapes(self, shapes: list[_Shape]) -> None:
        self._shapes = shapes
        pairs = zip(shapes, self.metrics, strict=True)
        # The length of ``statistics``, and of their last part, the covariances.
        self.covariance_size = sum(2 * shape.length(metric.size) for shape, metric in pairs)
        self.statistics_size = 4 * len(self.learned) + self.covariance_size

    def _rescale(self, changes: Vector) -> None:
        changes = np.minimum(np.maximum(changes, -_WIDEST - self.learned), _WIDEST - self.learned)
        self.learned = self.learned + changes
        factors = np.exp(changes).repeat(self._layout.sizes)
        pairs = zip(self.metrics, self.spans, strict=True)
        self.metrics = [metric.rescaled(factors[span]) for metric, span in pairs]
        is_diagonal = all(metric.is_diagonal for metric in self.metrics)
        self._diagonal = np.concatenate([m.diagonal for m in self.metrics]) if is_diagonal else None
        self.whitens_messages = not is_diagonal and 2 * self._layout.size > PIECE

    def _shapes_after(self, steps: float) -> list[_Shape]:
        """For x and for y, the fullest covariance that is worth its bytes and fits into a check."""
        shapes, room = [], PENALTY.most_covariance_numbers
        for metric, may_correlate in zip(self.metrics, self._may_correlate, strict=True):
            choices = []
            if metric.size > 1 and steps >= PENALTY.shape_from:
                if may_correlate and steps >= PENALTY.matrix_steps * metric.size * self._members:
                    choices.append(_Shape.MATRIX)
                if metric.is_diagonal:
                    choices.append(_Shape.DIAGONAL)
            fitting = (shape for shape in choices if 2 * shape.length(metric.size) <= room)
            shapes.append(next(fitting, _Shape.NOTHING))
            room -= 2 * shapes[-1].length(metric.size)
        return shapes

    def _covariance(self, side: int, numbers: Vector) -> Matrix:
        size, span = self.metrics[side].size, self.spans[side]
        if self._shapes[side] is _Shape.DIAGONAL:
            # The rows of one cone must keep one penalty.
            groups = self._layout.groups[span] - span.start
            return np.bincount(groups, numbers)[groups]
        return symmetric(numbers, size)


def _is_rounding(values: float, duals: float, values_moved: float, duals_moved: float) -> bool:
    """Whether the moves are rounding, or lead to a penalty under which the values would be."""
    if values_moved > duals_moved and values < PENALTY.softest**2 * duals:
        return True
    return values_moved + duals_moved <= PENALTY.noise * (values + duals)


def _wanted_change(is_price: bool, *squares: float) -> float:
    """The logarithm of the factor that goes half of the way to equal moves."""
    values, duals, values_moved, duals_moved = squares
    # A price of zero says nothing about the penalty that it needs once its coupling binds.
    if is_price and not values:
        return 0.0
    if _is_rounding(*squares):
        # The last bit of a large value, times the penalty, stays in the gradient.
        is_coarse = not is_price and 0 < duals < PENALTY.coarsest**2 * values
        return -math.log(PENALTY.largest_factor) if is_coarse else 0.0
    change = _log_ratio(duals_moved, values_moved) / 4
    bias, most = _log_ratio(duals, values) / 4 - change, math.log(PENALTY.largest_bias)
    return change + min(max(bias, -most), most) if math.isfinite(change + bias) else 0.0


def _log_ratio(above: float, below: float) -> float:
    return math.log(above + 1e-300) - math.log(below + 1e-300)
