"""DPDA-A: relaxed ADMM on the links of a changing, lossy graph.

An agent holds z = (x, y), its copies of the shared variables and of the prices, and an edge dual
f_j for each peer j. It sends (z, f_j). With the penalty P, the links A that are up, and the
relaxation a, a step is

    (1)  w_j = P z - f_j                          for j in A
    (2)  w_j = w_j + a (P z_j + f'_j - w_j)       where a new message (z_j, f'_j) has come
    (3)  W   = sum of w_j over A - sum of f_j over the links that have gone,   D = |A| P
    (4)  u and y in the dual cone are the saddle point of
         cost(u) + y'g(u) + (x'Dx / 2 - W_x'x) - (y'Dy / 2 - W_y'y),  where x is part of u
    (5)  f_j = P z - w_j                          for j in A, with the new z

A silent link keeps its w_j, and so goes on holding z back. A fixed point is optimal whatever P
is and whichever messages were lost.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpda_ros.errors import InputError, PeerError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import LocalProblem
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import Halt, Iterate, Message, Method, SummingMethod, Team
from dpda_ros.solver.methods.dpda_a.adaptation import Adaptation
from dpda_ros.solver.methods.dpda_a.edge_duals import EdgeDuals
from dpda_ros.solver.methods.dpda_a.mailbox import Mailbox
from dpda_ros.solver.methods.dpda_a.penalty import Penalty
from dpda_ros.solver.methods.dpda_a.primal_update import PrimalUpdate
from dpda_ros.solver.thresholds import ADMM

_UNFINISHED = np.zeros(1)


class DpdaA(SummingMethod):
    name = "dpda-a"

    def __init__(self, problem: LocalProblem, options: Mapping[str, Any]) -> None:
        super().__init__(problem, options)
        for key, value in options.items():
            if key != "share_gram":
                raise InputError(f"dpda-a has no setting {key!r}; its only one is share_gram")
            if not isinstance(value, bool):
                raise InputError(f"share_gram must be true or false, not {value!r}")
        self.wants_gram = options.get("share_gram", True)
        self.may_move_origin = True

    def handshake_data(self, earlier: Method | None) -> Vector:
        return earlier._adaptation.penalty.learned if isinstance(earlier, DpdaA) else np.zeros(0)

    def start(self, team: Team, earlier: Method | None) -> None:
        self._size, self._shared = team.layout.size, team.layout.shared_size
        self._update: PrimalUpdate = PrimalUpdate(team)
        self._duals: EdgeDuals = EdgeDuals(team.members, team.rank, self._size)
        self._z: Vector = np.zeros(self._size)
        self._origin: Vector = np.zeros(self._size)
        self._origin[: self._shared] = team.origin[shared_index(team.problem)]
        if isinstance(earlier, DpdaA):
            self._update.resume(earlier._update)
            self._duals.resume(earlier._duals)
            self._z = earlier._z + (earlier._origin - self._origin)
        self._inbox: list[tuple[int, tuple[str, int, Vector]]] = []
        penalty = Penalty(team, team.handshake_data, self.wants_gram)
        self._adaptation: Adaptation = Adaptation(penalty, self._state())
        self._use_links(())

    def receive(self, peer: str, label: int, offset: int, values: Vector) -> None:
        if offset % 2 or len(values) % 2 or offset + len(values) > 2 * self._size:
            raise PeerError("another problem")
        self._inbox.append((self._adaptation.hear(label), (peer, offset, values)))

    def step(self, neighbors: Sequence[str]) -> None:
        accuracy = self._prepare(neighbors)
        duals, a, p = self._duals, self._adaptation.relaxation, self._times_penalty
        f, penalty = duals.values[duals.live], self._adaptation.penalty
        their_z, their_f = self._mailbox.read(self._take_pieces(), self._z, f, penalty)

        w = p(self._z) - f  # (1)
        w += a * (p(their_z) + their_f - w)  # (2)
        # An agent with no link is held back by its own last z.
        w_sum = (np.add.reduce(w) if len(w) else p(self._z)) - duals.frozen_total  # (3)
        self._z = self._update.solve(w_sum, accuracy)  # (4)
        f = p(self._z) - w  # (5)

        duals.set_live(f)
        self._mailbox.write(self._z, f, penalty)
        self._adaptation.record(self._state(), self._mailbox.missed)
        self.iterations += 1

    def _take_pieces(self) -> list[tuple[str, int, Vector]]:
        inbox, self._inbox, present = self._inbox, [], self._adaptation.generation
        return [piece for generation, piece in inbox if generation == present]

    def _times_penalty(self, z: Matrix) -> Matrix:
        # Measuring from a point nearby changes no step, and keeps the digits that a large z loses.
        return self._adaptation.penalty.times(z - self._anchor)

    def _state(self) -> Matrix:
        return np.concatenate([self._z[None], self._duals.values])

    def _prepare(self, neighbors: Sequence[str]) -> float:
        """Follow changes of the links and the team's decisions. Returns the step's accuracy."""
        accuracy = ADMM.accuracy
        # An agent that has lost all its links keeps them, or nothing would hold it.
        if neighbors and neighbors != self._duals.peers:
            self._use_links(neighbors)
        if self._adaptation.is_due:
            state = self._adaptation.act(self._state())
            self._duals.start_window(state[1:])
            self._z, accuracy, self._is_penalty_set = state[0], ADMM.jump_accuracy, False
        if not self._is_penalty_set:
            self._anchor = np.append(self._z[: self._shared], np.zeros(self._size - self._shared))
            self._update.set_penalty(self._adaptation.penalty.metrics, self._degree, self._anchor)
            self._is_penalty_set = True
        return accuracy

    def _use_links(self, peers: Sequence[str]) -> None:
        if set(self._duals.peers) - set(peers):
            self._adaptation.note_lost_link()
        self._duals.relink(peers)
        self._mailbox = Mailbox(peers, self._size)
        self._degree, self._is_penalty_set = max(len(peers), 1), False

    def messages(self, peer: str) -> Sequence[Message]:
        return [Message(self._adaptation.label, self._mailbox.message(peer))] if self._size else []

    def iterate(self) -> Iterate:
        return self._update.iterate()

    def steps_to_statistics(self) -> int | None:
        return self._adaptation.steps_left if self._size else None

    def statistics(self) -> Vector:
        """The statistics of a finished window, or a zero. Then any edge duals to reconcile."""
        statistics = _UNFINISHED
        if self._size and self._adaptation.steps_left <= 0:
            statistics = self._adaptation.statistics(self._state(), self._degree)
        return np.concatenate([statistics, *self._duals.offer()])

    def reduce_statistics(self, statistics: Sequence[Vector]) -> Vector:
        width = self._adaptation.statistics_size
        finished, offers = [], []
        for row in statistics:
            fixed = width if len(row) and row[0] else 1
            if len(row) < fixed or (len(row) - fixed) % self._duals.offer_size:
                raise Halt("failed", "a member's statistics do not fit the problem")
            if fixed > 1:
                finished.append(row[:fixed])
            offers.append(row[fixed:])
        if len(finished) < len(statistics):
            return np.concatenate([_UNFINISHED, *offers])
        return np.concatenate([self._adaptation.combined(np.array(finished)), *offers])

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        row = self.reduce_statistics(statistics)
        fixed = self._adaptation.statistics_size if row[0] else 1
        if len(row) > fixed:
            self._duals.reconcile(row[fixed:])
        if fixed > 1:
            self._adaptation.decide(row[:fixed])
