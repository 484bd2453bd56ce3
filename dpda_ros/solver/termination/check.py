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

from dpda_ros.model.functions import Vector
from dpda_ros.solver.layout import Block
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.termination import totals as rows
from dpda_ros.solver.termination.allowances import Allowances, CheckGoal, rounding_error
from dpda_ros.solver.termination.blocks import (
    AGREEMENT,
    CONSTRAINTS,
    OPTIMALITY,
    PRICE,
    PRICE_SLOPE,
    ROW_PRICE,
    SHARED_SLOPE,
    TESTS,
    BlockTests,
    Findings,
    Noise,
)
from dpda_ros.solver.termination.totals import SCALARS, Norms, RecordFormat, Scalars, Totals
from dpda_ros.solver.thresholds import TERMINATION

_PRIVATE_SLOPE = "slope along a private variable"
_HUGE = 1e20
_REMAINDERS = SHARED_SLOPE, PRICE_SLOPE, _PRIVATE_SLOPE
_GAP = "the duality gap"
_HIDDEN, _RUNAWAY = "the cost that the gradient may hide", "a cost that is still falling"
# These bound the distance to the optimum's cost, which only convexity allows.
_OF_CONVEXITY = *_REMAINDERS, _HIDDEN, _RUNAWAY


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
    # What the gradient's terms would add to the cost over the point's distance from zero.
    cost_range: float
    # What inexactness adds to the cost, and what the gradient may hide of it.
    gap: float
    hidden_cost: float
    # Whether all the terms cancel that the check's claim rests on.
    is_exact: bool
    expected_size: float
    primal: float
    dual: float
    primal_residual: float
    dual_residual: float
    # The norm of the gradient's terms or of the prices: of each common block, and of the local
    # block in which it is largest.
    block_duals: dict[Block, float]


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

    A check of a long z takes several messages, all about one point. Unless it is of a certificate,
    it ends at the first that fails.
    """

    def __init__(self, team: TeamView, goal: CheckGoal) -> None:
        self._members, self._sharing = team.members, team.sharing
        self._tolerance, self._has_cost, self._goal = team.tolerance, team.has_cost, goal
        self._is_convex = not team.stages
        self._is_exhaustive = goal is not CheckGoal.OPTIMAL
        common, has_local = self._sharing.common, self._sharing.has_local
        self._common = BlockTests(team, common, len(team.members))
        self._near, self._far = (
            [RecordFormat(part, has_local) for part in _portions(common.size, sample)]
            for sample in (TERMINATION.first_entries, TERMINATION.far_entries)
        )
        self._formats = self._near
        self._next = 0
        self._tables = [np.zeros((height, common.size)) for height in rows.HEIGHTS]
        # The last check's rounding. Local blocks are tested before the next one's is known.
        self.noise = Noise()

    @property
    def format(self) -> RecordFormat:
        """The format of the next check's records."""
        return self._formats[self._next]

    @property
    def is_pending(self) -> bool:
        """Whether the next records must be about the same point as the last."""
        return self._next > 0

    def decide(self, totals: Totals) -> CheckResult:
        """Take the totals of all members' records."""
        for table, part in zip(self._tables, self.format.rows(totals), strict=True):
            if len(self._formats) == 1:
                table[:] = part
                continue
            if not self._next:
                table[:] = 0.0
            table[:, self.format.entries] = part
        result, noise = self._evaluate(totals)
        is_pending = self._next + 1 < len(self._formats) and (
            result.is_solved or self._is_exhaustive
        )
        self._next = self._next + 1 if is_pending else 0
        if not is_pending:
            self.noise = noise
            is_far = result.worst > TERMINATION.far * self._tolerance and not self._is_exhaustive
            self._formats = self._far if is_far else self._near
        elif result.is_solved:
            result = result._replace(is_solved=False, complaint="the last check is not finished")
        return result._replace(is_pending=True) if is_pending else result

    def _evaluate(self, totals: Totals) -> tuple[CheckResult, Noise]:
        total, top, owner = (Scalars._make(part[:SCALARS].tolist()) for part in totals[1:4])
        steps = int(top.steps) if top.steps < 2**62 else 0
        norms, x_terms, y_terms = self._common.take(*self._tables[:2])
        local_sums, local_top = (part[SCALARS : self.format.scalars] for part in totals[1:3])
        if self._sharing.has_local:
            norms = Norms._make((local_sums[rows.LOCAL_NORMS :] + norms).tolist())
            x_terms = max(x_terms, local_top[rows.LOCAL_X_TERMS])
            y_terms = max(y_terms, local_top[rows.LOCAL_Y_TERMS])
        primal, dual = sqrt(total.point + norms.x_size), sqrt(total.gradient_terms + norms.y_size)
        dual_residual = sqrt(total.gradient + norms.x_imbalance + norms.y_spread)
        expected_size, peak = sqrt(total.expected_size), sqrt(total.peak)
        level = rounding_error(steps, primal + dual, expected_size, peak)
        noise = Noise(level, top.largest_value, x_terms, y_terms)

        allowances = Allowances(self._tolerance, steps, self._goal)
        found = self._common.findings(allowances, noise)
        costs = found.costs + [total.gap, total.hidden_cost, total.runaway_cost]
        tests = self._common_tests(found)
        block_duals = dict(zip(self._sharing.common.blocks, found.duals.tolist(), strict=True))
        if self._sharing.has_local:
            costs += local_sums[rows.LOCAL_COSTS]
            tests += self._local_tests(totals)
            block_duals[self._named_block(totals, rows.NAMED - 1)] = local_top[rows.NAMED - 1]
        tests += _private_tests(allowances, total, top, owner, level)
        cost_noise = level * min(dual, TERMINATION.largest_trusted * expected_size)
        cost_noise = min(cost_noise, TERMINATION.largest_rounding * total.cost_range)
        tests += _cost_tests(allowances, total, owner, costs, cost_noise)
        worst, residuals = self._worst(tests)
        # Local blocks must not pass by the rounding of iterates that have since shrunk.
        is_settled = (
            self.noise.level <= TERMINATION.noise_drop * level or not self._sharing.has_local
        )
        # Loose bounds make the expected size far larger than anything that the solve has met.
        expected_size = min(expected_size, 100 * peak) or expected_size
        # A residual whose terms are all zero has no meaningful relative size.
        amount = f"{worst.relative:.1e}" if worst.relative < _HUGE else "huge"
        result = CheckResult(
            is_solved=bool(worst.relative <= self._tolerance and is_settled),
            is_pending=False,
            residuals=residuals,
            worst=float(worst.relative),
            complaint=(
                f"the {worst.kind} residual ({worst.subject.format(worst.block)}) is "
                f"{amount}, over the tolerance of {self._tolerance:g}, and largest at "
                f"agent {self._members[int(worst.rank)]}"
            ),
            steps=steps,
            cost=total.cost,
            cost_range=total.cost_range,
            gap=costs[0],
            hidden_cost=costs[1],
            is_exact=all(t.relative <= self._tolerance for t in tests if t.subject in _REMAINDERS),
            expected_size=expected_size,
            primal=primal,
            dual=dual,
            primal_residual=sqrt(norms.x_spread + norms.y_imbalance),
            dual_residual=dual_residual,
            block_duals=block_duals,
        )
        return result, noise

    def _common_tests(self, found: Findings) -> list[_Test]:
        blocks, owners = self._sharing.common.blocks, self._tables[2]
        rank = {k: owners[self._common.farthest(k)] for k in set(found.blocks) if k >= 0}
        return [
            _Test(relative, *test, rank[block], str(blocks[block]))
            for test, relative, block in zip(TESTS, found.worst, found.blocks, strict=True)
            if block >= 0
        ]

    def _local_tests(self, totals: Totals) -> list[_Test]:
        worst, owners = totals.largest[SCALARS:], totals.owners[SCALARS:]
        return [
            _Test(worst[k], *test, owners[k], str(self._named_block(totals, k)))
            for k, test in enumerate(TESTS)
        ]

    def _named_block(self, totals: Totals, finding: int) -> Block:
        return self._sharing.whole.blocks[int(totals.blocks[finding])]

    def _worst(self, tests: list[_Test]) -> tuple[_Test, dict[str, float]]:
        """The worst test, and the worst relative residual of each kind."""
        if not self._has_cost:
            tests = [
                t for t in tests if t.kind != OPTIMALITY and t.subject not in (PRICE, ROW_PRICE)
            ]
        if not self._is_convex:
            tests = [test for test in tests if test.subject not in _OF_CONVEXITY]
            # The gap follows from the other residuals, which tell the user more while they fail.
            others = [test for test in tests if test.subject != _GAP]
            tests = others if max(others).relative > self._tolerance else tests
        # Comparisons pass over a NaN, so anything that is not a number must fail here.
        tests = [test if test.relative >= 0 else test._replace(relative=inf) for test in tests]
        residuals = dict.fromkeys((AGREEMENT, CONSTRAINTS, OPTIMALITY), 0.0)
        residuals.update((test.kind, float(test.relative)) for test in sorted(tests))
        return max(tests), residuals


