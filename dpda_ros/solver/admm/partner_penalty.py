"""Adaptive rho for each link between partners, which its two ends choose by themselves.

Both send the same kind of numbers, and work the next penalty out from their sum: first their
curvatures, and then the statistics of each window of steps. So it takes one crossing of the link,
however large the team is.
"""

from __future__ import annotations

import math
import struct
from collections import deque
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm.anderson import AndersonHistory
from dpda_ros.solver.admm.curvature import link_curvatures, most_dense
from dpda_ros.solver.admm.curvature_bytes import decode_curvature, encode_curvature
from dpda_ros.solver.admm.metric import summed
from dpda_ros.solver.admm.penalty import Penalty
from dpda_ros.solver.arrays import Labels, dense, spans_of
from dpda_ros.solver.layout import BlockLayout
from dpda_ros.solver.method import PIECE, Halt, TeamView
from dpda_ros.solver.thresholds import ACCELERATION, ADMM, NONLINEAR, PARTNERS

# Versions of a link's penalty are counted round from 1 to this.
VERSIONS = 127
_LENGTH, _UNIT, _SINGLE = struct.Struct("<I"), struct.Struct("<d"), np.dtype("<f4")
# Statistics start with the steps so far, and the squared speed at the window's end.
_PENALTY_AT = 2
# The most entries of all links for which one product is quicker than one for each link.
_MOST_DENSE = 200
_MISFIT = "a partner's statistics do not fit the problem"


class LinkPenalty:
    """One end of the link for the blocks of ``layout``, at ``span`` of all the agent's links."""

    # The most entries whose message is one piece.
    most_plain = PIECE // 2

    def __init__(
        self, layout: BlockLayout, span: slice, scaling: Vector, may_learn_matrix: tuple[bool, bool]
    ) -> None:
        self.layout, self.span = layout, span
        self._scalings = scaling[: layout.shared_size], scaling[layout.shared_size :]
        self._may_learn = tuple(
            allowed and len(side) <= PARTNERS.most_learned
            for allowed, side in zip(may_learn_matrix, self._scalings, strict=True)
        )
        self.penalty = self._before = Penalty(layout, self._scalings, self._may_learn, 2)
        self.version = 1
        # What this end has sent and the other has not yet answered, and what the other has sent.
        self.sent: bytes | None = None
        self.received: deque[bytes] = deque()
        self._has_sent_curvature = False
        # This end's last curvature, and the bytes of both ends'.
        self._offered: list[Matrix] = []
        self._curvatures = b"", b""
        # This end's later curvatures, which wait for their turn.
        self.queued: deque[list[Matrix]] = deque()
        # The steps and the speed of the last statistics.
        self._last = 0.0, 0.0

    def penalty_of(self, version: int) -> Penalty | None:
        """The penalty under which a message was made, unless it is not known here."""
        if version == self.version:
            return self.penalty
        return self._before if version % VERSIONS + 1 == self.version else None

    def offer_curvature(self, sides: list[Matrix], most_dense: int) -> bytes:
        """The bytes of this end's curvature in x and in y, each a matrix or a diagonal."""
        self._has_sent_curvature = True
        if self._offered and all(map(_is_alike, self._offered, sides)):
            # No bytes stand for the last ones.
            self.sent = b""
            return self.sent
        self._offered = sides
        of_x, of_y = map(encode_curvature, sides, self._scalings, (most_dense, math.inf))
        self.sent = _LENGTH.pack(len(of_x)) + of_x + of_y
        return self.sent

    def offer_statistics(
        self, state: Matrix, move: Matrix, differences: Matrix, steps: int
    ) -> bytes:
        """The bytes of this end's statistics of a window."""
        own = differences[-1:]
        speeds = (own * self.penalty.weighted(own, 1)).sum(axis=(1, 2))
        numbers = np.concatenate([speeds, self.penalty.statistics(state, move, differences, 1)])
        # All are costs, so one unit brings them into the range of single precision.
        unit = 1e-20 * float(abs(numbers).max()) or 1.0
        self.sent = _UNIT.pack(unit) + np.append(steps, numbers / unit).astype(_SINGLE).tobytes()
        return self.sent

    def conclude(self) -> bool:
        """Work out the next penalty if both ends' numbers are here. Returns whether it changed."""
        if self.sent is None or not self.received:
            return False
        both = self.sent, self.received.popleft()
        self.sent = None
        if self._has_sent_curvature:
            self._has_sent_curvature = False
            if not any(both):
                return False
            both = self._curvatures = both[0] or self._curvatures[0], both[1] or self._curvatures[1]
            sides = [_mean(*pair) for pair in zip(*map(self._read_curvature, both), strict=True)]
            new = Penalty(self.layout, sides, self._may_learn, 2)
        else:
            numbers = self._read_statistics(both[0]) + self._read_statistics(both[1])
            steps, speed = numbers[:_PENALTY_AT].tolist()
            steps_before, before = self._last
            self._last = steps, speed
            # Both ends' steps are summed, and the speeds are squared.
            if speed < PARTNERS.quick_rate ** (steps - steps_before) * before:
                return False
            new = self.penalty.adapted(numbers[_PENALTY_AT:], steps / 2, is_quick=False)
        self._before, self.penalty = self.penalty, new
        self.version = self.version % VERSIONS + 1
        return True

    def _read_curvature(self, data: bytes) -> list[Matrix]:
        try:
            middle = _LENGTH.size + _LENGTH.unpack_from(data)[0]
            parts = data[_LENGTH.size : middle], data[middle:]
            return list(map(decode_curvature, parts, self._scalings))
        except (struct.error, ValueError):
            raise Halt("failed", _MISFIT) from None

    def _read_statistics(self, data: bytes) -> Vector:
        count = _PENALTY_AT + self.penalty.statistics_size
        if len(data) != _UNIT.size + _SINGLE.itemsize * count:
            raise Halt("failed", _MISFIT)
        numbers = np.frombuffer(data[_UNIT.size :], _SINGLE).astype(float)
        numbers[1:] *= _UNIT.unpack_from(data)[0]
        return numbers


