"""DPDA-A: relaxed ADMM with a flow at each end of each link, sending state and not increments.

An agent holds z = (x, y), its copies of the shared variables and of the prices, and a flow f_j
for each peer j. With the penalty P, the links A that are up, and the relaxation a, a step is

    c_j = a (P (z_j - z) + f_j + f'_j)   where a new message (z_j, f'_j) has come, else 0
    W   = |A| P z - sum of all f_j + sum of c_j,    D = |A| P
    u   minimises  cost(u) + x'Dx / 2 - W_x'x + |project(g(u) + W_y)|^2 / (2 D),
    y   = project(g(u) + W_y) / D,  on the dual cone
    f_j = f_j + P (z_new - z) - c_j      where a new message has come

A fixed point is optimal whatever P is and whichever messages were lost.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpda_ros.algorithms.dpda_a.flows import Flows
from dpda_ros.algorithms.dpda_a.penalty import Penalty
from dpda_ros.algorithms.dpda_a.stretches import Stretches
from dpda_ros.algorithms.layout import shared_index
from dpda_ros.algorithms.local.coasting import CoastingSolver
from dpda_ros.algorithms.local.solver import LocalSolver
from dpda_ros.algorithms.method import Halt, Iterate, Message, Method, SummingMethod, Team
from dpda_ros.errors import InputError, PeerError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import LocalProblem

_RELAXATION = 0.85
# The local solve's error against its own move: in a step, and after a leap, which moves far.
_ACCURACY, _LEAP_ACCURACY = 0.02, 1e-5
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

    def introduction(self, earlier: Method | None) -> Vector:
        return np.array(earlier._penalty.logs if isinstance(earlier, DpdaA) else [])

    def start(self, team: Team, earlier: Method | None) -> None:
        self._size, self._shared = team.layout.size, team.layout.shared_size
        solver = LocalSolver(team.problem, team.units, shared_index(team.problem))
        self._solver: CoastingSolver = CoastingSolver(solver)
        self._penalty: Penalty = Penalty(team, team.introductions)
        self._flows: Flows = Flows(team.members, team.rank, self._size)
        self._z: Vector = np.zeros(self._size)
        if isinstance(earlier, DpdaA):
            self._solver.resume(earlier._solver)
            self._flows.resume(earlier._flows)
            self._z = earlier._z.copy()
        self._inbox: list[tuple[str, int, int, Vector]] = []
        self._stretches = Stretches(self._penalty)
        self._relink(())

    def _relink(self, peers: Sequence[str]) -> None:
        self._flows.relink(peers)
        self._row = {peer: row for row, peer in enumerate(peers)}
        self._degree = max(len(peers), 1)
        # P z, the kept flows, z and the live flows are rows of one array. So the pull is one
        # product, and the trail records the state in one go.
        self._table = np.concatenate([[self._z, self._z, self._z], self._flows.live])
        self._pull_shares = np.array([self._degree, -1.0, 0.0, *[-1.0] * len(peers)])
        self._weighted_z, self._state = self._table[0], self._table[2:]
        self._z, self._flows.live = self._state[0], self._state[1:]
        self._flows.keep_total_in(self._table[1])
        # Messages in and out hold z and f entry by entry, so that any piece is useful alone.
        self._heard, self._sent = np.zeros((2, len(peers), 2 * self._size))
        self._heard_z, self._heard_flows = self._heard[:, ::2], self._heard[:, 1::2]
        self._sent_z, self._sent_flows = self._sent[:, ::2], self._sent[:, 1::2]
        self._sent_to = dict(zip(peers, self._sent, strict=True))
        self._stretches.relinked(self._state)
        self._restart()

    def _restart(self) -> None:
        """Follow a change of the links, the penalty or the state."""
        self._weighted_z[:] = self._penalty.times(self._z)
        self._is_penalty_set = False

    def receive(self, peer: str, label: int, offset: int, values: Vector) -> None:
        if offset % 2 or len(values) % 2 or offset + len(values) > 2 * self._size:
            raise PeerError("another problem")
        self._inbox.append((peer, self._stretches.hear(label), offset, values))

    def step(self, neighbors: Sequence[str]) -> None:
        if neighbors != self._flows.peers:
            self._relink(neighbors)
        accuracy = _ACCURACY
        if self._stretches.act(self._state):
            accuracy = _LEAP_ACCURACY
            self._restart()
        is_new = self._read_inbox()
        penalty, flows, before = self._penalty, self._flows.live, self._weighted_z
        change = penalty.times(self._heard_z - self._z)
        change += self._heard_flows
        change += flows
        change *= _RELAXATION if is_new is None else _RELAXATION * is_new
        flows -= change
        if not self._is_penalty_set:
            self._set_penalty()
        self._solver.solve(self._pull_shares.dot(self._table), accuracy, self._z)
        after = penalty.times(self._z)
        flows += after - before if is_new is None else is_new * (after - before)
        self._weighted_z[:], self._sent_z[:], self._sent_flows[:] = after, self._z, flows
        self._stretches.record(self._state)
        self.iterations += 1

    def _read_inbox(self) -> Matrix | None:
        """Which entries of which links are new. None for all of them."""
        pieces, self._inbox = self._inbox, []
        whole, parts, present = set(), [], self._stretches.epoch
        for peer, epoch, offset, values in pieces:
            row = self._row.get(peer)
            if row is None or epoch != present:
                continue
            if len(values) == 2 * self._size:
                self._heard[row] = values
                whole.add(row)
            else:
                self._heard[row, offset : offset + len(values)] = values
                parts.append((row, slice(offset // 2, (offset + len(values)) // 2)))
        if len(whole) == len(self._row):
            return None
        is_new = np.zeros(self._flows.live.shape)
        for row in whole:
            is_new[row] = 1.0
        for row, span in parts:
            is_new[row, span] = 1.0
        return is_new

    def _set_penalty(self) -> None:
        shared, penalty = self._shared, self._penalty
        of_x = penalty.diagonal[:shared] if penalty.gram is None else penalty.gram
        self._solver.set_penalty(self._degree * of_x, self._degree * penalty.diagonal[shared:])
        self._is_penalty_set = True

    def messages(self, peer: str) -> Sequence[Message]:
        return [Message(self._stretches.label, self._sent_to[peer])] if self._size else []

    def iterate(self) -> Iterate:
        solver, (u, point, shift) = self._solver.solver, self._solver.present()
        terms = solver.terms
        pairs = zip(terms.spans, terms.blocks, strict=True)
        subgradients = [
            (point.nearest[span], point.multiplier[span]) for span, b in pairs if b.role == "prox"
        ]
        rows = terms.coupling_rows
        prices = -point.multiplier[rows]
        allotment = shift[rows] + terms.step[rows] * prices
        return Iterate(solver.bounds.clip(u), subgradients, prices, allotment)

    def steps_to_review(self) -> int | None:
        return self._stretches.steps_left if self._size else None

    def remarks(self) -> Vector:
        """The figures of a finished stretch, or a zero. Then any unsettled flows."""
        figures = _UNFINISHED
        if self._size and self._stretches.steps_left <= 0:
            figures = self._stretches.figures(self._state, list(self._flows.kept.values()))
        return np.concatenate([figures, *self._flows.post()])

    def condense(self, remarks: Sequence[Vector]) -> Vector:
        width = self._stretches.figure_count
        if isinstance(remarks, np.ndarray) and remarks.shape[1] == 1 and not remarks.any():
            return _UNFINISHED
        if isinstance(remarks, np.ndarray) and remarks.shape[1] == width and remarks[:, 0].all():
            return self._stretches.combined(remarks)
        finished, posts = [], []
        for row in remarks:
            fixed = width if len(row) and row[0] else 1
            if len(row) < fixed or (len(row) - fixed) % self._flows.post_size:
                raise Halt("failed", "a member's remarks do not fit the problem")
            if fixed > 1:
                finished.append(row[:fixed])
            posts.append(row[fixed:])
        if len(finished) < len(remarks):
            return np.concatenate([_UNFINISHED, *posts])
        return np.concatenate([self._stretches.combined(np.array(finished)), *posts])

    def review(self, remarks: Sequence[Vector]) -> None:
        row = self.condense(remarks)
        fixed = self._stretches.figure_count if row[0] else 1
        if len(row) > fixed:
            self._flows.settle(row[fixed:])
        if fixed > 1:
            self._stretches.decide(row[:fixed])