def _private_tests(
    allowances: Allowances, total: Scalars, top: Scalars, owner: Scalars, noise: float
) -> list[_Test]:
    """The tests of what each member has measured alone."""
    violation = top.violation / TERMINATION.private_leeway
    gradient = allowances.relative(
        sqrt(total.gradient), sqrt(total.gradient_terms), sqrt(total.gradient_peak), noise
    )
    return [
        _Test(violation, CONSTRAINTS, "private constraints", owner.violation),
        _Test(float(gradient), OPTIMALITY, "the private gradient", owner.gradient),
        _Test(top.gradient_entry, OPTIMALITY, "a private gradient's entry", owner.gradient_entry),
        _Test(top.remainder, OPTIMALITY, _PRIVATE_SLOPE, owner.remainder),
    ]


def _cost_tests(
    allowances: Allowances, total: Scalars, owner: Scalars, costs: Vector, noise: float
) -> list[_Test]:
    """The tests of the gap, the hidden cost and the runaway cost, which are the ``costs``."""
    size = max(abs(total.cost), TERMINATION.least_objective_share * total.cost_size)
    # A square is zero only when its root is, which its gradient tells and its own peak does not.
    # A solve that starts at a cost of zero has seen no peak, so there the range stands in.
    peak = max(total.cost_peak, min(total.cost_range, TERMINATION.any_peak))
    is_zero = total.cost_size <= allowances.zero * min(total.cost_range, peak)
    size, peak = (0.0, peak) if is_zero else (size, 0.0)
    leeway = TERMINATION.gap_leeway
    if total.cost_size > 3 * noise:
        noise = min(noise, leeway * size / 4) if size else noise
    of_gap, of_hidden = allowances.relative(costs[:2], leeway * size, leeway * peak, noise)
    # At a cost of zero every slope is rounding, and none cancels.
    of_runaway = 0.0
    if size > 3 * noise:
        of_runaway = costs[2] / (TERMINATION.runaway_leeway * max(size, total.cost_range))
    return [
        _Test(of_gap, OPTIMALITY, _GAP, owner.gap),
        _Test(of_hidden, OPTIMALITY, _HIDDEN, owner.hidden_cost),
        _Test(of_runaway, OPTIMALITY, _RUNAWAY, owner.runaway_cost),
    ]


def _portions(size: int, sample: int) -> list[NDArray[np.intp]]:
    """The entries of z for each message of a check. The first is an even sample."""
    entries = np.arange(size)
    first = entries[:: max(-(-size // sample), 1)]
    rest, most = np.delete(entries, first), TERMINATION.later_entries
    return [first, *(rest[start : start + most] for start in range(0, len(rest), most))]
