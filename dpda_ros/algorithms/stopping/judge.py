"""Decide from all members' evidence. Every member has the same rows, so all decide alike.

Each test holds a residual against the size of what it is a residual of. Two allowances let a
solve end where that size is zero, or lost in rounding. Both are far below the tolerance.
"""

from __future__ import annotations

from math import inf, isfinite, sqrt
from typing import NamedTuple

from dpda_ros.algorithms.layout import Tie
from dpda_ros.algorithms.stopping.sums import Sums
from dpda_ros.algorithms.stopping.tally import Form, Tally

# What a residual is of.
AGREEMENT, CONSTRAINTS, OPTIMALITY = "agreement", "constraints", "optimality"
# The gap is a loose bound, so it may be this many tolerances. Private constraints are cheap.
_GAP_LEEWAY, _PRIVATE_LEEWAY = 10.0, 0.1
# Sizes and peaks count up to these multiples of the natural size, so that iterates which run
# wild do not loosen the tests.
_LARGEST_TRUSTED, _LARGEST_PEAK = 1e4, 10.0
# The most that rounding may excuse, as a share of a size that is not itself lost in rounding.
_MOST_EXCUSED = 3e-6


class _Test(NamedTuple):
    kind: str
    subject: str
    # The rank of the member that adds most to the residual.
    rank: float
    residual: float
    size: float
    # What rounding accounts for.
    excuse: float = 0.0
    # The most that the size's peak counts for.
    ceiling: float = inf
    # What the size is held against to call it zero, where that is less than its peak.
    zero: float = inf


class Verdict(NamedTuple):
    """Sizes are in the root of the cost's unit."""

    is_solved: bool
    # The worst relative residual of each kind, and of all, with words for that one.
    residuals: dict[str, float]
    worst: float
    complaint: str
    steps: int
    cost: float
    # How far the cost can be above the optimum, if the optimum is not far away.
    doubt: float
    natural: float
    primal: float
    dual: float
    primal_residual: float
    dual_residual: float
    # For each tie, the size of the forces or prices on it.
    dual_of: list[float]


