"""DPDA-A as a method: the recursion of ``iteration.py``, its messages, and what adapts it.

While data streams, no check could pass on an iteration that followed it. So the iteration that is
checked keeps its data until it has an answer. Where estimates are wanted, a second one, the
estimator, follows the newest data beside it. That one borrows the penalties, and is never checked.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dpda_ros.base.errors import InputError, PeerError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.admm.acceleration import Acceleration
from dpda_ros.solver.admm.adaptation import Adaptation
from dpda_ros.solver.admm.common_links import MessagePiece
from dpda_ros.solver.admm.curvature import link_curvatures, most_dense
from dpda_ros.solver.admm.iteration import Iteration
from dpda_ros.solver.admm.partner_penalty import VERSIONS, PartnerPenalties
from dpda_ros.solver.admm.penalty import Penalty
from dpda_ros.solver.admm.sliding_anderson import SlidingAnderson
from dpda_ros.solver.arrays import Labels
from dpda_ros.solver.layout import shared_index
from dpda_ros.solver.method import (
    Halt,
    Iterate,
    Method,
    MethodMessage,
    Plan,
    ScalableMethod,
    TeamView,
)
from dpda_ros.solver.nonlinear.update import NonlinearUpdate
from dpda_ros.solver.thresholds import ADMM, PENALTY

_UNFINISHED = np.zeros(1)
# A label ends in a tag: 0 for the common blocks, and else the version of a partner's penalty. The
# estimator's messages have this much added to it.
_OF_ESTIMATOR = VERSIONS + 1
_TAGS = 2 * _OF_ESTIMATOR
# The first byte of a transfer to a partner says what it is for.
_OF_PENALTY, _OF_HISTORY = b"p", b"h"


class DpdaA(ScalableMethod):
    """Relaxed ADMM on links, with adaptive rho and Anderson acceleration."""

    name = "dpda-a"
    allows_nonconvex = True

    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        super().__init__(problem, options)
        for key, value in options.items():
            if key != "share_gram":
                raise InputError(f"dpda-a has no setting {key!r}; its only one is share_gram")
            if not isinstance(value, bool):
                raise InputError(f"share_gram must be true or false, not {value!r}")
        self.wants_gram = options.get("share_gram", True)
        self.may_move_origin = True

    def handshake_data(self, earlier: Method | None) -> Vector:
        if model := self.problem.nonlinear:
            # The NaN tells a guess from the logarithms below.
            return np.append(model.guess[shared_index(self.problem)], np.nan)
        return earlier._adaptation.penalty.learned if isinstance(earlier, DpdaA) else np.zeros(0)

    def start(self, team: TeamView, earlier: Method | None) -> None:
        before = earlier if isinstance(earlier, DpdaA) else None
        sharing, penalty = team.sharing, self._common_penalty(team)
        self._has_blocks, self._has_common = bool(sharing.whole.size), bool(sharing.common.size)
        self._of_partners: PartnerPenalties = PartnerPenalties(
            team,
            self.wants_gram,
            before._of_partners if before else None,
            self._sender(_OF_PENALTY),
        )
        self._iteration: Iteration = Iteration(team, penalty, self._of_partners)
        if before:
            self._iteration.resume(before._iteration)
        self._adaptation: Acceleration = self._new_acceleration(team)
        self._inbox: list[tuple[int, int, str, int, Vector]] = []
        self._team, self._is_paused = team, False
        self._estimator: Iteration | None = None
        self._stage = team.stages - 1
        # A step under a poor penalty sends the duals far off. A large link cannot learn a better
        # one to bring them back, and a new model's could undo all that the last has found.
        sizes = [link.layout.size for link in self._of_partners.links.values()]
        self._awaits_penalty = not before and max(sizes, default=0) > most_dense(team)
        if team.stages:
            self._of_partners.renew(self._curvatures, 1.0)

    def _sender(self, tag: bytes) -> Callable[[str, bytes], None]:
        return lambda peer, data: self.send_transfer(peer, tag + data)

    def _new_acceleration(self, team: TeamView) -> Acceleration:
        iteration, of_partners = self._iteration, self._of_partners
        if team.stages:
            return SlidingAnderson(iteration, team, of_partners, self._sender(_OF_HISTORY))
        return Adaptation(iteration, of_partners, of_partners.is_exact and not self._has_common)

    def follow(self, plan: Plan) -> None:
        if plan.stage != self._stage:
            self._stage, self._estimator = plan.stage, None
            self._adaptation.restart()
            self._adaptation.drop_messages()
            self._iteration.set_stage(plan.stage)
            self._awaits_penalty = True
        self._of_partners.renew(self._curvatures, plan.stiffness)

    def _curvatures(self, links: list[Labels]) -> list[list[Matrix]]:
        update = self._iteration.update
        if isinstance(update, NonlinearUpdate):
            return update.curvatures(links)
        return link_curvatures(self._team, links)

    def _common_penalty(self, team: TeamView) -> Penalty:
        layout = team.sharing.common
        scaling = team.z_scaling[team.layout.entries_of(layout.blocks)]
        of_x, of_y = scaling[: layout.shared_size], scaling[layout.shared_size :]
        return Penalty(
            layout,
            (of_x if team.gram is None else team.gram, of_y),
            (self.wants_gram, self.wants_gram and team.allows_price_matrix),
            min(len(team.members), PENALTY.most_counted_members),
            team.handshake_data,
        )

    def receive(self, peer: str, label: int, offset: int, values: Vector) -> None:
        label, tag = divmod(label, _TAGS)
        size = self._team.sharing.common.size
        if tag % _OF_ESTIMATOR:
            link = self._of_partners.links.get(peer)
            size = link.layout.size if link else 0
        if offset % 2 or len(values) % 2 or offset + len(values) > 2 * size:
            raise PeerError("another problem")
        self._inbox.append((self._adaptation.hear(label), tag, peer, offset, values))

    def step(self, neighbors: Sequence[str]) -> None:
        adaptation = self._adaptation
        if self._has_common and neighbors != self._iteration.common.edge_duals.peers:
            self._follow_links(neighbors)
        accuracy = ADMM.accuracy
        if not self._is_paused and (adaptation.is_due or self._of_partners.links):
            accuracy = self._adapt()
        for_iteration, for_estimator = self._take_inbox()
        self._awaits_penalty = self._awaits_penalty and not self._of_partners.is_settled
        if not (self._is_paused or self._awaits_penalty):
            self._iteration.step(for_iteration, adaptation.relaxation, accuracy)
            adaptation.record()
        if self._estimator is not None:
            self._estimator.follow(self._iteration)
            self._estimator.step(for_estimator, adaptation.relaxation, ADMM.accuracy)
        self.iterations += not self._awaits_penalty

    def _follow_links(self, neighbors: Sequence[str]) -> None:
        # An agent that has lost all its links keeps them, so that their proximal terms stay.
        if neighbors:
            if set(self._iteration.common.edge_duals.peers) - set(neighbors):
                self._adaptation.note_lost_link()
            self._iteration.use_links(neighbors)

    def _adapt(self) -> float:
        """Act on the team's and the partners' decisions. Returns the accuracy for the next step."""
        iteration, adaptation, accuracy = self._iteration, self._adaptation, ADMM.accuracy
        if adaptation.is_due:
            adaptation.act()
            accuracy = ADMM.jump_accuracy
        if self._of_partners.links and self._of_partners.conclude():
            iteration.note_penalty(adaptation.penalty)
            adaptation.note_new_penalty()
            accuracy = ADMM.jump_accuracy
        return accuracy

    def _take_inbox(self) -> tuple[list[MessagePiece], list[MessagePiece]]:
        """The pieces for the iteration and the estimator, without those of other generations."""
        for_iteration, for_estimator, adaptation = [], [], self._adaptation
        for generation, tag, peer, offset, values in self._inbox:
            is_current = generation == adaptation.generation
            if tag >= _OF_ESTIMATOR:
                self._started_estimator()
                # The estimator is never extrapolated, so only new coordinates outdate a message.
                if is_current or tag > _OF_ESTIMATOR or not adaptation.penalty.whitens_messages:
                    for_estimator.append((peer, tag - _OF_ESTIMATOR, offset, values))
            elif is_current:
                for_iteration.append((peer, tag, offset, values))
        self._inbox = []
        return for_iteration, for_estimator

    def messages(self, peer: str) -> Sequence[MethodMessage]:
        label = self._adaptation.label * _TAGS
        is_stepping = not (self._is_paused or self._awaits_penalty)
        messages = self._messages(self._iteration, peer, label) if is_stepping else []
        if self._estimator is not None:
            messages += self._messages(self._estimator, peer, label + _OF_ESTIMATOR)
        return messages

    def _messages(self, iteration: Iteration, peer: str, label: int) -> list[MethodMessage]:
        messages = []
        if self._has_common and (values := iteration.common.messages.get(peer)) is not None:
            messages.append(MethodMessage(label, values))
        if link := self._of_partners.links.get(peer):
            messages.append(MethodMessage(label + link.version, iteration.partners.message(peer)))
        return messages

    def set_problem(self, problem: Problem) -> None:
        self._team = replace(self._team, problem=problem)
        self._iteration.update.set_problem(problem)

    def pause(self) -> None:
        self._is_paused = True

    def restart(self) -> None:
        self._is_paused = False
        self._adaptation.restart()
        self._of_partners.restart(is_warm=True)

    def estimate_on(self, problem: Problem | None) -> None:
        if problem is None:
            self._estimator = None
        else:
            self._started_estimator().update.set_problem(problem)

    @property
    def is_estimating(self) -> bool:
        return self._estimator is not None

    def estimate(self) -> Iterate | None:
        estimator = self._estimator
        return estimator.update.iterate() if estimator and estimator.has_stepped else None

    def _started_estimator(self) -> Iteration:
        if self._estimator is None:
            self._estimator = Iteration(self._team, self._adaptation.penalty, self._of_partners)
            if self._team.stages:
                self._estimator.set_stage(self._stage)
            self._estimator.resume(self._iteration)
        return self._estimator

    def receive_transfer(self, peer: str, data: bytes) -> None:
        receiver = self._of_partners if data.startswith(_OF_PENALTY) else self._adaptation
        receiver.receive(peer, data[1:])

    def iterate(self) -> Iterate:
        return self._iteration.update.iterate()

    def steps_to_statistics(self) -> int | None:
        return self._adaptation.steps_left if self._has_blocks else None

    def statistics(self) -> Vector:
        """The statistics of a finished window, or a zero. Then any edge duals to reconcile."""
        statistics = _UNFINISHED
        if self._has_blocks and self._adaptation.steps_left <= 0:
            statistics = self._adaptation.statistics()
        offers = self._iteration.common.edge_duals.offer()
        return np.concatenate([statistics, *offers]) if offers else statistics

    def pack_statistics(self, statistics: Vector) -> bytes:
        start, end = self._adaptation.single_precision if statistics[0] else (0, 0)
        singles = statistics[start:end].astype("<f4").tobytes() if start < end else b""
        return statistics[:start].tobytes() + singles + statistics[end:].tobytes()

    def unpack_statistics(self, data: bytes) -> Vector:
        start, end = self._adaptation.single_precision if any(data[:8]) else (0, 0)
        if start == end:
            return np.frombuffer(data, "<f8")
        first, last = 8 * start, 8 * start + 4 * (end - start)
        parts = (data[:first], "<f8"), (data[first:last], "<f4"), (data[last:], "<f8")
        return np.concatenate([np.frombuffer(*part) for part in parts])

    def reduce_statistics(self, statistics: Sequence[Vector]) -> Vector:
        width = self._adaptation.statistics_size
        offer_size = self._iteration.common.edge_duals.offer_size
        finished, offers = [], []
        for row in statistics:
            fixed = width if len(row) and row[0] else 1
            if len(row) < fixed or (len(row) - fixed) % offer_size:
                raise Halt("failed", "a member's statistics do not fit the problem")
            if fixed > 1:
                finished.append(row[:fixed])
            if len(row) > fixed:
                offers.append(row[fixed:])
        if len(finished) < len(statistics):
            return np.concatenate([_UNFINISHED, *offers])
        return np.concatenate([self._adaptation.combined(np.array(finished)), *offers])

    def take_statistics(self, statistics: Sequence[Vector]) -> None:
        row = self.reduce_statistics(statistics)
        fixed = self._adaptation.statistics_size if row[0] else 1
        if len(row) > fixed:
            self._iteration.common.edge_duals.reconcile(row[fixed:])
        if fixed > 1:
            self._adaptation.decide(row[:fixed])
