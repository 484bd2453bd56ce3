"""The steps come in stretches. After each, the team adapts its penalty and may leap ahead.

Members learn the decision at different moments. A team that is half way through a leap breaks its
couplings, so all act at one agreed reading of a clock that their messages keep in step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpda_ros.algorithms.dpda_a.penalty import Penalty
from dpda_ros.algorithms.dpda_a.trail import FIGURES, Navigator, Trail, steps_of
from dpda_ros.model.functions import Matrix, Vector

# A stretch is this share of the steps so far, so that adaptation dies down.
_SHARE = 0.25
# After new data z must travel whatever the penalty, so these first steps teach nothing.
_WARM_STEPS = 30
_EPOCHS = 2**20
_OWN_FIGURES = 3


class _Plan(NamedTuple):
    at: float
    steps: float
    shares: Vector | None
    figures: Vector


class Stretches:
    """A state has z in its first row, and the live flows below."""

    def __init__(self, penalty: Penalty) -> None:
        self._penalty, self._navigator, self._trail = penalty, Navigator(), Trail(0)
        self.figure_count = _OWN_FIGURES + FIGURES + penalty.figure_count
        # Counts leaps. A message from the other side of one is as good as lost.
        self.epoch = 0
        self._clock = self._steps = 0
        # How long the last decision took to get here.
        self._lag = 0.0
        self._plan: _Plan | None = None
        self._start: Matrix = None

    @property
    def label(self) -> int:
        return self._clock * _EPOCHS + self.epoch

    def hear(self, label: int) -> int:
        """Follow a message's clock, and give its epoch."""
        clock, epoch = divmod(label, _EPOCHS)
        if self._clock < clock < 2**42:
            self._clock = clock
        return epoch

    @property
    def steps_left(self) -> int:
        if self._plan is None:
            return self._trail.steps_left
        wait = max(int(self._plan.at) - self._clock, 0)
        return wait + steps_of(_SHARE * self._plan.steps)

    def relinked(self, state: Matrix) -> None:
        self._trail.spoil()
        self._start = state.copy()

    def record(self, state: Matrix) -> None:
        self._clock += 1
        self._steps += 1
        self._trail.record(state)

    def figures(self, state: Matrix, kept: list[Vector]) -> Vector:
        sizes = self._penalty.figures(state, state - self._start, kept)
        own = [self._steps, self._clock, self._lag]
        return np.concatenate([own, *self._trail.figures(self._penalty), sizes])

    def combined(self, table: Matrix) -> Vector:
        """The figures of several members as one row."""
        row: Vector = np.add.reduce(table)
        row[:_OWN_FIGURES] = np.maximum.reduce(table[:, :_OWN_FIGURES])
        return row

    def decide(self, figures: Vector) -> None:
        """From every member's figures, combined."""
        (steps, clock, lag), totals = figures[:_OWN_FIGURES].tolist(), figures[_OWN_FIGURES:]
        shares = self._navigator.shares(totals[:FIGURES], self._trail.window)
        wait = 0.0 if shares is None else min(lag + 1, _SHARE * steps // 8)
        self._plan = _Plan(clock + wait, steps, shares, totals[FIGURES:])
        self._lag = self._clock - clock

    def act(self, state: Matrix) -> bool:
        """Carry out the decision if its time has come, and say so."""
        plan = self._plan
        if plan is None or self._clock < plan.at:
            return False
        if plan.shares is not None:
            self.epoch = (self.epoch + 1) % _EPOCHS
            if not self._trail.is_spoilt:
                state[:] = self._trail.leap(plan.shares)
        if plan.steps > _WARM_STEPS or not self._penalty.is_learned:
            self._penalty.adapt(plan.figures)
        self._plan, self._trail, self._start = None, Trail(_SHARE * plan.steps), state.copy()
        return True
