"""What a team that is not convex does between checks. Every member decides alike.

It passes through its models' starts, renews its penalties as the curvature changes, stiffens them
while the copies swing apart, and gives up when nothing helps.
"""

from __future__ import annotations

import math

from dpda_ros.solver.method import Plan
from dpda_ros.solver.termination.blocks import AGREEMENT, CONSTRAINTS
from dpda_ros.solver.termination.check import CheckResult
from dpda_ros.solver.thresholds import NONLINEAR


class SolveCourse:
    """Follows all the checks of one solve, which has so many ``stages``."""

    def __init__(self, stages: int) -> None:
        self.plan = Plan(stages - 1, 1.0, 0)
        self._renew_at: float = NONLINEAR.first_renewal
        # The least residual and the least spread so far. Each counts only if it is half the last.
        self._best = self._least_spread = math.inf
        self._begin(0)

    def restart(self) -> None:
        """Begin anew, for new data. The checks count their steps from zero again."""
        self._renew_at = max(self._renew_at - self._steps, NONLINEAR.first_renewal)
        self._begin(0)

    def ending(self, result: CheckResult) -> str | None:
        """How the solve ends after this check, if it does: "solved", "failed" or "stalled"."""
        if result.is_solved:
            return "solved"
        if not math.isfinite(result.primal + result.dual):
            return "failed"
        is_stalled = self._steps - self._best_at > max(NONLINEAR.patience, self._best_at)
        return "stalled" if is_stalled else None

    def after(self, result: CheckResult) -> Plan:
        """The plan from this check on."""
        steps, plan = result.steps, self.plan
        self._steps, age = steps, steps - self._began
        is_over = _disagreement(result) < NONLINEAR.start_error or age > NONLINEAR.longest_start
        if plan.stage and is_over:
            self._begin(steps)
            self._renew_at = steps + NONLINEAR.first_renewal
            self.plan = Plan(plan.stage - 1, 1.0, plan.renewals + 1)
            return self.plan
        if result.worst < self._best / 2:
            self._best, self._best_at = result.worst, steps
        if plan.stage or result.is_solved:
            return plan
        if self._is_swinging(result):
            self.plan = Plan(0, NONLINEAR.stiffening * plan.stiffness, plan.renewals + 1)
        elif steps >= self._renew_at:
            self.plan = plan._replace(renewals=plan.renewals + 1)
            self._renew_at = steps + max(NONLINEAR.renewal_growth * age, NONLINEAR.first_renewal)
        return self.plan

    def _begin(self, steps: int) -> None:
        self._began = self._steps = self._best_at = self._agreed_at = steps
        self._best = self._least_spread = math.inf

    def _is_swinging(self, result: CheckResult) -> bool:
        """Whether the copies differ, and have not come nearer for long."""
        spread, stiffness = result.primal_residual, self.plan.stiffness
        if spread < self._least_spread / 2 or _disagreement(result) < result.worst / 100:
            self._least_spread, self._agreed_at = min(spread, self._least_spread), result.steps
        wait = NONLINEAR.swing_steps * (1 + math.log(stiffness, NONLINEAR.stiffening))
        if _disagreement(result) < NONLINEAR.far_apart:
            wait *= NONLINEAR.near_patience
        if result.steps - self._agreed_at < wait or stiffness >= NONLINEAR.stiffest:
            return False
        self._least_spread, self._agreed_at = spread, result.steps
        return True


def _disagreement(result: CheckResult) -> float:
    return max(result.residuals[AGREEMENT], result.residuals[CONSTRAINTS])