def _window_length(steps: float) -> float:
    longest = max(ADMM.long_window, ADMM.late_window_share * steps)
    return max(min(ADMM.window_share * steps, longest), ACCELERATION.memory + 1)


def _is_alike(old: Matrix, new: Matrix) -> bool:
    """Whether two matrices or diagonals differ little, both on the diagonal and as a whole."""
    most = NONLINEAR.same_curvature
    if old.ndim == 2:
        roots = np.sqrt(np.outer(old.diagonal(), old.diagonal()))
        is_near = np.linalg.norm((new - old) / roots) <= most * np.linalg.norm(old / roots)
        return bool(is_near) and _is_alike(old.diagonal(), new.diagonal())
    return bool((abs(new - old) <= most * np.minimum(old, new)).all())


def _mean(first: Matrix, second: Matrix) -> Matrix:
    """The mean of two matrices, either of which may be given by its diagonal."""
    if first.ndim != second.ndim:
        matrix = sp.diags if sp.issparse(first) or sp.issparse(second) else np.diag
        first, second = (matrix(each) if each.ndim == 1 else each for each in (first, second))
    return (first + second) / 2


class PartnerPenalties:
    """The penalties of all an agent's links to partners. ``earlier`` are the last solve's."""

    def __init__(
        self,
        team: TeamView,
        may_correlate: bool,
        earlier: PartnerPenalties | None,
        send: Callable[[str, bytes], None],
    ) -> None:
        self._name, self._send, self._most_dense = team.name, send, most_dense(team)
        self.links: dict[str, LinkPenalty] = {}
        may_learn_matrix = may_correlate, may_correlate and team.allows_price_matrix
        layouts = team.ownership.partners
        # Each link's entries of the agent's z, one link after another.
        self.index = team.layout.entries_of(b for each in layouts.values() for b in each.blocks)
        spans = spans_of(layout.size for layout in layouts.values())
        for (rank, layout), span in zip(layouts.items(), spans, strict=True):
            scaling = team.z_scaling[self.index[span]]
            if rank == team.rank:
                scaling = PARTNERS.alone * scaling
            self.links[team.members[rank]] = LinkPenalty(layout, span, scaling, may_learn_matrix)
        # Exact curvatures leave little to learn, and each change would set the acceleration back.
        self.is_exact = may_correlate and team.is_quadratic
        self._may_learn_matrix = may_learn_matrix
        if may_correlate and not team.stages:
            self._offer_curvatures(team, earlier.links if earlier else {})
        self._note_change()
        self.restart(is_warm=earlier is not None)

    @property
    def is_settled(self) -> bool:
        """Whether no link waits for its other end's numbers."""
        return all(link.sent is None for link in self.links.values())

    def restart(self, is_warm: bool) -> None:
        """Count the steps anew. If ``is_warm``, the first ones say nothing about the penalty."""
        self._steps, self._first_step = 0, ADMM.warm_steps if is_warm else PARTNERS.first_window
        self._history: AndersonHistory | None = None
        # The state at the window's start, and the sum of the extrapolations since.
        self._start: Matrix = None
        self._jumps: Matrix = 0.0

    def times(self, z: Vector) -> Vector:
        """Each link's P times its entries."""
        if self._whole is not None:
            return z * self._whole if self._whole.ndim == 1 else self._whole.dot(z)
        return np.concatenate([metric.times(z[span]) for span, metric in self.metrics])

    def receive(self, peer: str, data: bytes) -> None:
        """Take a partner's curvature or statistics."""
        if peer not in self.links:
            raise Halt("failed", _MISFIT)
        self.links[peer].received.append(data)

    def conclude(self) -> bool:
        """Change the penalties for which both ends' numbers are here. Returns whether any did."""
        changes = [link.conclude() for link in self.links.values() if link.sent is not None]
        if any(changes):
            self._note_change()
        if changes:
            self._offer_queued()
        return any(changes)

    def renew(
        self, curvatures: Callable[[list[Labels]], list[list[Matrix]]], stiffness: float
    ) -> None:
        """Make each penalty anew from its ends' ``curvatures``. All members do so equally often.

        This is the only way that it changes in a team that is not convex. There a penalty that was
        learned from the iterates could fall below the negative curvature.
        """
        links = [link for peer, link in self.links.items() if peer != self._name]
        found = curvatures([self.index[link.span] for link in links]) if links else []
        for link, sides in zip(links, found, strict=True):
            pairs = zip(sides, self._may_learn_matrix, strict=True)
            of_x, of_y = (m if may or m.ndim == 1 else m.diagonal() for m, may in pairs)
            link.queued.append([stiffness * of_x, of_y / stiffness])
        self._offer_queued()

    def _offer_queued(self) -> None:
        for peer, link in self.links.items():
            if link.queued and link.sent is None:
                self._send(peer, link.offer_curvature(link.queued.popleft(), self._most_dense))

    def skip(self, jump: Matrix) -> None:
        """Leave an extrapolation of the state out of its moves."""
        if self._history is not None:
            self._jumps = self._jumps + jump

    def record(self, state: Matrix, is_noisy: bool) -> None:
        """Take the state after a step, and send the statistics if that ends a window.

        ``is_noisy``: so many messages are missed that the team hardly extrapolates.
        """
        self._steps += 1
        if self._history is None:
            if self._steps >= self._first_step - ACCELERATION.memory - 1:
                self._start_window(state)
            return
        self._history.record(state - self._jumps, self._steps)
        if not self._history.is_full:
            return
        move, differences = state - self._jumps - self._start, self._history.differences(2)
        is_due = is_noisy or not self.is_exact or self._steps >= PARTNERS.first_exact_window
        for peer, link in self.links.items():
            if (is_due or link.received) and link.sent is None and peer != self._name:
                parts = state[:, link.span], move[:, link.span], differences[:, :, link.span]
                self._send(peer, link.offer_statistics(*parts, self._steps))
        self._start_window(state)

    def _start_window(self, state: Matrix) -> None:
        self._history = AndersonHistory(
            self._steps, _window_length(self._steps), ACCELERATION.memory
        )
        self._start, self._jumps = state, 0.0

    def _offer_curvatures(self, team: TeamView, earlier: dict[str, LinkPenalty]) -> None:
        links = {peer: link for peer, link in self.links.items() if peer != self._name}
        offers = {
            peer: [metric.entries for metric in earlier[peer].penalty.metrics]
            for peer, link in links.items()
            if peer in earlier and earlier[peer].layout.blocks == link.layout.blocks
        }
        if new := {peer: self.index[links[peer].span] for peer in links if peer not in offers}:
            offers.update(zip(new, link_curvatures(team, list(new.values())), strict=True))
        for peer, link in links.items():
            self._send(peer, link.offer_curvature(offers[peer], self._most_dense))

    def _note_change(self) -> None:
        # All links' metrics on x and on y, each with its span of the links' entries.
        self.metrics = [
            (slice(link.span.start + span.start, link.span.start + span.stop), metric)
            for link in self.links.values()
            for span, metric in zip(link.penalty.spans, link.penalty.metrics, strict=True)
            if metric.size
        ]
        # The links whose messages are sent in the coordinates of their penalty.
        self.whitening = [link for link in self.links.values() if link.penalty.whitens_messages]
        self._whole: Matrix = None
        size = len(self.index)
        if size <= _MOST_DENSE or all(metric.is_diagonal for _, metric in self.metrics):
            parts = [(np.arange(size)[span], metric.entries) for span, metric in self.metrics]
            self._whole = dense(summed(parts, size))
