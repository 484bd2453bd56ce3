"""Anderson acceleration over a sliding history, for teams that are not convex.

After each step an agent's z and edge duals f fit its own problem, whatever the penalty was and
whichever messages were lost. So does any affine combination of those states, as far as the problem
is linear near them. The team takes the combination that leaves the least residual on its links,

    |z - z'|² in the metric P, plus |f + f'|² in its inverse,

where z' and f' are the other end's. So the history outlasts extrapolations, losses and new
penalties. The end of a link with the higher rank sends each state reliably to the other, which
measures the residuals. The team sees only their triangular factor.
"""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm.acceleration import Acceleration
from dpda_ros.solver.admm.iteration import Iteration
from dpda_ros.solver.admm.partner_penalty import PartnerPenalties
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.thresholds import ADMM, SLIDING

_CLOCK, _SINGLE = struct.Struct("<Q"), np.dtype("<f4")
_MOST_SINGLE = float(np.finfo(_SINGLE).max)
# Statistics start with the member's clock, its lag, the first and the last clock of its residuals,
# and their unit. The factor follows, whose first column is of the newest.
_HEAD = 5
_RIDGES = [10.0**power for power in range(-8, 1)]


class _Extrapolation(NamedTuple):
    # The clock at which to act, and the state to go on from.
    at: int
    state: Matrix


class _StateHistory:
    """One end's states by clock. A clock that was skipped has the next state."""

    def __init__(self) -> None:
        self._states: deque[Matrix] = deque(maxlen=2 * SLIDING.memory)
        self.last = 0

    @property
    def first(self) -> int:
        return self.last - len(self._states) + 1

    def add(self, clock: int, state: Matrix) -> None:
        self._states.extend([state] * min(clock - self.last, 2 * SLIDING.memory))
        self.last = clock

    def copy(self) -> _StateHistory:
        other = _StateHistory()
        other._states, other.last = self._states.copy(), self.last
        return other

    def between(self, first: int, last: int) -> Matrix:
        """The states from the ``last`` clock back to the ``first``."""
        return np.array([self._states[clock - self.first] for clock in range(last, first - 1, -1)])


