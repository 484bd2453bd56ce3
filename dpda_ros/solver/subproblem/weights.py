"""The subproblem solver's two weights: on its augmented terms, and on its proximal term.

Both are multiples of the scaling's curvature. A larger weight and less damping gain more from one
update of the multipliers, and make Newton's method take more steps to get there.
"""

from __future__ import annotations

from typing import NamedTuple

from dpda_ros.solver.thresholds import SUBPROBLEM


class UpdateProgress(NamedTuple):
    """After an update of the multipliers. The residuals are energies, and zero once small."""

    primal: float
    dual: float
    newton_steps: int
    # Rounding's share of the gradient's terms, as a ratio of energies.
    noise: float


class DenseWeights:
    """For small problems, where Newton steps are cheap and meet few kinks."""

    # Newton's method may leave this share of the residuals that the update leaves anyway.
    slack = 0.0
    # The Newton steps that one update may take.
    patience = 80

    def __init__(self) -> None:
        self.weight, self.damping = SUBPROBLEM.first_weight, 1e-4

    @property
    def of_equalities(self) -> float:
        """Equalities have no kinks, and a long chain of them needs a large weight."""
        return max(self.weight, min(SUBPROBLEM.equality_factor * self.weight, SUBPROBLEM.stiffest))

    def resume(self, earlier: DenseWeights) -> None:
        """Start from the weight of an earlier solve."""
        self.weight = min(earlier.weight, SUBPROBLEM.most_resumed_weight)

    def decay(self) -> None:
        """Follow a new penalty, under which a weight that was raised may only add rounding."""
        lowered = max(self.weight / SUBPROBLEM.weight_decay, SUBPROBLEM.first_weight)
        self.weight = min(self.weight, lowered)

    def back_off(self) -> None:
        """Make the problem easier, after Newton's method has taken too many steps."""
        self.weight, self.damping = self.weight / 3, min(self.damping * 3, 1e-2)

    def is_stalled(self, now: UpdateProgress, before: UpdateProgress | None) -> bool:
        """Whether the constraints are met no better than before. They may be infeasible."""
        return before is not None and now.primal > 0.01 * before.primal > 0

    def adapt(self, now: UpdateProgress, before: UpdateProgress | None) -> bool:
        """``before`` is the last update with the same linear term. True if a weight has changed."""
        old = self.weight, self.damping
        if self.is_stalled(now, before):
            if now.noise < SUBPROBLEM.quiet and now.newton_steps < 20:
                self.weight *= 10
        elif now.noise > SUBPROBLEM.noisy and self.weight > SUBPROBLEM.first_weight:
            self.weight /= 10
        if before and now.dual > 0.01 * before.dual > 0:
            self.damping = max(self.damping / 10, SUBPROBLEM.least_damping)
        return old != (self.weight, self.damping)


class SparseWeights(DenseWeights):
    """For large problems. A long step would cross thousands of kinks, and be cut to nothing."""

    slack = 0.1
    patience = 10

    def __init__(self) -> None:
        self.weight, self.damping = 10.0, 1e-2

    def back_off(self) -> None:
        self.weight, self.damping = max(self.weight / 2, 1.0), min(self.damping * 4, 1.0)

    def is_stalled(self, now: UpdateProgress, before: UpdateProgress | None) -> bool:
        return now.primal > now.dual

    def adapt(self, now: UpdateProgress, before: UpdateProgress | None) -> bool:
        old = self.weight, self.damping
        if now.noise > SUBPROBLEM.noisy and self.weight > SUBPROBLEM.first_weight:
            self.weight /= 4
        # A residual that lags far behind the other is worth some more Newton steps.
        share = 0.1 if now.newton_steps <= 4 else 100.0
        if now.primal > share * now.dual and now.noise < SUBPROBLEM.quiet:
            self.weight *= 4
        if now.dual > share * now.primal:
            self.damping = max(self.damping / 4, SUBPROBLEM.least_damping)
        return old != (self.weight, self.damping)