class Judge:
    """Judges the checks of one run, and remembers how large each size has been."""

    def __init__(
        self,
        members: tuple[str, ...],
        ties: tuple[Tie, ...],
        form: Form,
        tolerance: float,
        has_cost: bool,
    ) -> None:
        self._members, self._form = members, form
        self._tolerance, self._has_cost = tolerance, has_cost
        self._names, self._is_shared = list(map(str, ties)), [tie.is_shared for tie in ties]
        self._peaks: list[float] = []
        self._farthest = 0.0
        # The sizes at two earlier checks, each about twice as late as the one before.
        self._milestones: list[tuple[int, list[float]]] = []

    def decide(self, tally: Tally) -> Verdict:
        sums = Sums(tally, self._form, self._is_shared)
        # Rounding builds up slowly, and flows keep some of it from when they were large.
        ceiling = _LARGEST_PEAK * sums.natural
        trusted = min(sums.primal + sums.dual, _LARGEST_TRUSTED * sums.natural)
        noise = min(1 + sums.steps / 50, 300) * (3e-14 * trusted + 1e-15 * min(sums.peak, ceiling))

        private = (sums.owner.violation, sums.violation, _PRIVATE_LEEWAY)
        tests = [_Test(CONSTRAINTS, "private constraints", *private)]
        for index in range(len(self._names)):
            tests += self._tie_tests(index, sums, noise, ceiling)
        if self._has_cost:
            tests += self._cost_tests(sums, noise, trusted, ceiling)
        relative = self._relative(tests, sums.steps)

        residuals = {AGREEMENT: 0.0, CONSTRAINTS: 0.0, OPTIMALITY: 0.0}
        for test, residual in zip(tests, relative, strict=True):
            if residual > residuals[test.kind]:
                residuals[test.kind] = residual
        worst = max(relative)
        test = tests[relative.index(worst)]
        # Loose bounds make the natural size far larger than anything that the solve has met.
        natural = min(sums.natural, 100 * sums.peak) or sums.natural
        pairs = zip(sums.ties, self._is_shared, strict=True)
        return Verdict(
            is_solved=worst <= self._tolerance,
            residuals=residuals,
            worst=worst,
            complaint=(
                f"the {test.kind} residual ({test.subject}) is {worst:.1e}, over the tolerance "
                f"of {self._tolerance:g}, and largest at agent {self._members[int(test.rank)]}"
            ),
            steps=sums.steps,
            cost=sums.total.cost,
            doubt=sums.gap + sums.hidden + sums.dual_residual * (natural + sums.primal),
            natural=natural,
            primal=sums.primal,
            dual=sums.dual,
            primal_residual=sums.primal_residual,
            dual_residual=sums.dual_residual,
            dual_of=[tie.terms if is_shared else tie.value for tie, is_shared in pairs],
        )

    def _tie_tests(self, index: int, sums: Sums, noise: float, ceiling: float) -> list[_Test]:
        name, tie, count = self._names[index], sums.ties[index], len(self._members)
        value = tie.value / sqrt(count)
        copies = (tie.straying, tie.widest, value, _excuse(noise, value), ceiling)
        flows = (tie.loaded, tie.imbalance, tie.terms, _excuse(noise, tie.terms), ceiling)
        if self._is_shared[index]:
            primal = _Test(AGREEMENT, name, *copies)
            dual = _Test(OPTIMALITY, f"slope in {name}", *flows)
            residual, size = tie.plain_widest, tie.plain_size / count
        else:
            primal = _Test(CONSTRAINTS, name, *flows)
            dual = _Test(AGREEMENT, f"price of {name}", *copies)
            residual, size = tie.plain_total, tie.plain_size
        # The promise is in the user's units, so the primal test is made in those as well.
        unit = size / max(primal.size, 1e-300)
        plain = _Test(*primal[:3], residual, size, primal.excuse * unit, ceiling * unit)
        return [primal, plain, dual] if self._has_cost else [primal, plain]

    def _cost_tests(self, sums: Sums, noise: float, trusted: float, ceiling: float) -> list[_Test]:
        owner, cost = sums.owner, sums.total.cost_size * _GAP_LEEWAY
        # A square is zero only when its root is, which its slope tells.
        self._farthest = min(max(self._farthest, sums.primal), ceiling)
        limits = (ceiling * sums.natural, sums.dual * self._farthest)
        gap = (owner.gap, sums.gap, cost, _excuse(noise * min(sums.dual, trusted), cost))
        hidden = (owner.hidden, sums.hidden, cost, noise * trusted)
        slope = (owner.slope, sums.slope, sums.force, _excuse(noise, sums.force))
        return [
            _Test(OPTIMALITY, "the duality gap", *gap, *limits),
            _Test(OPTIMALITY, "the cost that the slope may hide", *hidden, *limits),
            _Test(OPTIMALITY, "the private slope", *slope, ceiling),
        ]

    def _relative(self, tests: list[_Test], steps: int) -> list[float]:
        sizes = [test.size for test in tests]
        self._peaks = list(map(max, self._peaks or [0.0] * len(sizes), sizes))
        if not self._milestones or steps >= 2 * self._milestones[-1][0]:
            self._milestones = [*self._milestones[-1:], (steps, sizes)]
        # A size counts as tending to zero at this share of the tolerance, against its peak. A slow
        # solve may stop at a larger share, up to the whole tolerance if the size is still falling.
        slowness = 1e-6 * max(steps / 30, 1) ** 2
        relative = []
        for test, peak, earlier in zip(tests, self._peaks, self._milestones[0][1], strict=True):
            residual, size, excuse, ceiling, zero = test[3:]
            peak = min(peak, ceiling)
            share = min(slowness, 1.0 if size < 0.7 * earlier else 1e-4)
            scale = share * peak if size <= self._tolerance * share * min(peak, zero) else size
            # Comparisons pass over a NaN, so anything that is not a number must fail here.
            is_sound = isfinite(size + residual + excuse) and ceiling >= 0 and zero >= 0
            relative.append(max(residual - excuse, 0.0) / max(scale, 1e-300) if is_sound else inf)
        return relative


def _excuse(noise: float, size: float) -> float:
    return noise if size <= 3 * noise else min(noise, _MOST_EXCUSED * size)
