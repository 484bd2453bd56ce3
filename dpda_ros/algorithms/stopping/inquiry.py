"""When to break off a solve for a probe, and what a probe's answer proves.

Growth without progress only raises a suspicion. No status but `failed` comes from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from dpda_ros.algorithms.stopping.check import CONSTRAINTS
from dpda_ros.algorithms.stopping.check import CheckResult as Verdict

# The phases of a solve: the problem itself, and the probes.
MAIN, NEAREST_MISS, RAY, LOG_RAY = range(4)
PROBE_TOLERANCE = {NEAREST_MISS: 1e-6, RAY: 1e-9, LOG_RAY: 1e-9}
# A miss must be this many times the doubt about it. A feasible point could then lie only this
# many times farther out than the problem's own sizes.
_CERTAINTY = 1e5
_DIVERGED = 1e16


@dataclass(frozen=True)
class Step:
    """What to do after a check: go on in a phase, or end with a status."""

    phase: int
    status: str | None = None


class Inquiry:
    """Follows all the verdicts of one solve."""

    def __init__(self) -> None:
        self.is_suspicious = False
        # What each finished probe found: True for a ray, False for no ray or no miss.
        self._found: dict[int, bool] = {}
        self._milestones: list[Verdict] = []
        self._main_steps = self._next_suspicion = 0
        # Probes that are still to be tried before going back to the problem.
        self._queue: list[int] = []
        self._budget: dict[int, int] = {}
        self._spent: dict[int, int] = {}

    def after(self, phase: int, verdict: Verdict) -> Step:
        if verdict.is_pending:
            return Step(phase)
        if phase == MAIN:
            return self._after_main(verdict)
        self._spent[phase] = verdict.steps
        unsettled = verdict.primal_residual + verdict.dual_residual
        if phase == NEAREST_MISS:
            if (
                verdict.is_stationary
                and verdict.cost
                > _CERTAINTY * verdict.suboptimality + (1e-9 * verdict.expected_size) ** 2
            ):
                return Step(phase, "infeasible")
            miss = abs(verdict.cost) ** 0.5 + verdict.primal_residual
            if miss <= 1e-8 * verdict.expected_size and verdict.residuals[CONSTRAINTS] < 1e-4:
                self._found[phase] = False
        elif verdict.primal + unsettled < 1e-6 * verdict.dual:
            self._found[phase] = False
        elif verdict.is_solved:
            if -verdict.cost <= (1e-5 * verdict.dual) ** 2:
                self._found[phase] = False
            elif -verdict.cost > _CERTAINTY * verdict.suboptimality:
                self._found[phase] = True
        if phase not in self._found and verdict.steps < self._budget[phase]:
            return Step(phase)
        return self._next()

    def _after_main(self, verdict: Verdict) -> Step:
        if verdict.is_solved:
            return Step(MAIN, "solved")
        steps = self._main_steps = verdict.steps
        if not self._milestones or steps >= 1.5 * self._milestones[-1].steps:
            self._milestones = [*self._milestones[-2:], verdict]
        before = self._milestones[0]
        if steps >= self._next_suspicion:
            is_late = steps >= 200
            if verdict.primal_residual > before.primal_residual / 2 and (
                verdict.dual > 300 * verdict.expected_size
                or (is_late and verdict.dual > 1.5 * before.dual)
            ):
                self._queue.append(NEAREST_MISS)
            if verdict.dual_residual > before.dual_residual / 4 and (
                verdict.primal > 1e3 * verdict.expected_size
                or (is_late and verdict.primal > 1.3 * before.primal)
            ):
                self._queue += [RAY, LOG_RAY]
        if self._queue and steps >= 16:
            self.is_suspicious, self._next_suspicion = True, 2 * steps + 50
            return self._next()
        self._queue.clear()
        is_lost = not max(verdict.primal, verdict.dual) < _DIVERGED * verdict.expected_size
        if is_lost and (
            self.is_suspicious and steps > 200 or not math.isfinite(verdict.primal + verdict.dual)
        ):
            return Step(MAIN, "failed")
        return Step(MAIN)

    def _next(self) -> Step:
        ray = next((phase for phase in (RAY, LOG_RAY) if self._found.get(phase)), None)
        if ray is not None:
            # A ray shows an unbounded problem only if there is a point to start it from.
            if self._found.get(NEAREST_MISS) is False:
                return Step(ray, "unbounded")
            self._queue = [NEAREST_MISS]
        while self._queue:
            phase = self._queue.pop(0)
            if phase not in self._found:
                self._budget[phase] = self._spent.get(phase, 0) + max(self._main_steps, 150)
                return Step(phase)
        return Step(MAIN)
