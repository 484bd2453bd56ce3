"""DPDA-A's recursion: relaxed ADMM on the links of a changing, lossy graph.

An agent holds z = (x, y), its copies of shared variables and of prices. A link j carries some
entries of z, and has a penalty P and an edge dual f for them. The agent sends those entries and f.
With the relaxation a, a step is

    (1)  w = P z - f                          for each link that is up
    (2)  w = w + a (P z' + f' - w)            where a new message (z', f') has come
    (3)  W = sum of w - sum of f over the links that have gone,   D = sum of P
    (4)  u and y in the dual cone are the saddle point of
         cost(u) + y'g(u) + (x'Dx / 2 - W_x'x) - (y'Dy / 2 - W_y'y),  where x is part of u
    (5)  f = P z - w                          for each link that is up, with the new z

P is ADMM's rho, as a matrix. If a message is lost, the link's last w is used again, so that its
proximal term stays active. A fixed point is optimal whatever P is and whichever messages were lost.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm.common_links import CommonLinks, MessagePiece
from dpda_ros.solver.admm.metric import Metric, summed
from dpda_ros.solver.admm.partner_links import PartnerLinks
from dpda_ros.solver.admm.partner_penalty import PartnerPenalties
from dpda_ros.solver.admm.penalty import Penalty
from dpda_ros.solver.admm.primal_update import PrimalUpdate
from dpda_ros.solver.arrays import Labels, dense
from dpda_ros.solver.layout import BlockLayout, shared_index
from dpda_ros.solver.method import TeamView
from dpda_ros.solver.nonlinear.update import NonlinearUpdate


class Iteration:
    """The state of the recursion at one agent, under penalties that others choose."""

    def __init__(self, team: TeamView, penalty: Penalty, of_partners: PartnerPenalties) -> None:
        self._shared, self.z = team.layout.shared_size, np.zeros(team.layout.size)
        self._origin = np.zeros(team.layout.size)
        self._origin[: self._shared] = team.origin[shared_index(team.problem)]
        self.update = NonlinearUpdate(team) if team.problem.nonlinear else PrimalUpdate(team)
        if isinstance(self.update, NonlinearUpdate):
            self.z = self.update.z
        elif team.stages:
            self.z[: self._shared] = _teammates_guess(team)
        self.common, self.partners = CommonLinks(team, penalty), PartnerLinks(team, of_partners)
        # Those of the two that carry anything.
        self.links: list[CommonLinks | PartnerLinks] = [
            links for links in (self.common, self.partners) if len(links.index)
        ]
        self.has_stepped = self._is_penalty_set = False
        # Counts the changes of D, and the leader's that this iteration has followed.
        self._changes, self._followed = 0, -1
        self._of_prices: Metric | None = None

    def resume(self, earlier: Iteration) -> None:
        """Start from where an iteration on the same blocks stands."""
        if type(self.update) is not type(earlier.update):
            return
        self.update.resume(earlier.update)  # type: ignore[arg-type]
        self.common.resume(earlier.common)
        self.partners.resume(earlier.partners)
        self.z = earlier.z + (earlier._origin - self._origin)

    def use_links(self, neighbors: Sequence[str]) -> None:
        """Exchange the common blocks with these neighbours from now on."""
        self.common.use(neighbors)
        self._is_penalty_set, self._changes = False, self._changes + 1

    def note_penalty(self, penalty: Penalty) -> None:
        """Take the ``penalty`` on the common blocks, and note that the partners' may be new."""
        self.common.penalty, self._is_penalty_set = penalty, False
        self._changes += 1

    def set_stage(self, stage: int) -> None:
        """Go on with the next of the team's models. The duals of the last mean nothing there."""
        if isinstance(self.update, NonlinearUpdate):
            self.update.set_stage(stage)
            self.z = self.update.z
        self.partners.duals = np.zeros(len(self.partners.index))
        self._is_penalty_set = False

    def follow(self, leader: Iteration) -> None:
        """Use another iteration's links and penalties.

        Its frozen duals too, since only a checked iteration has them reconciled.
        """
        if self._followed != leader._changes:
            self._followed = leader._changes
            self.use_links(leader.common.edge_duals.peers)
            self.note_penalty(leader.common.penalty)
        self.common.edge_duals.frozen_total = leader.common.edge_duals.frozen_total

    def step(self, pieces: Sequence[MessagePiece], a: float, accuracy: float) -> None:
        """Make one step with the relaxation ``a``, on the ``pieces`` that have come."""
        if not self._is_penalty_set:
            self._set_penalty()
        w_sum, of_links = np.zeros(len(self.z)), []
        for links in self.links:
            z, f, p = self.z[links.entries], links.duals, links.times_penalty
            their_z, their_f = links.read(pieces, z, f)
            w = p(z) - f  # (1)
            w += a * (p(their_z) + their_f - w)  # (2)
            links.add(w, z, w_sum)  # (3)
            of_links.append((links, w))
        self.z = self.update.solve(w_sum, accuracy)  # (4)
        for links, w in of_links:
            z = self.z[links.entries]
            links.write(z, links.times_penalty(z) - w)  # (5)
        self.has_stepped = True

    def _set_penalty(self) -> None:
        # Measuring from a point nearby changes no step, and keeps the digits that a large z loses.
        anchor: Vector = self.z.copy()
        anchor[self._shared :] = 0.0
        for links in self.links:
            links.anchor = anchor[links.entries]
        self._is_penalty_set = True
        if self.partners not in self.links and isinstance(self.update, PrimalUpdate):
            of_x, of_y = self.common.penalty.metrics
            self.update.set_penalty(of_x.entries, of_y, self.common.degree, anchor)
            return
        parts = [part for links in self.links for part in links.penalty_parts()]
        shared, prices = self._shared, len(self.z) - self._shared
        on_x = [(index, times * m.entries) for index, times, m in parts if index[0] < shared]
        on_y = [
            (index - shared, times * m.entries) for index, times, m in parts if index[0] >= shared
        ]
        if isinstance(self.update, NonlinearUpdate):
            self.update.set_penalty(summed(on_x, shared), dense(summed(on_y, prices)), anchor)
        else:
            self.update.set_penalty(summed(on_x, shared), self._metric(on_y, prices), 1, anchor)

    def _metric(self, parts: list[tuple[Labels, Matrix]], size: int) -> Metric:
        """The sum of the penalties on the prices. A new matrix is costly, so an equal one stays."""
        entries = dense(summed(parts, size))
        if self._of_prices is None or not np.array_equal(entries, self._of_prices.entries):
            self._of_prices = Metric(entries)
        return self._of_prices


def _teammates_guess(team: TeamView) -> Vector:
    """A convex agent starts where the others have guessed, so that it pulls none of them away."""
    guess, own = np.zeros(team.layout.shared_size), team.layout.spans
    for rank in {rank for block in own for rank in team.sharing.users[block]}:
        theirs, numbers = BlockLayout(team.sharing.local[rank]), team.handshake_data[rank]
        if len(numbers) == theirs.shared_size + 1 and np.isnan(numbers[-1]):
            both = [block for block in theirs.blocks if block.is_shared and block in own]
            guess[team.layout.entries_of(both)] = numbers[theirs.entries_of(both)]
    return guess
