"""Adaptive rho and Anderson acceleration for convex teams, decided after each window of steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm import anderson
from dpda_ros.solver.admm.acceleration import Acceleration
from dpda_ros.solver.admm.anderson import AndersonHistory
from dpda_ros.solver.admm.iteration import Iteration
from dpda_ros.solver.admm.partner_penalty import PartnerPenalties
from dpda_ros.solver.admm.penalty import Penalty
from dpda_ros.solver.arrays import symmetric, upper_triangle
from dpda_ros.solver.thresholds import ACCELERATION, ADMM, PENALTY

# A member's statistics start with its clock and age, its lag, its share of missed messages and
# whether a penalty has changed, of which the largest count. The inner products of its history and
# the penalty's statistics are summed.
_MAXIMA = 5


class _Decision(NamedTuple):
    # The clock at which to act, and the length of the window that starts then.
    at: int
    window: float
    penalty: Penalty
    coefficients: Vector | None
    # Of how many windows, this one included, the next is to keep the end.
    kept: int


class Adaptation(Acceleration):
    """It ``is_affine`` if the problems are quadratic and the penalties soon stop changing."""

    def __init__(
        self, iteration: Iteration, of_partners: PartnerPenalties, is_affine: bool
    ) -> None:
        super().__init__(iteration)
        self._of_partners, self._is_affine = of_partners, is_affine
        self._memory = ACCELERATION.affine_memory if is_affine else ACCELERATION.memory
        # How many earlier windows are kept, and whether a penalty has changed during this one.
        self._kept, self._has_changed = 0, True
        # Whether the last window missed too many messages to extrapolate freely.
        self._is_noisy = False
        # Steps that the last decision took to get here.
        self._lag = 0.0
        self._decision: _Decision | None = None
        self._damping, self._growing_windows, self._careful_until = 1.0, 0, 0
        # The clock when the present data came, and whether the penalty had been learned by then.
        self._began, self._is_warm = 0, self.penalty.is_learned
        self._start_window(0.0)

    @property
    def relaxation(self) -> float:
        is_careful = self._clock < self._careful_until
        return self._damping * (ADMM.careful_relaxation if is_careful else ADMM.relaxation)

    @property
    def statistics_size(self) -> int:
        kept = self._decision.kept if self._decision else self._kept
        pairs = len(upper_triangle(self._memory + kept)[0])
        return _MAXIMA + pairs + (self._decision or self).penalty.statistics_size

    @property
    def single_precision(self) -> tuple[int, int]:
        """The covariances, which are most of the numbers."""
        end = self.statistics_size
        return end - (self._decision or self).penalty.covariance_size, end

    @property
    def steps_left(self) -> int:
        if self._decision is not None:
            wait = max(self._decision.at - self._clock, 0)
            return wait + anderson.window_steps(self._decision.window, self._memory)
        return 0 if self._window.is_full else max(self._window.end - self._clock, 1)

    @property
    def is_due(self) -> bool:
        return self._decision is not None and self._clock >= self._decision.at

    def restart(self) -> None:
        """Begin again with short windows, for new data."""
        if self._decision is not None:
            self.act()
        self._began, self._is_warm, self._kept = self._clock, True, 0
        self._damping, self._growing_windows = 1.0, 0
        self._start_window(0.0)

    def note_lost_link(self) -> None:
        self._is_rewired, self._careful_until = True, self._clock + ADMM.careful_steps

    def note_new_penalty(self) -> None:
        self._has_changed = True

    def record(self) -> None:
        self._clock += 1
        self._steps += 1
        missed = 0.0
        for links, history in self._recorded:
            history.record(links.state(self._iteration.z), self._clock)
            missed = max(missed, links.missed)
        self._missed += missed
        if not self._iteration.links:
            self._window.record(np.zeros((1, 0)), self._clock)
        if self._of_partners.links:
            self._of_partners.record(
                self._iteration.partners.state(self._iteration.z), self._is_noisy
            )

    def statistics(self) -> Vector:
        iteration, memory = self._iteration, self._memory + self._kept
        # The last change in a step, for the next windows to keep.
        self._changes: list[Matrix] = []
        inner_products, of_penalty = np.zeros((memory, memory)), np.zeros(0)
        for links, history in self._recorded:
            state = links.state(iteration.z)
            differences = history.differences(len(state))
            self._changes.append(differences[-1] / history.segment)
            if self._kept:
                differences = np.concatenate([history.kept_differences(len(state)), differences])
            if links is iteration.common:
                degree, move = links.degree, state - anderson.padded(self._start, len(state))
                if self._is_rewired:
                    differences, move = _by_total(differences, degree), _by_total(move, degree)
                weighted = self.penalty.weighted(differences, degree)
                of_penalty = self.penalty.statistics(state, move, differences[self._kept :], degree)
            else:
                weighted = iteration.partners.weighted(differences)
            inner_products += differences.reshape(memory, -1).dot(weighted.reshape(memory, -1).T)
        # A window's first steps miss messages on any network, while members act one by one.
        missed = 1.0 if self._is_rewired else max(self._missed - 2, 0.0) / self._steps
        maxima = [self._clock, self._clock - self._began, self._lag, missed, self._has_changed]
        return np.concatenate([maxima, inner_products[upper_triangle(memory)], of_penalty])

    def combined(self, table: Matrix) -> Vector:
        row: Vector = np.add.reduce(table)
        row[:_MAXIMA] = np.maximum.reduce(table[:, :_MAXIMA])
        return row

    def decide(self, statistics: Vector) -> None:
        clock, age, lag, missed, has_changed = statistics[:_MAXIMA].tolist()
        memory, kept, penalty = self._memory, self._kept, self.penalty
        is_noisy = self._is_noisy = missed > ACCELERATION.noisy
        penalty_at = len(statistics) - penalty.statistics_size
        inner_products = symmetric(statistics[_MAXIMA:penalty_at], memory + kept)
        # Earlier windows tell of the present steps only if those are the same.
        is_steady = self._is_affine and not (has_changed or is_noisy)
        if not is_steady:
            inner_products, kept = inner_products[kept:, kept:], 0
        speeds = np.sqrt(abs(inner_products.diagonal()[kept:]))
        coefficients = None
        if not self._damp_if_growing(speeds):
            coefficients = anderson.coefficients(inner_products, kept, is_noisy)
        if penalty.statistics_size and (age > ADMM.warm_steps or not self._is_warm):
            steps = self._window.segment * (memory // 2)
            is_quick = speeds[-1] < PENALTY.quick_rate**steps * speeds[memory // 2 - 1]
            penalty = penalty.adapted(statistics[penalty_at:], age, is_quick)
        window = ADMM.window_share * age
        if penalty.learns_matrix:
            window = min(window, max(ADMM.long_window, ADMM.late_window_share * age))
        longest_wait = ADMM.window_share * age // ACCELERATION.memory
        wait = 0.0 if coefficients is None else min(lag + 1, longest_wait)
        kept = min(kept + 1, ACCELERATION.kept_windows) if is_steady else 0
        self._decision = _Decision(int(clock + wait), window, penalty, coefficients, kept)
        self._lag = self._clock - clock

    def act(self) -> None:
        """Extrapolate if that was agreed, and start the next window with the agreed penalty."""
        assert self._decision is not None
        _, window, self.penalty, coefficients, kept = self._decision
        self._decision = None
        iteration = self._iteration
        if coefficients is not None or self.penalty.whitens_messages:
            self.drop_messages()
        ends = []
        for (links, history), change in zip(self._recorded, self._changes, strict=False):
            state = links.state(iteration.z)
            ends.append([*history.kept, (change, history.last_mean(len(state)))])
            if coefficients is not None:
                before, state = state, history.extrapolate(coefficients, len(state))
                if links is iteration.partners:
                    self._of_partners.skip(state - before)
            links.jump(state, iteration.z)
        if iteration.common in iteration.links:
            iteration.note_penalty(self.penalty)
        self._start_window(window)
        self._kept, self._has_changed = kept, False
        for (_, history), end in zip(self._recorded, ends, strict=False):
            history.kept = end[len(end) - kept :]

    def _start_window(self, length: float) -> None:
        count = max(len(self._iteration.links), 1)
        histories = [AndersonHistory(self._clock, length, self._memory) for _ in range(count)]
        self._window = histories[0]
        self._recorded = list(zip(self._iteration.links, histories, strict=False))
        self._start = self._iteration.common.state(self._iteration.z)
        self._steps, self._missed, self._is_rewired = 0, 0.0, False

    def _damp_if_growing(self, speeds: Vector) -> bool:
        """Fall back on a safer step if the iterates keep speeding up. Says whether they did now."""
        half = self._memory // 2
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
