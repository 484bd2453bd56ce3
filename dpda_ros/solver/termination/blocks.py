"""The termination check's tests of some blocks, from the totals over their users."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.layout import Layout, shared_index
from dpda_ros.solver.method import Team
from dpda_ros.solver.termination import totals as rows
from dpda_ros.solver.termination.allowances import Allowances, grown_share
from dpda_ros.solver.termination.totals import Norms
from dpda_ros.solver.thresholds import TERMINATION

# What a residual is of.
AGREEMENT, CONSTRAINTS, OPTIMALITY = "agreement", "constraints", "optimality"
PRICE, SHARED_ENTRY = "price of {}", "gradient's entry in {}"
# The kind and the subject of each test. The first three are of shared variables.
TESTS = (
    (AGREEMENT, "{}"),
    (OPTIMALITY, "gradient in {}"),
    (OPTIMALITY, SHARED_ENTRY),
    (AGREEMENT, PRICE),
    (CONSTRAINTS, "{}"),
    (CONSTRAINTS, "a row of {}"),
)


class Noise(NamedTuple):
    """The rounding in the team's scaled point, and its largest numbers in the user's units."""

    level: float = 0.0
    value: float = 0.0
    x_terms: float = 0.0
    y_terms: float = 0.0


class Findings(NamedTuple):
    """What the tests found."""

    # What the blocks add to the duality gap, and to the cost that the gradient may hide.
    gap: float
    hidden_cost: float
    # For each of TESTS, the worst relative residual, and the place of its block in the layout.
    worst: list[float]
    blocks: list[int]
    # For each block, the scaled norm of the gradient's terms or of the prices.
    duals: Vector


class BlockTests:
    """Tests the blocks of ``layout``, which the agent holds and which have so many ``users``."""

    def __init__(self, team: Team, layout: Layout, users: Vector | float) -> None:
        self._layout, self._users = layout, users
        index, shared = team.layout.entries_of(layout.blocks), layout.shared_size
        self._root = np.sqrt(team.z_scaling[index])
        # A scaled norm is taken as if each user had its own copy, and its share of the imbalance.
        self._team_root = self._root * np.sqrt(users)
        self._is_shared = np.arange(layout.size) < shared
        self._shared_blocks = sum(block.is_shared for block in layout.blocks)
        self._origin = np.zeros(layout.size)
        self._origin[:shared] = team.origin[shared_index(team.problem)[index[:shared]]]
        # Agreement is promised in the user's units. Prices have no common unit but the scaled one.
        self._value_weights = np.where(self._is_shared, 1.0, self._root)

    def take(self, sums: Matrix, largest: Matrix) -> tuple[Norms, float, float]:
        """Take the totals. Returns their norms, and the largest terms of x and of y."""
        self._sums, self._largest, is_shared = sums, largest, self._is_shared
        mean = self._mean = sums[rows.VALUE] / self._users
        spread = np.maximum(largest[rows.HIGHEST] - mean, mean + largest[rows.MINUS_LOWEST])
        self._spread, terms = np.maximum(spread, 0.0), sums[rows.TERMS]
        of_values = np.array([mean, self._spread]) * self._team_root
        of_demands = np.array([terms, sums[rows.DEMAND]]) / self._team_root
        squares = np.concatenate([of_values, of_demands]) ** 2
        self._dual_squares = np.where(is_shared, squares[2], squares[0])
        squares = squares[[0, 1, 3]]
        return (
            Norms(*squares.dot(is_shared).tolist(), *squares.dot(~is_shared).tolist()),
            terms.max(where=is_shared, initial=0.0),
            terms.max(where=~is_shared, initial=0.0),
        )

    def findings(self, allowances: Allowances, noise: Noise, steps: float) -> Findings:
        """Make the tests on the totals that were taken."""
        sums, is_shared = self._sums, self._is_shared
        value_noise, demand_noise = self._entry_noise(noise)
        # Copies of x that differ, and allotments that do not cancel, are paid for in the cost. A
        # gradient that is left, and prices that differ, may hide a lower cost.
        imbalance, by_spread = abs(sums[rows.DEMAND]), self._spread * sums[rows.DEMAND_SIZE]
        flat = grown_share(TERMINATION.flat_share, steps) * sums[rows.TERMS] + demand_noise
        by_gradient = np.maximum(imbalance - flat, 0.0) * self._largest[rows.RADIUS]
        return Findings(
            np.where(is_shared, by_spread, abs(self._mean) * imbalance).sum(),
            np.where(is_shared, by_gradient, by_spread).sum(),
            *self._worst(allowances, value_noise, demand_noise),
            self._block_sums(self._dual_squares) ** 0.5,
        )

    def farthest(self, block: int) -> tuple[int, int]:
        """The row of the largest, and the entry, of the copy of a block that is farthest off."""
        span = self._layout.spans[self._layout.blocks[block]]
        at = span.start + int((self._spread * self._root)[span].argmax())
        is_below = self._largest[rows.HIGHEST, at] - self._mean[at] < self._spread[at]
        return rows.MINUS_LOWEST if is_below else rows.HIGHEST, at

    def _entry_noise(self, noise: Noise) -> tuple[Vector, Vector]:
        """The rounding in each entry's value and in its demand."""
        of_x = TERMINATION.largest_gradient_rounding * noise.x_terms
        of_x += TERMINATION.rounding * self._sums[rows.TERMS_PEAK]
        of_y = TERMINATION.largest_rounding * max(noise.y_terms, noise.value)
        most_value = np.where(self._is_shared, TERMINATION.largest_rounding * noise.value, inf)
        return (
            np.minimum(noise.level / self._root, most_value),
            np.minimum(noise.level * self._team_root, np.where(self._is_shared, of_x, of_y)),
        )

    def _worst(
        self, allowances: Allowances, value_noise: Vector, demand_noise: Vector
    ) -> tuple[list[float], list[int]]:
        layout, sums, largest = self._layout, self._sums, self._largest
        size = np.minimum(abs(self._mean + self._origin), largest[rows.RADIUS])
        values = np.array([self._spread, size, largest[rows.VALUE_PEAK], value_noise])
        demands = np.array([abs(sums[rows.DEMAND]), *sums[rows.TERMS :], demand_noise])
        of_copies = self._block_sums((values * self._value_weights) ** 2) ** 0.5
        of_whole = self._block_sums((demands / self._root) ** 2) ** 0.5
        if layout.has_cones:
            # The rows of one cone are held against their common size.
            groups = layout.groups
            demands = np.array([np.bincount(groups, row**2)[groups] for row in demands]) ** 0.5
        # The cost is in the calls and not in their sizes, so all three are done in one.
        count = len(layout.blocks)
        found = allowances.relative(*np.concatenate([of_copies, of_whole, demands], 1))
        copies, whole, each = found[:count], found[count : 2 * count], found[2 * count :]
        each = np.maximum.reduceat(each, layout.starts) if layout.size else each

        worst: list[float] = []
        blocks: list[int] = []
        for start, end, leeway in (
            (0, self._shared_blocks, TERMINATION.gradient_entry_leeway),
            (self._shared_blocks, count, TERMINATION.row_leeway),
        ):
            if start == end:
                worst, blocks = worst + [0.0] * 3, blocks + [-1] * 3
                continue
            for relative in (copies, whole, each / leeway):
                blocks.append(start + int(relative[start:end].argmax()))
                worst.append(relative.item(blocks[-1]))
        return worst, blocks

    def _block_sums(self, table: Matrix) -> Matrix:
        return np.add.reduceat(table, self._layout.starts, -1) if self._layout.size else table