class SlidingAnderson(Acceleration):
    """All the team's blocks are local. ``send`` takes bytes to a partner, in order."""

    def __init__(
        self,
        iteration: Iteration,
        team: TeamView,
        penalties: PartnerPenalties,
        send: Callable[[str, bytes], None],
    ) -> None:
        super().__init__(iteration)
        self._links, self._send, ranks = penalties.links, send, team.partner_ranks()
        # This agent's history, and that as it was at the open check.
        self._own, self._measured = _StateHistory(), _StateHistory()
        self._theirs = {peer: _StateHistory() for peer, rank in ranks.items() if rank > team.rank}
        # States travel as changes. This is the sum of those so far, which both ends of a link know.
        self._sums = {peer: np.zeros((2, self._links[peer].layout.size)) for peer in ranks}
        self._decision: _Extrapolation | None = None
        # Steps that the last decision took to get here, and that the slowest history was behind.
        self._lag, self._backlog, self._memory = 0, 0, SLIDING.memory
        self._triangle = np.triu_indices(self._memory)
        self.restart()

    @property
    def relaxation(self) -> float:
        return ADMM.relaxation

    def record(self) -> None:
        self._clock += 1
        state = self._iteration.partners.state(self._iteration.z)
        self._own.add(self._clock, state)
        for peer, known in self._sums.items():
            if peer not in self._theirs:
                change = np.nan_to_num(state[:, self._links[peer].span] - known)
                change = change.clip(-_MOST_SINGLE, _MOST_SINGLE).astype(_SINGLE)
                known += change
                self._send(peer, _CLOCK.pack(self._clock) + change.tobytes())

    def receive(self, peer: str, data: bytes) -> None:
        known = self._sums[peer]
        if peer not in self._theirs or len(data) != _CLOCK.size + _SINGLE.itemsize * known.size:
            super().receive(peer, data)
        known += np.frombuffer(data, _SINGLE, offset=_CLOCK.size).reshape(known.shape)
        self._theirs[peer].add(_CLOCK.unpack_from(data)[0], known.copy())

    def restart(self) -> None:
        if self._decision is not None:
            self._decision = None
            self.drop_messages()
        self._first, self._ready_at = self._clock + 1, self._clock + SLIDING.first_steps

    @property
    def steps_left(self) -> int:
        return self._ready_at - self._clock

    def statistics(self) -> Vector:
        self._measured = self._own.copy()
        histories = self._own, *self._theirs.values()
        # Only states that all members have measured count, so none runs far ahead of the slowest.
        last = min(self._clock - self._backlog, *(history.last for history in histories))
        first = max(self._first, last - self._memory + 1, *(each.first for each in histories))
        residuals = [np.zeros((max(last - first + 1, 0), 0))]
        if first <= last and self._theirs:
            own = self._own.between(first, last)
            for peer, history in self._theirs.items():
                link, theirs = self._links[peer], history.between(first, last)
                of_z, of_f = (
                    own[:, 0, link.span] - theirs[:, 0],
                    own[:, 1, link.span] + theirs[:, 1],
                )
                residuals += link.penalty.whitened(of_z, of_f)
        return self._packed([self._clock, self._lag, first, last], np.hstack(residuals).T)

    @property
    def statistics_size(self) -> int:
        return _HEAD + len(self._triangle[0])

    @property
    def single_precision(self) -> tuple[int, int]:
        return _HEAD, self.statistics_size

    def combined(self, table: Matrix) -> Vector:
        (clock, lag, first), last = table[:, :3].max(axis=0), table[:, 3].min()
        count = int(np.clip(last - first + 1, 0, self._memory))
        factors = [self._factor(row)[:, int(row[3] - last) :][:, :count] for row in table]
        return self._packed([clock, lag, first, last], np.vstack(factors))

    def decide(self, statistics: Vector) -> None:
        clock, lag, first, last = (int(each) for each in statistics[:4])
        self._lag, at = self._clock - clock, clock + min(lag + 1, SLIDING.longest_wait)
        self._backlog = min(max(clock - last - SLIDING.catching_up, 0), self._memory // 2)
        self._ready_at = max(clock + SLIDING.interval, at + SLIDING.least_steps)
        # An extrapolation undoes the steps since the history's last, so it must gain more.
        gain = SLIDING.gain * SLIDING.late_gain ** max((at - last) / SLIDING.interval - 1, 0.0)
        weights = _weights(self._factor(statistics)[:, : max(last - first + 1, 0)], gain)
        if weights is not None and self._measured.first <= first and last <= self._measured.last:
            states = self._measured.between(first, last)
            self._decision = _Extrapolation(
                at, states[0] + np.tensordot(weights, states - states[0], 1)
            )

    @property
    def is_due(self) -> bool:
        return self._decision is not None and self._clock >= self._decision.at

    def act(self) -> None:
        assert self._decision is not None
        self._iteration.partners.jump(self._decision.state, self._iteration.z)
        self._decision = None
        self.drop_messages()

    def _packed(self, head: list[float], residuals: Matrix) -> Vector:
        """Statistics, given residuals as columns, or anything with the same inner products."""
        factor = np.zeros((self._memory, self._memory))
        if residuals.size:
            found: Matrix = np.linalg.qr(np.nan_to_num(residuals, posinf=0.0, neginf=0.0), "r")
            factor[: len(found), : found.shape[1]] = found
        unit = 1e-20 * abs(factor).max() or 1.0
        return np.concatenate([head, [unit], factor[self._triangle] / unit])

    def _factor(self, statistics: Vector) -> Matrix:
        factor = np.zeros((self._memory, self._memory))
        factor[self._triangle] = statistics[_HEAD - 1] * statistics[_HEAD:]
        return factor


def _weights(factor: Matrix, gain: float) -> Vector | None:
    """The weights, which sum to one, of the least residual. None unless it is under ``gain``."""
    sizes = np.linalg.norm(factor, axis=0)
    if len(sizes) < 3 or not (np.isfinite(sizes).all() and sizes.all()):
        return None
    ratios, directions = sizes / sizes.min(), factor / sizes
    products, errors = directions.T @ directions, (SLIDING.bending * ratios) ** 2
    for ridge in _RIDGES:
        weights = np.linalg.solve(products + np.diag(errors + ridge), 1 / ratios) / ratios
        weights /= weights.sum()
        if np.linalg.norm(weights * sizes) <= SLIDING.trust_radius * sizes[0]:
            break
    return weights if np.linalg.norm(factor @ weights) < gain * sizes[0] else None
