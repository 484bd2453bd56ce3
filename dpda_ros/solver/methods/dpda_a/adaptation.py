"""The steps come in windows. After each, the team adapts its penalty and may extrapolate.

Members learn the decision at different moments. A team that is half way through an extrapolation
breaks its couplings, so all act at one agreed reading of a clock that their messages keep in step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.methods.dpda_a import anderson
from dpda_ros.solver.methods.dpda_a.anderson import MEMORY, PAIRS, History
from dpda_ros.solver.methods.dpda_a.penalty import Penalty
from dpda_ros.solver.thresholds import ACCELERATION, ADMM, PENALTY

# A label holds the clock and the generation. No honest clock gets beyond the last.
_GENERATIONS, _LAST_CLOCK = 2**20, 2**42
# A member's statistics start with its clock, its lag and its share of missed messages, of which
# the largest count. The inner products of its history and the penalty's statistics are summed.
_MAXIMA = 3
_PENALTY_AT = _MAXIMA + len(PAIRS[0])


class _Decision(NamedTuple):
    # The clock at which to act, and the length of the window that starts then.
    at: int
    window: float
    penalty: Penalty
    coefficients: Vector | None


class Adaptation:
    """One member's part in the team's decisions. A state is z, and the edge duals below it."""

    def __init__(self, penalty: Penalty, state: Matrix) -> None:
        self.penalty = penalty
        # Counts extrapolations and changes of the messages' coordinates. A message from the other
        # side of one is as good as lost.
        self.generation = self._clock = 0
        # Steps that the last decision took to get here.
        self._lag = 0.0
        self._decision: _Decision | None = None
        self._damping, self._growing_windows, self._careful_until = 1.0, 0, 0
        self._start_window(0.0, state)

    @property
    def relaxation(self) -> float:
        """The share of a new message that the next step takes."""
        is_careful = self._clock < self._careful_until
        return self._damping * (ADMM.careful_relaxation if is_careful else ADMM.relaxation)

    @property
    def statistics_size(self) -> int:
        """The length of the next statistics."""
        return _PENALTY_AT + (self._decision or self).penalty.statistics_size

    @property
    def label(self) -> int:
        """What this agent's messages say of its clock and its generation."""
        return self._clock * _GENERATIONS + self.generation

    @property
    def steps_left(self) -> int:
        """Steps until the next statistics are ready."""
        if self._decision is not None:
            wait = max(self._decision.at - self._clock, 0)
            return wait + anderson.window_steps(self._decision.window)
        return 0 if self._history.is_full else max(self._history.end - self._clock, 1)

    @property
    def is_due(self) -> bool:
        """Whether the time has come to act on a decision."""
        return self._decision is not None and self._clock >= self._decision.at

    def hear(self, label: int) -> int:
        """Follow a message's clock. Returns its generation."""
        clock, generation = divmod(label, _GENERATIONS)
        if self._clock < clock < _LAST_CLOCK:
            self._clock = clock
        return generation

    def note_lost_link(self) -> None:
        """Take note that the graph has changed."""
        self._is_rewired, self._careful_until = True, self._clock + ADMM.careful_steps

    def record(self, state: Matrix, missed: float) -> None:
        """Keep the state after a step, which had no news of the ``missed`` share of its links."""
        self._clock += 1
        self._steps += 1
        self._missed += missed
        self._history.record(state, self._clock)

    def statistics(self, state: Matrix, degree: int) -> Vector:
        """This member's part of what the team decides from, once the window is over."""
        differences = self._history.differences(len(state))
        move = state - anderson.padded(self._start, len(state))
        if self._is_rewired:
            differences, move = _by_total(differences, degree), _by_total(move, degree)
        weighted = self.penalty.weighted(differences, degree).reshape(MEMORY, -1)
        inner_products = differences.reshape(MEMORY, -1).dot(weighted.T)[PAIRS]
        # A window's first steps miss messages on any network, while members act one by one.
        missed = 1.0 if self._is_rewired else max(self._missed - 2, 0.0) / self._steps
        of_penalty = self.penalty.statistics(state, move, differences, degree)
        return np.concatenate([[self._clock, self._lag, missed], inner_products, of_penalty])

    def combined(self, table: Matrix) -> Vector:
        """The statistics of several members, which are the rows, as those of one."""
        row: Vector = np.add.reduce(table)
        row[:_MAXIMA] = np.maximum.reduce(table[:, :_MAXIMA])
        return row

    def decide(self, statistics: Vector) -> None:
        """Decide what to do and when, from every member's statistics, combined."""
        clock, lag, missed = statistics[:_MAXIMA].tolist()
        inner_products, penalty, coefficients = statistics[_MAXIMA:_PENALTY_AT], self.penalty, None
        speeds = anderson.speeds(inner_products)
        if not self._damp_if_growing(speeds):
            coefficients = anderson.coefficients(inner_products, missed > ACCELERATION.noisy)
        if clock > ADMM.warm_steps or not penalty.is_learned:
            steps = self._history.segment * (MEMORY // 2)
            is_quick = speeds[-1] < PENALTY.quick_rate**steps * speeds[MEMORY // 2 - 1]
            penalty = penalty.adapted(statistics[_PENALTY_AT:], clock, is_quick)
        window = ADMM.window_share * clock
        if penalty.learns_matrix:
            window = min(window, max(ADMM.long_window, ADMM.late_window_share * clock))
        wait = 0.0 if coefficients is None else min(lag + 1, ADMM.window_share * clock // MEMORY)
        self._decision = _Decision(int(clock + wait), window, penalty, coefficients)
        self._lag = self._clock - clock

    def act(self, state: Matrix) -> Matrix:
        """Start the next window with the agreed penalty. Returns the state to go on from."""
        assert self._decision is not None
        (_, window, self.penalty, coefficients), self._decision = self._decision, None
        if coefficients is not None or self.penalty.whitens_messages:
            self.generation = (self.generation + 1) % _GENERATIONS
        if coefficients is not None:
            state = self._history.extrapolate(coefficients, len(state))
        self._start_window(window, state)
        return state

    def _start_window(self, length: float, state: Matrix) -> None:
        self._history, self._start = History(self._clock, length), state.copy()
        self._steps, self._missed, self._is_rewired = 0, 0.0, False

    def _damp_if_growing(self, speeds: Vector) -> bool:
        """Fall back on a safer step if the iterates keep speeding up. Says whether they did now."""
        half = MEMORY // 2
        is_growing = bool(speeds[half:].sum() > ADMM.growth * speeds[:half].sum())
        self._growing_windows = self._growing_windows + 1 if is_growing else 0
        if self._growing_windows >= ADMM.growing_windows:
            self._damping, self._growing_windows = max(self._damping / 2, ADMM.least_damping), 0
        return is_growing


def _by_total(states: Matrix, degree: int) -> Matrix:
    """z, and one row with the weight of the edge duals' sum, spread over ``degree`` links.

    A changing graph moves duals from link to link, which says nothing of the solve's progress.
    """
    total = states[..., 1:, :].sum(axis=-2) / degree**0.5
    return np.stack([states[..., 0, :], total], axis=-2)
