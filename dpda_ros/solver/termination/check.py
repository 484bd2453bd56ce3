"""The termination check: whether the team's totals show a point that is optimal.

Every member has the same totals, so all decide alike. The tests are those that `solved` promises,
on the objective, each row of a coupling, each private constraint and the agreement of the copies,
and some more on the gradient and the prices.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import Team
from dpda_ros.solver.termination import totals as rows
from dpda_ros.solver.termination.allowances import Allowances, grown_share, rounding_error
from dpda_ros.solver.termination.totals import SCALARS, RecordFormat, Scalars, Totals
from dpda_ros.solver.thresholds import TERMINATION

# What a residual is of.
AGREEMENT, CONSTRAINTS, OPTIMALITY = "agreement", "constraints", "optimality"
# The subjects of the tests that are looked up again.
_PRICE = "price of {}"
_SHARED_ENTRY, _PRIVATE_ENTRY = "gradient's entry in {}", "a private gradient's entry"


class CheckResult(NamedTuple):
    """What one termination check found. Norms are scaled, and over the whole team."""

    is_solved: bool
    # True if more entries of the same point have to be seen before anything follows.
    is_pending: bool
    # The worst relative residual of each kind, and of all, with words for that one.
    residuals: dict[str, float]
    worst: float
    complaint: str
    steps: int
    cost: float
    # How far the cost can be above the optimum, if the optimum is not far away.
    suboptimality: float
    # Whether each entry of the gradient is small beside its own terms.
    is_stationary: bool
    expected_size: float
    primal: float
    dual: float
    primal_residual: float
    dual_residual: float
    # For each block, the norm of the gradient's terms or of the prices.
    block_duals: list[float]


class _Test(NamedTuple):
    # The residual over its size and its leeway.
    relative: float
    kind: str
    subject: str
    # The rank of the member that adds most to the residual.
    rank: float
    # The block that fills the gap in the subject, if it has one.
    block: str = ""


class TerminationCheck:
    """Decides the checks of one solve.

    A check of a long z takes several messages, all about one point. It ends at the first that
    fails, unless it ``is_exhaustive``.
    """

    def __init__(self, team: Team, tolerance: float, has_cost: bool, is_exhaustive: bool) -> None:
        self._members, self._layout = team.members, team.layout
        self._tolerance, self._has_cost, self._is_exhaustive = tolerance, has_cost, is_exhaustive
        size, self._root = team.layout.size, np.sqrt(team.z_scaling)
        self._is_shared = np.arange(size) < team.layout.shared_size
        self._origin = np.zeros(size)
        self._origin[self._is_shared] = team.origin[shared_index(team.problem)]
        # Agreement is promised in the user's units. Prices have no common unit but the scaled one.
        self._value_weights = np.where(self._is_shared, 1.0, self._root)
        self._formats, self._next = [RecordFormat(part) for part in _portions(size)], 0
        self._tables = [np.zeros((height, size)) for height in rows.HEIGHTS]

    @property
    def format(self) -> RecordFormat:
        """That of the records of the next check."""
        return self._formats[self._next]

    @property
    def is_pending(self) -> bool:
        """Whether the next records must be about the same point as the last."""
        return self._next > 0

    def decide(self, totals: Totals) -> CheckResult:
        """Take the totals of all members' records."""
        for table, part in zip(self._tables, self.format.rows(totals), strict=True):
            if not self._next:
                table[:] = 0.0
            table[:, self.format.entries] = part
        result = self._evaluate(totals)
        is_pending = self._next + 1 < len(self._formats) and (
            result.is_solved or self._is_exhaustive
        )
        self._next = self._next + 1 if is_pending else 0
        if is_pending and result.is_solved:
            result = result._replace(is_solved=False, complaint="the last check is not finished")
        return result._replace(is_pending=is_pending)

    def _evaluate(self, totals: Totals) -> CheckResult:
        total, top, owner = (Scalars._make(part[:SCALARS].tolist()) for part in totals[1:])
        sums, largest, _ = self._tables
        count, root, is_shared = totals.members, self._root, self._is_shared
        steps = int(top.steps) if top.steps < 2**62 else 0
        mean, imbalance = sums[rows.VALUE] / count, abs(sums[rows.DEMAND])
        spread = np.maximum(largest[rows.HIGHEST] - mean, mean + largest[rows.MINUS_LOWEST])
        spread = np.maximum(spread, 0.0)

        # Scaled norms as if each member had its own copy, and its share of the imbalance.
        of_values = np.array([mean, spread]) * root * sqrt(count)
        of_demands = np.array([sums[rows.TERMS], imbalance]) / root / sqrt(count)
        squares = np.concatenate([of_values, of_demands]) ** 2
        x_size, x_spread, _, x_imbalance = squares.dot(is_shared).tolist()
        y_size, y_spread, _, y_imbalance = squares.dot(~is_shared).tolist()
        primal, dual = sqrt(total.point + x_size), sqrt(total.gradient_terms + y_size)
        dual_residual = sqrt(total.gradient + x_imbalance + y_spread)
        expected_size, peak = sqrt(total.expected_size), sqrt(total.peak)
        noise = rounding_error(steps, primal + dual, expected_size, peak)
        value_noise, demand_noise = self._entry_noise(noise, count, top.largest_value)

        # Copies of x that differ, and allotments that do not cancel, are paid for in the cost. A
        # gradient that is left, and prices that differ, may hide a lower cost.
        by_spread = spread * sums[rows.DEMAND_SIZE]
        flat = grown_share(TERMINATION.flat_share, steps) * sums[rows.TERMS] + demand_noise
        by_gradient = np.maximum(imbalance - flat, 0.0) * largest[rows.RADIUS]
        gap = total.gap + np.where(is_shared, by_spread, abs(mean) * imbalance).sum()
        hidden = total.hidden_cost + np.where(is_shared, by_gradient, by_spread).sum()

        allowances = Allowances(self._tolerance, steps)
        tests = self._block_tests(allowances, mean, spread, value_noise, demand_noise)
        violation = top.violation / TERMINATION.private_leeway
        tests.append(_Test(violation, CONSTRAINTS, "private constraints", owner.violation))
        gradient = allowances.relative(
            sqrt(total.gradient), sqrt(total.gradient_terms), sqrt(total.gradient_peak), noise
        )
        entry = top.gradient_entry / TERMINATION.gradient_entry_leeway
        tests.append(_Test(float(gradient), OPTIMALITY, "the private gradient", owner.gradient))
        tests.append(_Test(entry, OPTIMALITY, _PRIVATE_ENTRY, owner.gradient_entry))
        of_entries = [test for test in tests if test.subject in (_SHARED_ENTRY, _PRIVATE_ENTRY)]
        is_stationary = all(test.relative <= self._tolerance for test in of_entries)
        cost_noise = noise * min(dual, TERMINATION.largest_trusted * expected_size)
        cost_noise = min(cost_noise, TERMINATION.largest_rounding * total.cost_range)
        of_gap, of_hidden = _cost_errors(allowances, total, np.array([gap, hidden]), cost_noise)
        tests.append(_Test(of_gap, OPTIMALITY, "the duality gap", owner.gap))
        tests.append(_Test(of_hidden, OPTIMALITY, "the cost that the gradient may hide", owner.gap))
        if not self._has_cost:
            tests = [t for t in tests if t.kind != OPTIMALITY and t.subject != _PRICE]

        # Comparisons pass over a NaN, so anything that is not a number must fail here.
        tests = [test if test.relative >= 0 else test._replace(relative=inf) for test in tests]
        residuals = dict.fromkeys((AGREEMENT, CONSTRAINTS, OPTIMALITY), 0.0)
        residuals.update((test.kind, float(test.relative)) for test in sorted(tests))
        worst = max(tests)
        subject = worst.subject.format(worst.block)
        # Loose bounds make the expected size far larger than anything that the solve has met.
        expected_size = min(expected_size, 100 * peak) or expected_size
        block_duals = self._block_sums(np.where(is_shared, squares[2], squares[0])) ** 0.5
        return CheckResult(
            is_solved=bool(worst.relative <= self._tolerance),
            is_pending=False,
            residuals=residuals,
            worst=float(worst.relative),
            complaint=(
                f"the {worst.kind} residual ({subject}) is {worst.relative:.1e}, over the "
                f"tolerance of {self._tolerance:g}, and largest at agent "
                f"{self._members[int(worst.rank)]}"
            ),
            steps=steps,
            cost=total.cost,
            suboptimality=gap + hidden + dual_residual * (expected_size + primal),
            is_stationary=is_stationary,
            expected_size=expected_size,
            primal=primal,
            dual=dual,
            primal_residual=sqrt(x_spread + y_imbalance),
            dual_residual=dual_residual,
            block_duals=block_duals.tolist(),
        )

    def _entry_noise(self, noise: float, count: int, largest_value: float) -> tuple[Vector, Vector]:
        """The rounding in each entry's value and in its demand, given that of the scaled point."""
        terms, is_shared = self._tables[0][rows.TERMS], self._is_shared
        of_x = TERMINATION.largest_gradient_rounding * terms.max(where=is_shared, initial=0.0)
        of_y = TERMINATION.largest_rounding * terms.max(where=~is_shared, initial=largest_value)
        most_value = np.where(is_shared, TERMINATION.largest_rounding * largest_value, inf)
        demand_noise = np.minimum(noise * self._root * sqrt(count), np.where(is_shared, of_x, of_y))
        return np.minimum(noise / self._root, most_value), demand_noise

    def _block_tests(
        self,
        allowances: Allowances,
        mean: Vector,
        spread: Vector,
        value_noise: Vector,
        demand_noise: Vector,
    ) -> list[_Test]:
        """For the shared variables and for the couplings, the worst block in each test."""
        layout, (sums, largest, owners) = self._layout, self._tables
        size = np.minimum(abs(mean + self._origin), largest[rows.RADIUS])
        values = np.array([spread, size, largest[rows.VALUE_PEAK], value_noise])
        demands = np.array([abs(sums[rows.DEMAND]), *sums[rows.TERMS :], demand_noise])
        copies = allowances.relative(*self._block_sums((values * self._value_weights) ** 2) ** 0.5)
        whole = allowances.relative(*self._block_sums((demands / self._root) ** 2) ** 0.5)
        if layout.has_cones:
            # The rows of one cone are held against their common size.
            groups = layout.groups
            demands = np.array([np.bincount(groups, row**2)[groups] for row in demands]) ** 0.5
        each = allowances.relative(*demands)
        each = np.maximum.reduceat(each, layout.starts) if layout.size else each

        shared = sum(block.is_shared for block in layout.blocks)
        of_x, of_y, tests = slice(0, shared), slice(shared, len(layout.blocks)), []
        for relative, blocks, kind, subject in (
            (copies, of_x, AGREEMENT, "{}"),
            (whole, of_x, OPTIMALITY, "gradient in {}"),
            (each / TERMINATION.gradient_entry_leeway, of_x, OPTIMALITY, _SHARED_ENTRY),
            (copies, of_y, AGREEMENT, _PRICE),
            (whole, of_y, CONSTRAINTS, "{}"),
            (each / TERMINATION.row_leeway, of_y, CONSTRAINTS, "a row of {}"),
        ):
            if blocks.start < blocks.stop:
                index = blocks.start + int(relative[blocks].argmax())
                block = layout.blocks[index]
                at = layout.spans[block].start + int(
                    (spread * self._root)[layout.spans[block]].argmax()
                )
                is_below = largest[rows.HIGHEST, at] - mean[at] < spread[at]
                rank = owners[rows.MINUS_LOWEST if is_below else rows.HIGHEST, at]
                tests.append(_Test(relative[index], kind, subject, rank, str(block)))
        return tests

    def _block_sums(self, table: Matrix) -> Matrix:
        return np.add.reduceat(table, self._layout.starts, -1) if self._layout.size else table


def _cost_errors(allowances: Allowances, total: Scalars, bounds: Vector, noise: float) -> Vector:
    """Bounds on the objective's error, relative to its size and over their leeway."""
    size = max(abs(total.cost), TERMINATION.least_objective_share * total.cost_size)
    # A square is zero only when its root is, which its gradient tells and its own peak does not.
    is_zero = total.cost_size <= allowances.zero * min(total.cost_range, total.cost_peak)
    size, peak = (0.0, total.cost_peak) if is_zero else (size, 0.0)
    leeway = TERMINATION.gap_leeway
    if total.cost_size > 3 * noise:
        noise = min(noise, leeway * size / 4) if size else noise
    return allowances.relative(bounds, leeway * size, leeway * peak, noise)


def _portions(size: int) -> list[NDArray[np.intp]]:
    """The entries of z for each message of a check. The first is an even sample."""
    entries = np.arange(size)
    first = entries[:: max(-(-size // TERMINATION.first_entries), 1)]
    rest, most = np.delete(entries, first), TERMINATION.later_entries
    return [first, *(rest[start : start + most] for start in range(0, len(rest), most))]
