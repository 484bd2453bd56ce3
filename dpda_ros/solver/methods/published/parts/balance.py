"""DPDA-D's free parameter γ, for each block, from how far values and flows have moved."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.arrays import Labels, group_max
from dpda_ros.solver.method import Team

# Beyond this the flows would not fit in a member's statistics.
_LONGEST = 16_000
_MOST_CHANGES = 40
_PULL, _LONGEST_PULL = 0.5, 4.0


class Gamma:
    """A number for each entry of z, and maybe a matrix in place of those of x."""

    def __init__(self, diagonal: Vector, matrix: Matrix | None = None) -> None:
        self.diagonal, self.matrix = diagonal, matrix

    @classmethod
    def natural(cls, team: Team, price_groups: Labels, with_matrix: bool) -> Gamma:
        on_x, on_y = np.split(team.z_scaling, [team.layout.shared_size])
        diagonal = np.concatenate([on_x, group_max(on_y, price_groups)])
        return cls(diagonal, team.gram if with_matrix else None)

    def times(self, vector: Vector) -> Vector:
        product = self.diagonal * vector
        if self.matrix is not None:
            product[: len(self.matrix)] = self.matrix @ vector[: len(self.matrix)]
        return product

    def scale(self, factor: Vector) -> None:
        self.diagonal = self.diagonal * factor
        if self.matrix is not None:
            self.matrix = self.matrix * factor[0]


class Balance:
    """The theorems' bounds are least where γ is the flows' distance to go over the values'.

    The distances covered lately stand in for those. Changes come ever more seldom and then stop,
    so the theorems hold from the last one on.
    """

    def __init__(
        self,
        team: Team,
        gamma: Gamma,
        state: Callable[[], tuple[int, Vector, Vector]],
        rescale: Callable[[Vector, Vector], None],
    ) -> None:
        """``state`` gives the iteration, z and flow / γ.

        ``rescale`` takes the factors, and a flow / γ near this agent's own that sums to exactly
        zero over the team.
        """
        self._gamma, self._state, self._rescale, self._rank = gamma, state, rescale, team.rank
        self._block = np.zeros(team.layout.size, dtype=np.intp)
        for index, (block, span) in enumerate(team.layout.spans.items()):
            self._block[span] = 0 if block.is_shared and gamma.matrix is not None else index
        self._changes_left = _MOST_CHANGES if 0 < team.layout.size <= _LONGEST else 0
        self._due, self._is_due = 4, False
        _, self._z, self._flow = state()

    def statistics(self) -> Vector:
        k, z, flow = self._state()
        if not self._is_due:
            return np.array([float(k)])
        moves = [z - self._z, flow - self._flow, z, flow]
        self._z, self._flow = z, flow
        energies = [np.bincount(self._block, move * self._gamma.times(move)) for move in moves]
        return np.concatenate([[k], flow, *energies])

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        mean, size = np.mean(statistics, axis=0), len(self._block)
        if not self._is_due:
            self._is_due = self._changes_left > 0 and mean[0] >= self._due
            return
        self._is_due, self._due = False, mean[0] + max(4, mean[0] / 4)
        z_move, flow_move, z_size, flow_size = np.split(np.maximum(mean[1 + size :], 0.0), 4)
        noise = 1e-20 * (z_size + flow_size) + 1e-300
        moves = np.log((flow_move + noise) / (z_move + noise))
        sizes = np.log((flow_size + noise) / (z_size + noise))
        # Moves alone can run away. Sizes pull back, but only so far, as they depend on the origin.
        imbalance = moves + _PULL * np.clip(sizes - moves, -_LONGEST_PULL, _LONGEST_PULL)
        factor = np.clip(np.exp(imbalance / 4), 0.1, 10.0)
        # A small change is not worth making, and a price of zero says nothing.
        factor[((factor > 1 / 1.3) & (factor < 1.3)) | (z_size == 0)] = 1.0
        if (factor != 1).any():
            self._changes_left -= 1
            factor = factor[self._block]
            self._flow = self._flow / factor
            self._rescale(factor, (statistics[self._rank] - mean)[1 : 1 + size])
