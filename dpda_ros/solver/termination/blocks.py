"""The termination check's tests of some blocks, from the totals over their users."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.layout import BlockLayout, shared_index
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.termination import totals as rows
from dpda_ros.solver.termination.allowances import Allowances, CheckGoal, grown_share
from dpda_ros.solver.termination.confinement import Limits, hidden_costs
from dpda_ros.solver.termination.totals import Norms
from dpda_ros.solver.thresholds import NONLINEAR, TERMINATION

# What a residual is of.
AGREEMENT, CONSTRAINTS, OPTIMALITY = "agreement", "constraints", "optimality"
PRICE, ROW_PRICE = "price of {}", "price of a row of {}"
SHARED_SLOPE, PRICE_SLOPE = "slope along {}", "slope between the prices of {}"
# The kind and the subject of each test. The first half is of shared variables, and the second of
# couplings. Each has the copies as a whole and by entry, the demands likewise, and the remainder.
TESTS = (
    (AGREEMENT, "{}"),
    (AGREEMENT, "an entry of {}"),
    (OPTIMALITY, "gradient in {}"),
    (OPTIMALITY, "gradient's entry in {}"),
    (OPTIMALITY, SHARED_SLOPE),
    (AGREEMENT, PRICE),
    (AGREEMENT, ROW_PRICE),
    (CONSTRAINTS, "{}"),
    (CONSTRAINTS, "a row of {}"),
    (OPTIMALITY, PRICE_SLOPE),
)


class Noise(NamedTuple):
    """The rounding in the team's scaled point, and its largest numbers in the user's units."""

    level: float = 0.0
    value: float = 0.0
    x_terms: float = 0.0
    y_terms: float = 0.0


class Findings(NamedTuple):
    """What the tests found."""

    # What the blocks add to the ``gap``, the ``hidden_cost`` and the ``runaway_cost`` of Scalars.
    costs: Vector
    # For each of TESTS, the worst relative residual, and the place of its block in the layout.
    worst: list[float]
    blocks: list[int]
    # For each block, the scaled norm of the gradient's terms or of the prices.
    duals: Vector


class BlockTests:
    """Tests the blocks of ``layout``, which the agent holds and which have so many ``users``."""

    def __init__(self, team: TeamView, layout: BlockLayout, users: Vector | float) -> None:
        self._layout, self._users = layout, users
        self._least_size = NONLINEAR.least_size if team.stages else 0.0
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

    def findings(self, allowances: Allowances, noise: Noise) -> Findings:
        """Make the tests on the totals that were taken."""
        sums, largest, is_shared = self._sums, self._largest, self._is_shared
        value_noise, demand_noise = self._entry_noise(noise)
        size = np.minimum(abs(self._mean + self._origin), largest[rows.RADIUS])
        size = np.maximum(size, self._least_size * is_shared * largest[rows.VALUE_PEAK])
        # Each has a residual, its size, that size's peak, and the noise.
        values = np.array([self._spread, size, largest[rows.VALUE_PEAK], value_noise])
        demands = np.array([abs(sums[rows.DEMAND]), *sums[rows.TERMS :], demand_noise])
        by_cone = self._by_cone(values), self._by_cone(demands)
        remainders, confined_cost = self._remainders(allowances, *by_cone)

        # Copies of x that differ, and allotments that do not cancel, are paid for in the cost. A
        # gradient that is left, and prices that differ, are slopes that may hide a lower cost.
        gap = np.where(
            is_shared, self._spread * sums[rows.DEMAND_SIZE], abs(self._mean) * demands[0]
        )
        slope, terms = np.where(is_shared, demands[:2], values[:2])
        reach = np.where(is_shared, largest[rows.RADIUS], sums[rows.DEMAND_SIZE])
        flat = grown_share(TERMINATION.flat_share, allowances.steps) * terms + demand_noise
        hidden = np.maximum(np.maximum(slope - flat * is_shared, 0.0) * reach, confined_cost)
        runaway = np.maximum(slope - TERMINATION.uncancelled * terms, 0.0) * reach

        of_copies = self._block_sums((values * self._value_weights) ** 2) ** 0.5
        of_whole = self._block_sums((demands / self._root) ** 2) ** 0.5
        # NumPy's overhead outweighs the work, so one call serves all three tables.
        count = len(self._layout.blocks)
        found = allowances.relative(*np.concatenate([of_copies, of_whole, by_cone[1]], 1))
        leeway = np.where(is_shared, TERMINATION.entry_leeway, TERMINATION.row_leeway)
        by_entry = np.array(
            [allowances.of_entries(*by_cone[0]), found[2 * count :] / leeway, remainders]
        )
        if count:
            by_entry = np.maximum.reduceat(by_entry, self._layout.starts, 1)
        table = np.array([found[:count], by_entry[0], found[count : 2 * count], *by_entry[1:]])
        return Findings(
            np.array([gap, hidden, runaway]).sum(axis=1),
            *self._worst(table),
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

    def _remainders(
        self, allowances: Allowances, values: Matrix, demands: Matrix
    ) -> tuple[Vector, Vector]:
        """Each entry's remainder, and the cost that its slope can hide if it is confined."""
        is_shared = self._is_shared
        if allowances.goal is CheckGoal.UNBOUNDED:
            # Along a ray it is the copies that must agree, and the couplings that must hold.
            misses = np.where(is_shared, values, demands)
            return allowances.remainder(*misses), np.zeros(len(is_shared))
        slopes = np.where(is_shared, demands, values)
        remainders = allowances.remainder(*slopes)
        slope = np.where(remainders <= allowances.tolerance, 0.0, slopes[0])
        limits = Limits(*abs(self._largest[rows.ROOM :]))
        costs = hidden_costs(slope, limits)
        cost = np.where(is_shared, np.minimum(*costs), self._users * np.add(*costs))
        is_free = np.where(is_shared, np.minimum(*limits), np.add(*limits)) == inf
        return np.where(is_free, remainders, 0.0), np.where(is_free, 0.0, cost)

    def _by_cone(self, table: Matrix) -> Matrix:
        """The table with the rows of one cone held against their common size."""
        if not self._layout.has_cones:
            return table
        groups = self._layout.groups
        return np.array([np.bincount(groups, row**2)[groups] for row in table]) ** 0.5

    def _worst(self, table: Matrix) -> tuple[list[float], list[int]]:
        """From a row for each kind of test and a column for each block, the worst of TESTS."""
        worst: list[float] = []
        blocks: list[int] = []
        for start, end in (0, self._shared_blocks), (self._shared_blocks, table.shape[1]):
            if start == end:
                worst, blocks = worst + [0.0] * len(table), blocks + [-1] * len(table)
            else:
                worst += table[:, start:end].max(axis=1).tolist()
                blocks += (start + table[:, start:end].argmax(axis=1)).tolist()
        return worst, blocks

    def _block_sums(self, table: Matrix) -> Matrix:
        return np.add.reduceat(table, self._layout.starts, -1) if self._layout.size else table
